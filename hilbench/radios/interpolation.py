"""Which measured frequencies speak for another, and how much."""

import math
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, Protocol, TypeVar

REACH = 0.02  # a radio drifts with the carrier: one measurement holds only this far
# Ratios of two frequencies. A line across the first earns a warning, and none crosses the second.
WIDE_GAP, WIDEST_GAP = 2.0, 3.0


class AtFrequency(Protocol):
    @property
    def frequency_hz(self) -> float: ...


Measurement = TypeVar("Measurement", bound=AtFrequency)


class Span(NamedTuple, Generic[Measurement]):
    """The measurements on either side of a frequency. Both are the same where one serves alone."""

    below: Measurement
    above: Measurement
    share: float = 0.0  # of the way from one to the other

    @property
    def ends(self) -> tuple[Measurement, ...]:
        return (self.below,) if self.below is self.above else (self.below, self.above)

    @property
    def is_wide(self) -> bool:
        return self.above.frequency_hz > WIDE_GAP * self.below.frequency_hz

    def between(self, below: float, above: float) -> float:
        return below + self.share * (above - below)

    def blend(self, value_of: Callable[[Measurement], float]) -> float:
        return self.between(value_of(self.below), value_of(self.above))

    def __str__(self) -> str:
        if self.below is self.above:
            return f"at {megahertz(self.ends)}"
        return f"interpolated between {megahertz(self.ends)}"


def is_same_frequency(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6)


def ratio(one: float, other: float) -> float:
    """The higher over the lower."""
    return max(one, other) / min(one, other)


def nearest(measurements: Iterable[Measurement], frequency: float) -> Measurement:
    return min(measurements, key=lambda each: ratio(each.frequency_hz, frequency))


def span_at(measurements: Iterable[Measurement], frequency: float) -> Span[Measurement] | None:
    """None beyond the reach of the measurements, and in too wide a gap between them."""
    ordered = sorted(measurements, key=lambda each: each.frequency_hz)
    if not ordered:
        return None
    closest = nearest(ordered, frequency)
    alone = Span(closest, closest) if abs(frequency / closest.frequency_hz - 1) <= REACH else None
    lower = [each for each in ordered if each.frequency_hz < frequency]
    if is_same_frequency(closest.frequency_hz, frequency) or len(lower) in (0, len(ordered)):
        return alone
    below, above = lower[-1], ordered[len(lower)]
    share = (frequency - below.frequency_hz) / (above.frequency_hz - below.frequency_hz)
    span = Span(below, above, share)
    if above.frequency_hz > WIDEST_GAP * below.frequency_hz or (alone and span.is_wide):
        return alone
    return span


def megahertz(measurements: Iterable[AtFrequency]) -> str:
    """Their frequencies, for a sentence. Of a long list, only the ends."""
    values = [f"{hz / 1e6:.10g}" for hz in sorted({each.frequency_hz for each in measurements})]
    if len(values) > 6:
        return f"{len(values)} frequencies from {values[0]} to {values[-1]} MHz"
    return " and ".join(filter(None, [", ".join(values[:-1]), values[-1]])) + " MHz"
