"""How bits are laid out in a frame's samples, for each kind of link."""

import functools
import pkgutil
from typing import Protocol

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.layout import Preamble
from hilbench.core.settings import Settings
from hilbench.core.settings.waveform import WaveformSettings

WAVEFORMS = {
    "ofdm": "hilbench.waveforms.ofdm:OfdmWaveform",
    "cdma": "hilbench.waveforms.ofdm:OfdmWaveform",
    "mimo": "hilbench.waveforms.mimo:MimoWaveform",
    "sc-fdma": "hilbench.waveforms.sc_fdma:ScFdmaWaveform",
    "zp": "hilbench.waveforms.zp:ZpWaveform",
}


class Waveform(Protocol):
    """Every frame starts with `waveforms.preamble`, and carries a header and a payload."""

    @property
    def layout(self) -> Preamble: ...

    users: int
    user: int  # the one who is received
    header_bits: int  # at least 48
    channel_bits: int  # of one user's payload in a frame: a multiple of 8
    symbol_energy: float  # of one payload symbol, where a sample's mean power is 1

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """Bits (frames, header_bits) and (users, frames, channel_bits) to complex64 samples.

        The shape is (antennas, frames × frame_samples), and each antenna's mean power is 1.
        """


def waveform_of(settings: Settings) -> Waveform:
    if settings.profile.startswith("paper-"):
        raise ConfigError(
            f"The profile {settings.profile} has no preamble, so it is for `hilbench sweep` "
            "without --sync. For a live link choose a mobile profile."
        )
    if settings.waveform.kind not in WAVEFORMS:
        raise ConfigError(
            f"The profile {settings.profile} is receive only. Use it with `hilbench replay`."
        )
    return _build(settings.waveform)


@functools.lru_cache(maxsize=32)
def _build(settings: WaveformSettings) -> Waveform:
    if settings.kind in ("ofdm", "cdma") and (settings.tx_antennas, settings.rx_antennas) != (1, 1):
        raise ConfigError("This link has one antenna at each end. For more, use mobile-mimo.")
    waveform: Waveform = pkgutil.resolve_name(WAVEFORMS[settings.kind])(settings)
    return waveform
