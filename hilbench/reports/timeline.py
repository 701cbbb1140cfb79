"""Turns a run's signal time into the time of day, and that into a position."""

import numpy as np

from hilbench.reports.tables import Table
from hilbench.telemetry.track import ROLLOVER_S, Track

_QUEUE_SLACK_S = 0.25  # samples may wait this long for the first event
_NEAR_ROLLOVER_S = 30 * 86_400


class Timeline:
    """
    Args:
        statuses: their `time_s`, and their `utc` by the host's clock.
        began: when the log was begun, by the same clock.
        first_sample_utc: the true time of signal time 0, if that clock does not give it.
        track: from a file, in true time.
        logged: from gpsd, by the host's clock. A `track` replaces it.

    Attributes:
        rollovers: how many times 1,024 weeks were added to the track's dates.
    """

    def __init__(
        self,
        statuses: Table,
        began: float,
        first_sample_utc: float | None,
        track: Track | None,
        logged: Track | None,
    ) -> None:
        self._times, self._first_sample_utc = statuses["time_s"], first_sample_utc
        # A status is never early, so the least late of those to come says when its signal was.
        self._origins = np.minimum.accumulate((statuses["utc"] - self._times)[::-1])[::-1]
        if not len(self._origins) or self._origins[0] < began - _QUEUE_SLACK_S:
            self._origins = np.array([began])  # it ran ahead of the clock
        self.start_utc = float(self.utc(np.zeros(1))[0])
        self.rollovers = _rollovers(self.start_utc - track.utc[0]) if track else 0
        self.track = track and track.shifted(self.rollovers * ROLLOVER_S)
        self._logged = logged

    def utc(self, times: np.ndarray) -> np.ndarray:
        first = self._first_sample_utc
        return self._by_the_host(times) if first is None else times + first

    def places(self, times: np.ndarray) -> np.ndarray:
        """Rows of latitude, longitude and km/h. NaN where they are unknown."""
        if self.track:
            return self.track.at(self.utc(times))
        if self._logged:
            return self._logged.at(self._by_the_host(times))
        return np.full((3, len(times)), np.nan)

    def _by_the_host(self, times: np.ndarray) -> np.ndarray:
        following = np.searchsorted(self._times, times).clip(max=len(self._origins) - 1)
        utc: np.ndarray = times + self._origins[following]
        return utc


def _rollovers(track_is_behind_s: float) -> int:
    """
    >>> [_rollovers(weeks * 604_800.0) for weeks in (0, 1024, -2048, 900)]
    [0, 1, -2, 0]
    """
    nearest = round(track_is_behind_s / ROLLOVER_S)
    return nearest if abs(track_is_behind_s - nearest * ROLLOVER_S) < _NEAR_ROLLOVER_S else 0
