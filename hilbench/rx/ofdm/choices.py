"""The receivers that a live OFDM or MC-CDMA link offers."""

import functools
import pkgutil
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.core.settings.fields import choose
from hilbench.equalizers import comparators

Filter = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Recipe(NamedTuple):
    windowed: bool = False
    banded: bool = True
    feedback: bool = False
    turbo: bool = False
    filter: Filter | None = None  # in place of the built-in band equalizer
    whole: bool = False  # the filter takes the whole matrix


RECIPES = {
    "one-tap": Recipe(banded=False),
    "ble": Recipe(),
    "bdfe": Recipe(feedback=True),
    "w-ble": Recipe(windowed=True),
    "w-bdfe": Recipe(windowed=True, feedback=True),
    "turbo": Recipe(windowed=True, turbo=True),
    "serial-mmse": Recipe(filter=comparators.serial_mmse),
    "serial-zf": Recipe(filter=comparators.serial_zf),
    "taylor": Recipe(filter=comparators.taylor),
    "full-serial": Recipe(filter=comparators.full_serial_mmse, whole=True),
    "full-block": Recipe(filter=comparators.full_block_mmse, whole=True),
}


def recipe(name: str, settings: Settings) -> Recipe:
    """A name with a colon is the user's own function, called as `banded_mmse` is."""
    if ":" in name:
        return Recipe(windowed=True, filter=_own_filter(name))
    chosen = RECIPES[choose("receiver", name, list(RECIPES))]
    if chosen.feedback and settings.waveform.kind == "cdma":
        raise ConfigError(
            f"{name} decides carrier by carrier, and chips have no small alphabet to decide on. "
            "Use turbo, which feeds back despread symbols."
        )
    check_estimator(settings)
    return chosen


def check_estimator(settings: Settings) -> None:
    if (settings.receiver.estimator, settings.receiver.basis) != ("lmmse", "kl"):
        raise ConfigError(
            "Live links estimate by LMMSE in a Karhunen–Loève basis. To compare other estimators "
            "and bases, sweep the profile paper-ofdm-pilots."
        )


@functools.cache
def _own_filter(name: str) -> Filter:
    try:
        function: Filter = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(
            f"Cannot load the equalizer {name}: {error}. Write module:function, and put the "
            "module's folder on PYTHONPATH."
        ) from None
    if not callable(function):
        raise ConfigError(f"The equalizer {name} is not a function. Write module:function.")
    return function
