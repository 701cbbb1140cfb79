"""Soundings on their way from a receiver into events, and who has been heard of late."""

import math

import numpy as np
from msgspec.structs import replace

from hilbench.core.events import Interval
from hilbench.core.soundings import Sounding
from hilbench.core.summary import Summary

_HEARD_FOR_S = 0.6  # after a cell's latest sounding ended
_FLOOR_DB = -100.0
_DIGITS = {"level_dbfs": 2, "snr_db": 2, "cfo_hz": 1, "doppler_hz": 1, "delay_spread_us": 4}
_SHARED = ("snr_db", "cfo_hz", "doppler_hz")  # with intervals and summaries
_AXES = ("first_delay_us", "delay_step_us", "first_doppler_hz", "doppler_step_hz")


class HeardCells:
    """
    Attributes:
        latest: the last sounding of each cell that is still heard, the strongest first.
    """

    def __init__(self, rate: float) -> None:
        self._patience = _HEARD_FOR_S * rate
        self.latest: list[Sounding] = []
        self._sums, self._counts = dict.fromkeys(_SHARED, 0.0), dict.fromkeys(_SHARED, 0)

    def add(self, soundings: list[Sounding], position: int) -> list[Sounding]:
        """Take those up to this place in the stream. Returns them as they are to be logged."""
        soundings = [*map(_storable, soundings)]
        latest = {each.cell: each for each in (*self.latest, *soundings)}.values()
        heard = [each for each in latest if position - each.start - each.samples < self._patience]
        self.latest = sorted(heard, key=_weakness)
        for name in _SHARED if self.latest else ():
            if (value := getattr(self.latest[0], name)) is not None:
                self._sums[name] += value
                self._counts[name] += 1
        return soundings

    def fill_in(self, interval: Interval, summary: Summary) -> None:
        """The estimates that no frame gave are the strongest cell's: now, and on average."""
        for name in _SHARED:
            if self.latest and getattr(interval, name) is None:
                setattr(interval, name, getattr(self.latest[0], name))
            if self._counts[name] and getattr(summary, name) is None:
                setattr(summary, name, self._sums[name] / self._counts[name])


def _weakness(sounding: Sounding) -> tuple[float, int]:
    return math.inf if sounding.level_dbfs is None else -sounding.level_dbfs, sounding.cell


def _storable(sounding: Sounding) -> Sounding:
    """With Python's own numbers, few digits, and None for any that is not finite."""
    values = {name: getattr(sounding, name) for name in _DIGITS}
    return replace(
        sounding,
        **{name: int(getattr(sounding, name)) for name in ("cell", "start", "samples")},
        **{name: round(float(getattr(sounding, name)), 5) for name in _AXES},
        **{
            name: round(float(x), _DIGITS[name]) if x is not None and math.isfinite(x) else None
            for name, x in values.items()
        },
        delay_profile_db=_levels(sounding.delay_profile_db),
        doppler_spectrum_db=_levels(sounding.doppler_spectrum_db),
    )


def _levels(levels_db: list[float]) -> list[float]:
    rounded: list[float] = np.fmax(np.array(levels_db, float), _FLOOR_DB).round(1).tolist()
    return rounded
