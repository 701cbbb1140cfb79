"""Where a curve of error rates, with their intervals, crosses a target."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_CLOSE = 3.0  # rates within this factor of each other lie on a straight line, on a log scale
_STEEP = 30.0  # beyond this factor, the curve between two points could have any shape
_BEND = 0.05  # of the step between two points: more than a waterfall bends away from the line


class Rate(NamedTuple):
    place: float  # on the axis
    value: float
    low: float  # the ends of its 95% interval
    high: float


class Step(NamedTuple):
    """Two neighbouring points of one line: the first is above the target, and the second not."""

    places: tuple[float, float]
    rates: tuple[float, float]

    @property
    def is_close(self) -> bool:
        return self.rates[0] <= _CLOSE * self.rates[1]

    @property
    def is_steep(self) -> bool:
        return self.rates[0] > _STEEP * self.rates[1]

    def share(self, target: float) -> float:
        """Of the way from the first to the second, at which the line meets the target."""
        if not self.rates[1]:
            return 0.5
        return math.log(self.rates[0] / target) / math.log(self.rates[0] / self.rates[1])

    def at(self, share: float) -> float:
        first, second = self.places
        return first + min(max(share, 0), 1) * (second - first)


class Crossing(NamedTuple):
    """Of three lines: through the rates, and through each end of their intervals.

    The target is surely missed before `hopeful`, and surely met at `cautious`. So the two bound
    the threshold as the rates' own intervals bound them. None: no point is so sure.
    """

    target: float
    likely: Step
    hopeful: Step | None
    cautious: Step | None

    @property
    def steps(self) -> list[Step]:
        return [step for step in (self.likely, self.hopeful, self.cautious) if step]

    def estimate(self) -> tuple[float, float | None, float | None]:
        """The threshold, the hopeful end of its interval, and the cautious end."""
        hopeful = self.hopeful and self._end(self.hopeful, -1)
        cautious = self.cautious and self._end(self.cautious, +1)
        return self.likely.at(self.likely.share(self.target)), hopeful, cautious

    def first_points(self) -> tuple[float, float | None, float | None]:
        """The same without interpolation: the first point of each line that meets the target."""
        hopeful = self.hopeful and self.hopeful.places[1]
        cautious = self.cautious and self.cautious.places[1]
        return self.likely.places[1], hopeful, cautious

    def _end(self, step: Step, outwards: int) -> float:
        return step.at(step.share(self.target) + outwards * (1 if step.is_steep else _BEND))


def crossing(rates: Sequence[Rate], target: float) -> Crossing | None:
    """The first, of rates that run from the bad end of the axis. None: it lies outside them.

    >>> rates = [Rate(0, 1e-2, 9e-3, 1.1e-2), Rate(2, 1e-3, 9e-4, 1.1e-3)]
    >>> [round(place, 2) for place in crossing(rates, 10**-2.5).estimate()]
    [1.0, 0.81, 1.18]
    """
    met = next((place for place, rate in enumerate(rates) if rate.value <= target), None)
    if not met:
        return None

    def step(second: int | None, line: str) -> Step | None:
        if second is None:
            return None
        one, other = rates[second - 1], rates[second]
        return Step((one.place, other.place), (getattr(one, line), getattr(other, line)))

    after_surely_missed = (n for n in range(met, 0, -1) if rates[n - 1].low > target)
    surely_met = (n for n in range(met, len(rates)) if rates[n].high <= target)
    likely = step(met, "value")
    assert likely
    hopeful, cautious = next(after_surely_missed, None), next(surely_met, None)
    return Crossing(target, likely, step(hopeful, "low"), step(cautious, "high"))
