"""--find: adds points along one axis until each curve's threshold is as sharp as its counts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.names import choose, match
from hilbench.core.points import Found, OpenEnds, Point, shown
from hilbench.core.units import parse_number
from hilbench.studies.axes import Axis
from hilbench.studies.crossing import Crossing, Rate, Step, crossing

Goal = str | Mapping[str, float | str]  # "ber=1e-3", or {"ber": 1e-3}

# Lost frames count: a receiver that drops its bad frames must not look better for it.
_RATES = {"ber": ("ber_with_losses", "ber"), "fer": ("fer",), "raw_ber": ("raw_ber",)}
_FINEST_SHARE = 1e-3  # of its range, on an axis that has no step of its own


class Curve(NamedTuple):
    receiver: str
    others: dict[str, Any]  # the values of the axes that are not searched
    points: list[Point]  # from the bad end of the axis


class Search(NamedTuple):
    metric: str
    target: float
    axis: Axis
    other_axes: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.metric}={self.target:g} along {self.axis.name}"

    def wanted(self, points: Sequence[Point]) -> Iterator[tuple[dict[str, Any], float]]:
        """The points to add next: the other axes' values, and a place on this one."""
        for curve in self._curves(points):
            found = self._crossing(curve)
            for step in found.steps if found else ():
                if not step.is_close and (middle := self._between(step)) is not None:
                    yield curve.others, middle

    def found(self, points: Sequence[Point]) -> list[Found]:
        return list(map(self._found, self._curves(points)))

    def _curves(self, points: Sequence[Point]) -> list[Curve]:
        curves: dict[str, Curve] = {}
        for point in points:
            others = {name: point.values[name] for name in self.other_axes}
            empty = Curve(point.receiver, others, [])
            curves.setdefault(repr(empty), empty).points.append(point)
        for curve in curves.values():
            curve.points.sort(key=lambda point: point.values[self.axis.name])
            first, last = (self.rate(curve.points[end]).value for end in (0, -1))
            if (self.axis.better or (1 if first >= last else -1)) < 0:
                curve.points.reverse()
        return list(curves.values())

    def rate(self, point: Point) -> Rate:
        flat, place = point.as_dict(), point.values[self.axis.name]
        for key in _RATES[self.metric]:
            if flat.get(key) is not None:
                return Rate(place, flat[key], *(flat.get(f"{key}_interval") or (0.0, 1.0)))
        return Rate(place, 0.5, 0.5, 0.5)  # no frame arrived

    def _crossing(self, curve: Curve) -> Crossing | None:
        return crossing(list(map(self.rate, curve.points)), self.target)

    def _between(self, step: Step) -> float | None:
        """Their middle, on the axis's grid. None if the grid has no place between them."""
        axis, (low, high) = self.axis, sorted(step.places)
        span = max(axis.values) - min(axis.values)
        grid = axis.step or 10 ** math.floor(math.log10(span * _FINEST_SHARE))
        steps = round(((low + high) / 2 - axis.origin) / grid)
        middle = float(f"{axis.origin + grid * steps:.12g}")
        return middle if low < middle < high else None

    def _found(self, curve: Curve) -> Found:
        which = curve.receiver, curve.others, self.axis.name, self.metric, self.target
        if (found := self._crossing(curve)) is None:
            return Found(*which, notes=[self._why_none(curve)])
        value, hopeful, cautious = found.first_points() if self.axis.whole else found.estimate()
        rising = found.likely.places[0] < found.likely.places[1]
        ends = (hopeful, cautious) if rising else (cautious, hopeful)
        input_dbm, input_ends = self._in_dbm(curve, value, ends)
        return Found(
            *which,
            value=_rounded(value),
            interval=(_rounded(ends[0]), _rounded(ends[1])),
            input_dbm=input_dbm,
            input_dbm_interval=input_ends,
            notes=list(self._doubts(curve, found)),
        )

    def _in_dbm(
        self, curve: Curve, value: float, ends: OpenEnds
    ) -> tuple[float | None, OpenEnds | None]:
        """Only where the axis sets the level at the receiver's input."""
        known = [point for point in curve.points if point.details.get("input_dbm") is not None]
        pairs = sorted((p.values[self.axis.name], p.details["input_dbm"]) for p in known)
        if not (self.axis.sets_level and pairs and pairs[0][0] <= value <= pairs[-1][0]):
            return None, None
        places, levels = zip(*pairs, strict=True)
        middle, low, high = (
            _rounded(float(np.interp(place, places, levels)))
            if place is not None and places[0] <= place <= places[-1]
            else None
            for place in (value, *ends)
        )
        return middle, (low, high) if self.axis.better > 0 else (high, low)

    def _why_none(self, curve: Curve) -> str:
        rates, name = list(map(self.rate, curve.points)), self.axis.name
        if (worst := rates[0]).value > self.target:
            best = min(rates, key=lambda rate: rate.value)
            return (
                f"No point reaches {self.metric} {self.target:g}. The best is {best.value:.2g}, at "
                f"{name} {shown(best.place)}. Extend the range, unless the curve has a floor."
            )
        if worst.high > self.target:
            return (
                f"At {name} {shown(worst.place)}, too few frames were counted to tell "
                f"{self.metric} from {self.target:g}. Raise --frames, or extend the range."
            )
        return f"The target is met even at {name} {shown(worst.place)}. Extend the range."

    def _doubts(self, curve: Curve, found: Crossing) -> Iterator[str]:
        name, rates = self.axis.name, list(map(self.rate, curve.points))
        if not found.cautious:
            yield (
                f"No point is surely below {self.metric} {self.target:g}, so the interval is open. "
                "Raise --frames, or extend the range."
            )
        if not found.hopeful:
            yield "No point surely misses the target, so the interval is open. Extend the range."
        met = [rate.place for rate in rates].index(found.likely.places[1])
        if again := [shown(rate.place) for rate in rates[met:] if rate.low > self.target]:
            yield f"The target is missed again at {name} {', '.join(again)}."
        used = {place for step in found.steps for place in step.places}
        near = [point.details for point in curve.points if point.values[name] in used]
        if any(details.get("gaps") or details.get("underruns") for details in near):
            yield (
                "The stream broke at the points around it, and the frames lost there count. Check "
                "the radio with `hilbench doctor`."
            )


def plan_search(goal: Goal, across: str | None, axes: Sequence[Axis]) -> Search:
    """Along `across`, or else the last numeric axis."""
    metric, target = read_goal(goal)
    lists = [axis for axis in axes if len(axis.values) > 1]
    if not (numeric := [axis for axis in lists if axis.is_numeric]):
        raise ConfigError(
            "--find needs a range to search, such as --snr-db 0:30:5, --tx-gain-db -80:-40:10 or "
            "--set attenuation_db=0:60:10."
        )
    axis = numeric[-1]
    if across is not None:
        names = {name: each for each in numeric for name in (each.name, each.key) if name}
        axis = names[match(across, names) or choose("axis", across, [a.name for a in numeric])]
    return Search(metric, target, axis, tuple(each.name for each in lists if each is not axis))


def read_goal(goal: Goal) -> tuple[str, float]:
    """
    >>> read_goal("BER = 1e-3"), read_goal({"fer": "10%"})
    (('ber', 0.001), ('fer', 0.1))
    """
    pairs = list(goal.items()) if isinstance(goal, Mapping) else [str(goal).split("=")]
    if len(pairs) != 1 or len(pairs[0]) != 2:
        raise ConfigError(f"--find takes one rate and its target, as ber=1e-3, not {goal!r:.80}.")
    metric, text = choose("rate", pairs[0][0], _RATES), str(pairs[0][1]).strip()
    target = parse_number(text.removesuffix("%"), "", f"The target for {metric}")
    target /= 100 if text.endswith("%") else 1
    most = 1 if metric == "fer" else 0.5
    if not 0 < target < most:
        raise ConfigError(f"The target for {metric} must lie between 0 and {most}, not {target:g}.")
    return metric, target


def _rounded(value: Any) -> Any:
    return float(f"{value:.7g}") if isinstance(value, float) else value
