"""A run's findings, as the monitor and the report show them."""

from collections.abc import Iterable

import msgspec

from hilbench.core.summary import Finding, Summary

Span = tuple[float, float]  # from and to, in signal time


def diagnosis(summary: Summary) -> list[Finding]:
    """Causes, then notes. A sentence from a release that had no codes gets an empty one."""
    coded = {finding.sentence for finding in summary.findings}
    bare = [Finding(code="", sentence=said) for said in summary.diagnosis if said not in coded]
    return sorted([*summary.findings, *bare], key=lambda finding: finding.severity != "cause")


def joined(spans: Iterable[Span], gap_s: float) -> list[Span]:
    """Spans that follow each other within `gap_s` become one.

    >>> joined([(0, 1), (1.5, 2), (4, 5)], 1)
    [(0, 2), (4, 5)]
    """
    found: list[Span] = []
    for start, end in spans:
        goes_on = found and start - found[-1][1] <= gap_s
        found.append((found.pop()[0] if goes_on else start, end))
    return found


class FindingHistory:
    """Gathers the findings of a whole run from its statuses, which each tell of a moment."""

    def __init__(self) -> None:
        self._latest: dict[str, Finding] = {}
        self._spans: dict[str, list[Span]] = {}
        self._until = 0.0

    def add(self, findings: Iterable[Finding], time_s: float) -> None:
        for finding in findings:
            self._latest[finding.code] = finding
            spans = self._spans.setdefault(finding.code, [])
            spans[-1:] = joined([*spans[-1:], (self._until, time_s)], 0)
        self._until = time_s

    def findings(self) -> list[Finding]:
        """In their latest words; the one that held longest first."""
        gathered = [
            msgspec.structs.replace(finding, seen=self._spans[code])
            for code, finding in self._latest.items()
        ]
        return sorted(gathered, key=lambda found: sum(start - end for start, end in found.seen))
