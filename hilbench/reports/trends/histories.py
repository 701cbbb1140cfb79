"""Each case's nights, and the steps in them."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from hilbench.core.quantities import MEASURED
from hilbench.reports.trends.detector import find_changes
from hilbench.reports.trends.nights import ROWS, CaseNight, Night

DAY_S = 86_400
_COMPARED_NIGHTS = 7  # on each side of a step, for its size


class Step(msgspec.Struct, kw_only=True):
    """Where one of a case's measurements moved."""

    suite: str
    case: str
    radio: str  # the drivers. Empty if the results do not say
    quantity: str
    started: str  # of the first night after it
    previous: str  # of the last night that was measured before it
    before: float  # typical of the nights next to it. A rate of 0: they had no errors
    after: float
    confirmed: bool  # False: it is in the latest night or two, which may be odd ones
    changed: list[str]  # what else differs between those two nights
    file: str


@dataclasses.dataclass
class History:
    """One case of one suite, on one kind of radio. Its nights are in order of time."""

    suite: str
    name: str
    drivers: str
    nights: list[Night] = dataclasses.field(default_factory=list)
    cases: list[CaseNight] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def utc(self) -> np.ndarray:
        return np.array([night.utc for night in self.nights], float)

    @functools.cached_property
    def cut_short(self) -> np.ndarray:
        return np.array([case.cut_short for case in self.cases])

    @functools.cached_property
    def readings(self) -> dict[str, np.ndarray]:
        """A `READING` for each night, of each quantity that was ever measured or limited."""
        table = np.array([case.readings for case in self.cases])
        known = ~(np.isnan(table["value"]) & np.isnan(table["verdict"])).all(axis=0)
        return {name: table[:, row] for name, row in ROWS.items() if known[row]}

    @functools.cached_property
    def steps(self) -> list[Step]:
        return [step for quantity in self.readings for step in self._steps_of(quantity)]

    def _steps_of(self, quantity: str) -> Iterator[Step]:
        """A night that was cut short measured less than the others, and is left out."""
        readings = self.readings[quantity]
        used = np.flatnonzero(~np.isnan(readings["value"]) & ~self.cut_short)
        values, scale = readings["value"][used], MEASURED[quantity].scale
        changes = find_changes(self.utc[used] / DAY_S, *_comparable(readings[used], quantity))
        edges = [0, *(change.first for change in changes), len(used)]
        # Most nights of a low rate have no error, so its median would say nothing.
        typical = np.median if scale == "linear" else np.mean
        for (index, lasted), first, end in zip(changes, edges, edges[2:], strict=False):
            then, now = used[index - 1], used[index]
            yield Step(
                suite=self.suite,
                case=self.name,
                radio=self.drivers,
                quantity=quantity,
                started=self.nights[now].started,
                previous=self.nights[then].started,
                before=float(typical(values[first:index][-_COMPARED_NIGHTS:])),
                after=float(typical(values[index:end][:_COMPARED_NIGHTS])),
                confirmed=lasted,
                changed=[*self._changed(quantity, then, now)],
                file=str(self.nights[now].file),
            )

    def _changed(self, quantity: str, then: int, now: int) -> Iterator[str]:
        old, new = self.cases[then], self.cases[now]
        if old.units and new.units and old.units != new.units:
            yield f"the radio from {old.units} to {new.units}"
        if (was := old.conditions.get(quantity)) != (is_now := new.conditions.get(quantity)):
            yield f"the measurement from {was} to {is_now}"
        if old.tuned and new.tuned:
            yield from new.tuned.differences(old.tuned)
        if (earlier := self.nights[then].version) != (later := self.nights[now].version):
            yield f"the version of the results from {earlier} to {later}"


def _comparable(readings: np.ndarray, quantity: str) -> tuple[np.ndarray, float]:
    """The values on a scale on which their noise is even, and the least step on that scale.

    A night without errors shows only that the rate is below a bound, which moves with the night's
    length. So one such bound is added to all the rates, and changes below it are no steps.
    """
    known, values = MEASURED[quantity], readings["value"]
    if known.scale == "linear":
        return values, known.least_step
    floor = 1.0
    if known.scale == "rate":
        bounds = readings["high"][(values == 0) & (readings["high"] > 0)]
        floor = float(np.percentile(bounds, 90)) if bounds.size else 1e-15
    return np.log10(np.maximum(values, 0) + floor), math.log10(known.least_step)


def histories_of(nights: Sequence[Night]) -> list[History]:
    """The latest night's come first, in its order. Cases are matched by their names."""
    first_drivers: dict[tuple[str, str], str] = {}  # for results that do not name their radio
    for night in nights:
        for case in night.cases:
            if case.drivers:
                first_drivers.setdefault((night.suite, case.name), case.drivers)
    found: dict[tuple[str, str, str], History] = {}
    for night in reversed(nights):
        for case in night.cases:
            drivers = case.drivers or first_drivers.get((night.suite, case.name), "")
            if (key := (night.suite, case.name, drivers)) not in found:
                found[key] = History(*key)
            found[key].nights.append(night)
            found[key].cases.append(case)
    for history in found.values():
        history.nights.reverse()
        history.cases.reverse()
    return list(found.values())
