"""How payload symbols are spread over carriers. OFDM is the case of one chip and one user."""

from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.layout import Layout
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.maths.hadamard import hadamard
from hilbench.payload import fixed_bits

_SCRAMBLING = 4


class Spreading(NamedTuple):
    """User u's symbol s adds codes[u, c] × signs[s, c] times itself to carriers[s, c]."""

    carriers: np.ndarray  # (symbols, chips)
    signs: np.ndarray  # (symbols, chips)
    codes: np.ndarray  # (users, chips). Each carrier's energy, over all users, is 1
    user: int  # the one who is received


def spreading(waveform: WaveformSettings, layout: Layout) -> Spreading:
    if waveform.kind != "cdma":
        carriers = layout.payload_carriers[:, None]
        return Spreading(carriers, np.ones(carriers.shape), np.ones((1, 1)), 0)
    chips, users = waveform.spreading, waveform.users
    if users > chips:
        raise ConfigError(
            f"Codes of length {chips} carry at most {chips} users, not {users}. "
            "Lower waveform.users, or raise waveform.spreading."
        )
    if waveform.user >= users:
        raise ConfigError(f"waveform.user must be 0 to {users - 1}, not {waveform.user}.")
    if len(waveform.user_powers_db) not in (0, users):
        raise ConfigError(f"waveform.user_powers_db needs one value for each of {users} users.")
    powers = 10 ** (np.array(waveform.user_powers_db or [0.0] * users) / 10)
    # A symbol's chips lie far apart, so that it sees the whole band's diversity.
    carriers = layout.payload_carriers.reshape(chips, -1).T
    signs = 1.0 - 2.0 * fixed_bits(_SCRAMBLING, carriers.size).reshape(carriers.shape)
    codes = hadamard(chips)[:users] * np.sqrt(powers / powers.sum())[:, None]
    return Spreading(carriers, signs, codes, waveform.user)
