"""What a report must admit: which part of a run its track, or an estimate, does not cover."""

import numpy as np

from hilbench.reports.analysis import frames_lost
from hilbench.reports.stored_run import StoredRun
from hilbench.telemetry.fix import format_utc
from hilbench.telemetry.track import Track

_SPANS_OF_TIME = (("days", 86_400), ("hours", 3600), ("minutes", 60))


def seconds_without(run: StoredRun, column: str) -> float:
    table = run.interval_table
    return float(table["seconds"][~np.isfinite(table[column])].sum())


def left_out(run: StoredRun, column: str, suffix: str = "") -> str:
    """How much of the run has no value in this column of its intervals.

    Empty if no frame was received or lost there. `suffix` names a further receiver.
    """
    table, seconds = run.interval_table, seconds_without(run, column)
    unknown, lost = ~np.isfinite(table[column]), frames_lost(run, suffix)
    heard = table["frames_received"] + lost + table.get("cells_heard", 0)
    if seconds <= 0 or heard[unknown].sum() < 0.5:
        return ""
    called = run.summary.scheduled_frames or "frames"
    parts = [
        f"{counts[unknown].sum():,.0f} of its {counts.sum():,.0f} {what}"
        for what, counts in (("bit errors", table[f"bit_errors{suffix}"]), (f"lost {called}", lost))
        if counts.sum() > 0 and not run.only_sounds
    ]
    share = f"{seconds:,.1f} of {run.logged_s:,.1f} s ({seconds / run.logged_s:.0%})"
    return f"{share}, with {' and '.join(parts)}" if parts else share


def has_position(run: StoredRun) -> bool:
    tables = run.interval_table, run.frame_table
    return any(np.isfinite(table["latitude"]).any() for table in tables)


def why_unplaced(run: StoredRun, track: Track) -> str:
    """Why a track covers none of a run, and what to do about it."""
    start = run.timeline.start_utc
    first, last = (run.timeline.track or track).utc[[0, -1]]
    sentences = [
        f"The track covers {format_utc(track.utc[0])} to {format_utc(track.utc[-1])}, and none "
        f"of {run.folder}, which begins at {format_utc(start)} by {run.dated_by}.",
        run.rollover,
    ]
    if start > last:
        sentences.append(f"The track ends {_duration(start - last)} before the run begins.")
    elif (wait := first - start - run.logged_s) > 0:
        sentences.append(f"The track begins {_duration(wait)} after the run ends.")
    else:
        sentences.append("The run falls between two of the track's fixes.")
    if run.started_given:
        sentences.append("Check that time's date and zone, and that the track is of this drive.")
    else:
        sentences.append("If that time is wrong, pass the time of the first sample as --started.")
    return " ".join(filter(None, sentences))


def _duration(seconds: float) -> str:
    """
    >>> _duration(7200), _duration(3)
    ('2.0 hours', '3.0 s')
    """
    for name, unit in _SPANS_OF_TIME:
        if seconds >= 1.5 * unit:
            return f"{seconds / unit:,.1f} {name}"
    return f"{seconds:.1f} s"
