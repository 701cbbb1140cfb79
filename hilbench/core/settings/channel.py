"""`[channel]`: what the emulator does to the samples. The defaults do nothing."""

from typing import Annotated

from hilbench.core.settings.fields import Section, between


class ChannelSettings(Section, frozen=True):
    model: str = "awgn"
    seed: Annotated[int, between(0, 2**53)] | None = None  # None: the link's seed
    snr_db: Annotated[float, between(-100, 1000, "dB")] | None = None  # None: no noise
    doppler: Annotated[float, between(0, 8)] | None = None  # in carrier spacings
    doppler_hz: Annotated[float, between(0, 1e7, "Hz")] | None = None
    speed_kmh: Annotated[float, between(0, 30_000, "km/h")] | None = None
    cfo_hz: Annotated[float, between(-1e9, 1e9, "Hz")] = 0.0
    sco_ppm: Annotated[float, between(-1000, 1000, "ppm")] = 0.0
    gain_db: Annotated[float, between(-200, 200, "dB")] = 0.0
    allow_overlap: bool = False
