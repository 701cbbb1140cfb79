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


def span_text(span: Span) -> str:
    """
    >>> span_text((12, 1604.25))
    '12.0 to 1,604.2 s'
    """
    return f"{span[0]:,.1f} to {span[1]:,.1f} s"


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
            goes_on = spans and spans[-1][1] >= self._until
            spans.append((spans.pop()[0] if goes_on else self._until, time_s))
        self._until = time_s

    def findings(self) -> list[Finding]:
        """In their latest words; the one that held longest first."""
        gathered = [
            msgspec.structs.replace(finding, seen=self._spans[code])
            for code, finding in self._latest.items()
        ]
        return sorted(gathered, key=lambda found: sum(start - end for start, end in found.seen))
