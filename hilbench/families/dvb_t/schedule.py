"""Numbers the symbols from the first that was heard, across outages, so that losses are counted.

A transmitter sends at a steady rate, so the time that has passed tells how many symbols are
missing. Where samples were cut out unannounced, only the place in the superframe tells.
"""

import math
from typing import NamedTuple

from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.transmission import SUPERFRAME_SYMBOLS
from hilbench.families.frames import IncidentKind
from hilbench.kernels.lanes import WIDTH

_SLACK = 2  # symbols, by which the clock may be out after a long outage


class Placed(NamedTuple):
    """Where a batch belongs."""

    symbol: int  # the index of its first
    incident: IncidentKind | None = None
    restart_at: int | None = None  # the old numbers run up to here, and `symbol` is a new one


class Schedule:
    def __init__(self) -> None:
        self._last: Heard | None = None  # only its timing and its counts are still true
        self._index = 0  # of that batch's first symbol
        self._uncounted = 0  # the first index that has been neither heard nor given up

    def give_up(self, position: float) -> int | None:
        """Give up the symbols that are whole before this sample, and return the next index.

        None: there are none, or nothing has been heard yet.
        """
        if (last := self._last) is None:
            return None
        lattice = last.stream.lattice
        whole = math.floor(last.batch.timing.symbols_until(position - lattice.fft, lattice)) + 1
        if self._index + whole <= self._uncounted:
            return None
        self._uncounted = self._index + whole
        return self._uncounted

    def place(self, heard: Heard) -> Placed:
        placed = self._place(heard)
        self._uncounted = placed.symbol + heard.batch.count
        self._last, self._index = heard, placed.symbol
        return placed

    def _place(self, heard: Heard) -> Placed:
        timing, last = heard.batch.timing, self._last
        place = timing.symbol % SUPERFRAME_SYMBOLS
        if last is None:
            return Placed(place)
        passed = last.batch.timing.symbols_until(timing.start - timing.lead, last.stream.lattice)
        by_clock = self._index + round(passed)
        ahead = (place - by_clock + _SLACK) % SUPERFRAME_SYMBOLS - _SLACK
        if heard.transmission == last.transmission and by_clock + ahead >= self._uncounted:
            if abs(ahead) <= _SLACK:
                return Placed(by_clock + ahead, "slip" if ahead else None)
            # With hardly any silence, the signal went on and samples are missing. But a silence
            # that makes up for the step backwards was a pause.
            silence = passed + int(heard.matching[0]) - int(last.matching[-1])
            if silence < min(WIDTH, SUPERFRAME_SYMBOLS - ahead - _SLACK):
                return Placed(by_clock + ahead, "slip")
        return Placed(place, "restart", restart_at=max(by_clock, self._uncounted))
