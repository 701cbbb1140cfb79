"""Whether a sweep is to use radios, and whether it can."""

from collections.abc import Mapping
from typing import Any

from hilbench.config import Settings
from hilbench.config.families import profile_of
from hilbench.config.instruments import Instruments, controls_of
from hilbench.config.keys import flatten, full_key
from hilbench.core.errors import ConfigError
from hilbench.core.points import LEVELS
from hilbench.link.air.rig import radio_uris

OF_THE_BENCH = "bench"  # for --radio: the radio that the bench file names

_NAMING_FLAGS = ("radio", "tx_radio", "rx_radio", "preset")
_TUNING_FLAGS = ("tx_gain_db", "rx_gain_db", "cable_loss_db", "tx_only", "rx_only", "cyclic")


def asks_for_a_radio(options: Mapping[str, Any], instruments: Instruments) -> bool:
    """A bench file that names a radio is not enough: a simulation must never start to transmit."""
    given = {key: value for key, value in options.items() if not (value is None or value is False)}
    if any(flag in given for flag in (*_NAMING_FLAGS, *_TUNING_FLAGS)):
        return True
    typed = [*(key for key, _ in flatten(given.pop("set", {}))), *given]
    keys = (full_key(key, instruments) for key in typed if key not in ("receivers", *LEVELS))
    return any(key in controls_of(instruments) for key in keys)


def check_link(settings: Settings) -> None:
    """As far as that can be done without opening a radio."""
    if settings.radio.emulated:
        raise ConfigError("A sweep either simulates or measures. Sweep the emulated radio apart.")
    if profile_of(settings).model:
        raise ConfigError(
            f"{settings.profile} is only simulated. On a radio, sweep a mobile profile."
        )
    if radio_uris(settings)[1] is None:
        raise ConfigError("A sweep counts errors, so it must receive. Remove --tx-only.")
