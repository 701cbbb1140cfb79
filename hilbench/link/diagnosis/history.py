"""When each finding was seen, in memory that does not grow with the run."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from hilbench.core.suspects import Suspect

Span = tuple[float, float]  # from and to, in signal time

_MOST_SPANS = 100  # of one code. Beyond that, the closest two are joined


class Blame(NamedTuple):
    """One review's verdict on some ticks."""

    cause: Suspect
    harms: Mapping[Span, float]  # the wrong bits in each tick, as a number of whole frames

    @property
    def harm(self) -> float:
        return sum(self.harms.values())


class History:
    """A tick's errors have one cause. Several reviews see each tick, and they vote on it."""

    def __init__(self) -> None:
        self._spans: defaultdict[str, list[Span]] = defaultdict(list)
        self._harm: defaultdict[str, float] = defaultdict(float)  # in frames
        self._clearest: dict[str, tuple[float, Suspect]] = {}
        self._votes: dict[Span, dict[str, float]] = {}
        self._tick_harm: dict[Span, float] = {}

    def mark(self, code: str, span: Span) -> None:
        """Spans must come in order."""
        spans = self._spans[code]
        if spans and span[0] <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(span[1], spans[-1][1])
            return
        spans.append(span)
        if len(spans) > _MOST_SPANS:
            i = min(range(1, len(spans)), key=lambda i: spans[i][0] - spans[i - 1][1])
            spans[i - 1 : i + 1] = [(spans[i - 1][0], spans[i][1])]

    def seen(self, code: str) -> list[Span]:
        return list(self._spans.get(code, ()))

    def blame(self, blame: Blame) -> None:
        cause, total = blame.cause, blame.harm
        # The review that saw the most of a fault has the best figures for its sentence.
        if total >= self._clearest.get(cause.code, (0.0, cause))[0]:
            self._clearest[cause.code] = total, cause
        for span, harm in blame.harms.items():
            votes = self._votes.setdefault(span, {})
            votes[cause.code] = votes.get(cause.code, 0.0) + total
            self._tick_harm[span] = harm

    def settle(self, before_s: float) -> None:
        """No further review will see the ticks that end by this time."""
        for span in sorted(span for span in self._votes if span[1] <= before_s):
            votes = self._votes.pop(span)
            code = max(votes, key=votes.__getitem__)
            self._harm[code] += self._tick_harm.pop(span)
            self.mark(code, span)

    def causes(self) -> list[tuple[Suspect, float]]:
        """Each with its harm, the most harmful first."""
        causes = [(self._clearest[code][1], harm) for code, harm in self._harm.items()]
        return sorted(causes, key=lambda cause: -cause[1])
