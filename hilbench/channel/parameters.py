"""What the emulator does to the samples, and what it must know of the link to do it."""

from typing import Annotated, Any

from hilbench.core.parameters import Section, between

MEASURED_SUFFIX = ".channel"


def is_measured(model: str) -> bool:
    """Whether a model's name is the file of a measured channel."""
    return model.lower().endswith(MEASURED_SUFFIX)


class ChannelSettings(Section, frozen=True):
    """The table `[channel]`. The defaults do nothing."""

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

    # A profile of the user's own: delays in one of the two units, and their relative powers.
    delays_ns: tuple[Annotated[float, between(0, 1e9, "ns")], ...] = ()
    delays_samples: tuple[Annotated[float, between(0, 4096)], ...] = ()
    powers_db: tuple[Annotated[float, between(-200, 200, "dB")], ...] = ()
    taps: Annotated[int, between(1, 256)] = 9  # of `exponential` and `uniform`, a sample apart
    decay_samples: Annotated[float, between(0.01, 1e6)] = 3.0  # `exponential` falls by e in these
    rician_k_db: Annotated[float, between(-100, 100, "dB")] | None = None  # of the first path
    los_angle_deg: Annotated[float, between(-360, 360, "deg")] = 45.0  # from the way of travel
    tx_correlation: Annotated[float, between(0, 1)] = 0.0  # between neighbouring antennas
    rx_correlation: Annotated[float, between(0, 1)] = 0.0

    start_samples: Annotated[int, between(0, 20_000_000)] = 0  # silence before the signal
    cfo_drift_hz_per_s: Annotated[float, between(-1e9, 1e9)] = 0.0
    phase_noise_hz: Annotated[float, between(0, 1e6, "Hz")] = 0.0  # the 3 dB linewidth
    tone_db: Annotated[float, between(-200, 100, "dB")] | None = None  # over the signal's power
    tone_hz: Annotated[float, between(-1e10, 1e10, "Hz")] = 0.0
    dc_db: Annotated[float, between(-200, 100, "dB")] | None = None  # over the signal's power
    iq_gain_db: Annotated[float, between(-20, 20, "dB")] = 0.0  # of Q over I
    iq_phase_deg: Annotated[float, between(-45, 45, "deg")] = 0.0
    clip_dbfs: Annotated[float, between(-200, 100, "dB")] | None = None  # limits I and Q apart
    adc_bits: Annotated[int, between(1, 24)] | None = None  # spanning -1 to 1


class Scenario(Section, frozen=True, kw_only=True):
    """All that a channel model is told."""

    sample_rate: float
    doppler_hz: float = 0.0  # the largest shift, whichever way it was stated
    seed: int = 0  # the same seed must give the same channel; a sweep varies it
    tx_antennas: int = 1
    rx_antennas: int = 1
    signal_power: float = 1.0  # of one antenna's input: it sets the noise, tone and DC levels
    carriers: int = 256  # in a block
    cyclic_prefix: int = 32  # delays beyond it need `channel.allow_overlap`
    channel: ChannelSettings = ChannelSettings()
    plug_in: Any = None  # a `ChannelModel` or `TapGains`, in place of `channel.model`

    @property
    def spacing_hz(self) -> float:
        return self.sample_rate / self.carriers
