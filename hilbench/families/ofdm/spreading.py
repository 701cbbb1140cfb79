"""How payload symbols are spread over carriers. OFDM is the case of one chip and one user."""

from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.comb import CombLayout
from hilbench.dsp.maths.hadamard import hadamard
from hilbench.dsp.sequences import fixed_bits
from hilbench.families.ofdm.layout import OfdmParameters

_SCRAMBLING = 4


class CdmaParameters(OfdmParameters, frozen=True, kw_only=True):
    """The `[waveform]` keys of these names."""

    spreading: int
    users: int
    user: int
    user_powers_db: tuple[float, ...]


class Spreading(NamedTuple):
    """User u's symbol s adds codes[u, c] × signs[s, c] times itself to carriers[s, c]."""

    carriers: np.ndarray  # (symbols, chips)
    signs: np.ndarray  # (symbols, chips)
    codes: np.ndarray  # (users, chips). Each carrier's energy, over all users, is 1
    user: int  # the one who is received


def no_spreading(layout: CombLayout) -> Spreading:
    carriers = layout.payload_carriers[:, None]
    return Spreading(carriers, np.ones(carriers.shape), np.ones((1, 1)), 0)


def hadamard_spreading(params: CdmaParameters, layout: CombLayout) -> Spreading:
    """Each user has a row of a Hadamard matrix."""
    chips, users = params.spreading, params.users
    if users > chips:
        raise ConfigError(
            f"Codes of length {chips} carry at most {chips} users, not {users}. "
            "Lower waveform.users, or raise waveform.spreading."
        )
    if params.user >= users:
        raise ConfigError(f"waveform.user must be 0 to {users - 1}, not {params.user}.")
    if len(params.user_powers_db) not in (0, users):
        raise ConfigError(f"waveform.user_powers_db needs one value for each of {users} users.")
    powers = 10 ** (np.array(params.user_powers_db or [0.0] * users) / 10)
    # A symbol's chips lie far apart, so that it sees the whole band's diversity.
    carriers = layout.payload_carriers.reshape(chips, -1).T
    signs = 1.0 - 2.0 * fixed_bits(_SCRAMBLING, carriers.size).reshape(carriers.shape)
    codes = hadamard(chips)[:users] * np.sqrt(powers / powers.sum())[:, None]
    return Spreading(carriers, signs, codes, params.user)
