"""When, where and at what speed a link failed."""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.core import events
from hilbench.core.intervals import ErrorTally
from hilbench.core.summary import Finding
from hilbench.reports.analysis import Holes, holes
from hilbench.reports.diagnosis import Span, diagnosis, joined
from hilbench.reports.settings_table import only_listens
from hilbench.reports.stored_run import StoredRun

_SHORTEST_OUTAGE_S = 0.1
_SHORTEST_SILENCE_S = 1.0  # in which no frame is known to have been lost
_SHORTEST_RECOVERY_S = 0.25  # a few frames that get through do not end an outage
_DIAGNOSIS_LAG_S = 1.0  # by which a finding may outlast its cause
_MOST_OUTAGES, _MOST_SPANS = 8, 4  # that are listed; the latter for each finding
_PLACES_PER_SPAN = 200


class Whereabouts(NamedTuple):
    """Of a span of signal time. Unknown values are None."""

    utc: float  # of its start
    position: tuple[float, float] | None  # the first that is known: latitude and longitude
    speeds_kmh: tuple[float, float] | None  # the least and the greatest
    partial: bool  # only a part of the span has a position


class Stretch(NamedTuple):
    """A span of a run that deserves a line, with the main receiver's counts in it."""

    what: str
    span: Span
    frames: int  # received
    lost: int
    errors: ErrorTally
    findings: Sequence[Finding] = ()  # that were seen in it
    letter: str = ""  # that marks an outage on the map


class Failures(NamedTuple):
    stretches: list[Stretch]  # in the order of time
    unlisted: int  # shorter outages and spans of findings


def whereabouts(run: StoredRun, start_s: float, end_s: float) -> Whereabouts:
    times = np.linspace(start_s, end_s, _PLACES_PER_SPAN)
    latitudes, longitudes, speeds = run.timeline.places(times)
    known, speeds = np.flatnonzero(np.isfinite(latitudes)), speeds[np.isfinite(speeds)]
    return Whereabouts(
        utc=float(run.timeline.utc(times[:1])[0]),
        position=(latitudes[known[0]], longitudes[known[0]]) if len(known) else None,
        speeds_kmh=(speeds.min(), speeds.max()) if len(speeds) else None,
        partial=0 < len(known) < len(times),
    )


def outages(run: StoredRun) -> list[Span]:
    """The spans in which no frame arrived, or no cell was heard, in the order of time."""
    if run.logs_frames and only_listens(run.about.settings):
        return []  # others' traffic may pause for as long as it likes
    starts, ends, lost = holes(run) if run.logs_frames else _silences(run)
    long = ends - starts >= np.where(lost > 0, _SHORTEST_OUTAGE_S, _SHORTEST_SILENCE_S)
    spans = zip(starts[long].tolist(), ends[long].tolist(), strict=True)
    return joined(spans, _SHORTEST_RECOVERY_S)


def _silences(run: StoredRun) -> Holes:
    """Each row of intervals in which nothing was heard."""
    intervals, table = holes(run), run.interval_table
    silent = table["frames_received"] == 0
    if run.only_sounds:  # a cell counts as heard for a while after its frames have stopped
        silent &= (table["cells_heard"] == 0) | (table["frames_lost"] > 0)
    first, end = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2).T
    lost = np.append(0, np.cumsum(intervals.lost))
    return Holes(intervals.starts[first], intervals.ends[end - 1], lost[end] - lost[first])


def lettered(spans: list[Span]) -> dict[str, Span]:
    """The longest outages, under the letters that the table and the map share."""
    return dict(zip(string.ascii_uppercase, _longest(spans, _MOST_OUTAGES), strict=False))


def failures(run: StoredRun) -> Failures:
    """The outages, the other spans in which each finding was seen, and the worst second."""
    between, silent, findings = holes(run), outages(run), diagnosis(run.summary)
    listed = lettered(silent)
    found, unlisted = [], len(silent) - len(listed)
    for letter, outage in listed.items():
        seen = [finding for finding in findings if any(_within(s, outage) for s in finding.seen)]
        stretch = _stretch(run, between, "Outage", outage)._replace(findings=seen, letter=letter)
        if run.only_sounds or not stretch.lost:
            nothing = "cell" if run.only_sounds else run.summary.scheduled_frames or "frames"
            stretch = stretch._replace(what=f"No {nothing}")
        found.append(stretch)
    explained = []
    for finding in findings:
        apart = [s for s in finding.seen if not any(_within(s, out) for out in listed.values())]
        spans = joined(apart, _DIAGNOSIS_LAG_S)
        unlisted += max(len(spans) - _MOST_SPANS, 0)
        for span in _longest(spans, _MOST_SPANS):
            found.append(_stretch(run, between, finding.code, span)._replace(findings=[finding]))
            explained += [span] if finding.severity == "cause" else []
    worst = _worst_second(run, between, silent)
    if worst and not any(_within(worst, span) for span in explained):
        found.append(_stretch(run, between, "Worst second", worst))
    return Failures(sorted(found, key=lambda stretch: stretch.span), unlisted)


def _within(inner: Span, outer: Span) -> bool:
    """Roughly. The margin before is the smaller, since what leads up to an outage is news."""
    return outer[0] - _DIAGNOSIS_LAG_S / 2 < inner[0] and inner[1] < outer[1] + _DIAGNOSIS_LAG_S


def incident_spans(run: StoredRun, most: int) -> list[tuple[events.Event, Span]]:
    """The first incidents. Lost frames span their hole, though they are announced at its end."""
    starts, ends, _ = holes(run)
    found = []
    for incident in run.incidents[:most]:
        start = incident.time_s
        if isinstance(incident, events.Lost):
            start = min(start, float(starts[np.searchsorted(ends[:-1], start - 1e-6)]))
        found.append((incident, (start, incident.time_s)))
    return found


def _longest(spans: list[Span], most: int) -> list[Span]:
    return sorted(sorted(spans, key=lambda span: span[0] - span[1])[:most])


def _stretch(run: StoredRun, between: Holes, what: str, span: Span) -> Stretch:
    first, end = np.searchsorted(run.frame_table["time_s"], span)
    errors, wrong = ErrorTally(run.frame_bits), run.frame_table["bit_errors"][first:end]
    errors.add(wrong[(wrong >= 0) & (wrong <= run.frame_bits)])
    before, until = between.lost_until(np.array(span))
    if not run.logs_frames:
        received = between._replace(lost=run.interval_table["frames_received"])
        first, end = received.lost_until(np.array(span)).round()
    return Stretch(what, span, int(end - first), round(until - before), errors)


def _worst_second(run: StoredRun, between: Holes, silent: list[Span]) -> Span | None:
    """Of those that touch no outage. A lost frame weighs as half its bits."""
    table = run.frame_table if run.logs_frames else run.interval_table
    seconds, which = np.unique(np.floor(table["time_s"]), return_inverse=True)
    if len(seconds) < 2 or run.only_sounds:
        return None
    costs = np.bincount(which, np.nan_to_num(table["bit_errors"]))
    weight = run.frame_bits / 2 if run.logs_frames else 1
    costs += (between.lost_until(seconds + 1) - between.lost_until(seconds)) * weight
    for start, end in silent:
        costs[np.searchsorted(seconds, start - 1, "right") : np.searchsorted(seconds, end)] = 0
    worst = float(seconds[costs.argmax()])
    return (worst, min(worst + 1, run.logged_s)) if costs.max() > 0 else None
