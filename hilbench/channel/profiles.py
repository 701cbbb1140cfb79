"""Power-delay profiles: the named ones, and the user's own."""

from typing import NamedTuple

import numpy as np

from hilbench.channel.parameters import ChannelSettings, Scenario, is_measured
from hilbench.core.errors import ConfigError
from hilbench.core.names import choose

MAX_PATHS = 256
MAX_DELAY_SAMPLES = 4096

# 3GPP TS 36.101, annex B.2.1: delays in nanoseconds, and powers in decibels.
_LTE = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
MODELS = ["awgn", "flat", *_LTE, "exponential", "uniform", "custom"]


class DelayProfile(NamedTuple):
    delays: np.ndarray  # in samples, rising
    powers: np.ndarray  # they sum to 1
    fades: bool = True


def delay_profile(scenario: Scenario) -> DelayProfile:
    """The paths that the scenario asks for, checked against the cyclic prefix."""
    profile = _read(scenario)
    check_delays(float(profile.delays[-1]), scenario)
    if scenario.channel.rician_k_db is not None and not profile.fades:
        raise ConfigError(
            "channel.rician_k_db needs a path that fades, and awgn has none. "
            "Choose the channel flat for a single Rician path."
        )
    return profile


def check_delays(longest: float, scenario: Scenario) -> None:
    """Refuse a delay, in samples, that the emulator or the cyclic prefix cannot take."""
    prefix = scenario.cyclic_prefix
    if longest > MAX_DELAY_SAMPLES:
        raise ConfigError(
            f"The channel's longest delay is {longest:,.0f} samples, and the emulator takes up to "
            f"{MAX_DELAY_SAMPLES:,}. Check the delays' unit and the sample rate."
        )
    if longest > prefix and not scenario.channel.allow_overlap:
        raise ConfigError(
            f"The channel's delay spread ({longest:.4g} samples) exceeds the cyclic prefix "
            f"({prefix}), so blocks would overlap. Set waveform.cyclic_prefix to at least "
            f"{np.ceil(longest):.0f}, or set channel.allow_overlap to study that interference."
        )


def _read(scenario: Scenario) -> DelayProfile:
    channel, rate = scenario.channel, scenario.sample_rate
    if is_measured(channel.model):
        raise ConfigError("A measured channel plays through run, regress and emulate. Use those.")
    if scenario.plug_in is not None:
        raise ConfigError(
            f"The channel {channel.model} runs through the emulator, and a published model draws "
            "its own fading. Sweep a live profile, such as mobile."
        )
    model = choose("channel", channel.model, MODELS)
    if model == "custom":
        return listed_paths(channel, rate)
    if model in _LTE:
        return listed_paths(
            ChannelSettings(delays_ns=_LTE[model][0], powers_db=_LTE[model][1]), rate
        )
    delays = np.arange(1.0 if model in ("awgn", "flat") else channel.taps)
    powers = np.exp(-delays / (channel.decay_samples if model == "exponential" else np.inf))
    return DelayProfile(delays, powers / powers.sum(), fades=model != "awgn")


def listed_paths(channel: ChannelSettings, sample_rate: float) -> DelayProfile:
    """The profile that the lists of delays and powers describe."""
    if bool(channel.delays_ns) == bool(channel.delays_samples):
        raise ConfigError("List the paths' delays in either delays_ns or delays_samples.")
    delays = np.array(channel.delays_samples or np.multiply(channel.delays_ns, sample_rate / 1e9))
    if len(delays) != len(channel.powers_db):
        raise ConfigError(
            f"There are {len(delays)} delays and {len(channel.powers_db)} values in powers_db. "
            "Give one power for each delay."
        )
    if len(delays) > MAX_PATHS:
        raise ConfigError(f"There are {len(delays)} paths. Keep the strongest {MAX_PATHS}.")
    order = np.argsort(delays, kind="stable")
    powers = 10 ** (np.array(channel.powers_db)[order] / 10)
    return DelayProfile(delays[order].round(9).astype(float), powers / powers.sum())
