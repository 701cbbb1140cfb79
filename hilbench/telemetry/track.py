"""Where the receiver was, as a function of time."""

import copy
import itertools
import logging
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, read_text
from hilbench.telemetry.fix import KMH_PER_M_S, Fix, LostFix
from hilbench.telemetry.gpx import gpx_fixes
from hilbench.telemetry.nmea import nmea_fixes

MAX_TRACK_BYTES = 256 << 20
MAX_FIXES = 2_000_000
LONGEST_GAP_S = 15.0  # between two fixes, the position is unknown if they lie further apart
EARTH_RADIUS_M = 6_371_000.0
ROLLOVER_S = 1024 * 7 * 86_400  # GPS counts weeks in ten bits
_HOLD_S = 1.0  # a fix stands for this long on its own

log = logging.getLogger("hilbench")


class Track:
    """At least one fix, in any order. A missing speed comes from the neighbours' positions.

    Args:
        without_fix: times at which the receiver had no fix. Nothing is interpolated across them.
    """

    def __init__(self, fixes: Iterable[Fix], without_fix: Sequence[float] = ()) -> None:
        rows = np.array(list(fixes), float)
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        self.utc, self._latitude, longitude, stated = rows.T
        self._longitude = np.unwrap(longitude, period=360)
        # For the time before each fix and after the last: how long the earlier fix lasted.
        self._lasted = np.full(len(self.utc) + 1, np.inf)
        later = np.searchsorted(self.utc, without_fix)
        np.minimum.at(self._lasted, later, np.asarray(without_fix) - self.utc[later - 1])
        self._speed = np.where(np.isnan(stated), self._derived_speed(), stated)

    def at(self, utc: np.ndarray) -> np.ndarray:
        """Rows of latitude, longitude and km/h. NaN where the track does not say."""
        later = np.searchsorted(self.utc, utc)
        fenced = np.concatenate([[-np.inf], self.utc, [np.inf]])
        since, until = utc - fenced[later], fenced[later + 1] - utc
        lasted = self._lasted[later]
        unbroken = np.isinf(lasted)
        # Beside a gap a fix stands still, rather than drift towards the one across it.
        times = np.select(
            [
                unbroken & (since + until <= LONGEST_GAP_S),
                since <= np.minimum(lasted, _HOLD_S),
                until <= _HOLD_S * unbroken,
            ],
            [utc, fenced[later], fenced[later + 1]],
            np.nan,
        )
        columns = self._latitude, self._longitude, self._speed
        found = np.array([np.interp(times, self.utc, column) for column in columns])
        found[1] = (found[1] + 180) % 360 - 180
        return np.where(np.isnan(times), np.nan, found)

    def shifted(self, seconds: float) -> Self:
        """The same drive, that much later."""
        later = copy.copy(self)
        later.utc = self.utc + seconds
        return later

    def _derived_speed(self) -> np.ndarray:
        latitude, steps = np.radians(self._latitude), np.diff(self.utc)
        east = np.diff(np.radians(self._longitude)) * np.cos((latitude[1:] + latitude[:-1]) / 2)
        metres = EARTH_RADIUS_M * np.hypot(np.diff(latitude), east)
        unbroken = (steps <= LONGEST_GAP_S) & np.isinf(self._lasted[1:-1])
        way, time = (np.pad(x * unbroken, 1) for x in (metres, steps))
        with np.errstate(invalid="ignore"):
            speeds: np.ndarray = (way[1:] + way[:-1]) / (time[1:] + time[:-1]) * KMH_PER_M_S
        return speeds


def read_track(path: PathLike) -> Track:
    """A GPX file or an NMEA log, whatever its name."""
    text = read_text(path, "track", MAX_TRACK_BYTES).strip("\x00\x1a\ufeff \t\n")
    is_gpx = text.startswith("<")
    try:
        read = list(itertools.islice((gpx_fixes if is_gpx else nmea_fixes)(text), MAX_FIXES + 1))
    except ConfigError as error:
        raise ConfigError(f"Cannot read the track {path}. {error}") from None
    if len(read) > MAX_FIXES:
        raise ConfigError(f"The track {path} has over {MAX_FIXES:,} points. Cut it to the drive.")
    without_fix = [entry.utc for entry in read if isinstance(entry, LostFix)]
    fixes = [entry for entry in read if isinstance(entry, Fix) and entry.possible]
    if not fixes:
        raise ConfigError(
            f"The track {path} has no position with a time. It needs GPX track points with a "
            "<time>, or NMEA sentences with a fix: RMC, or GGA, GNS or GLL with ZDA."
        )
    points = len(read) - len(without_fix)
    if skipped := points - len(fixes):
        log.warning(
            "%s: skipped %d of %d points, damaged or without a time.", path, skipped, points
        )
    return Track(fixes, without_fix)
