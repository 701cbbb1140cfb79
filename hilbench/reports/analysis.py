"""What a report works out from a run's tables."""

from typing import NamedTuple

import numpy as np

from hilbench.core import events
from hilbench.core.intervals import ber_interval, proportion_interval
from hilbench.reports.stored_run import StoredRun
from hilbench.reports.tables import Table

_MOST_BINS, _MOST_BATCHES = 24, 64


class Rates(NamedTuple):
    """The BER with losses, or the loss rate, in each group of intervals; NaN with no counts."""

    x: np.ndarray
    ber: np.ndarray
    interval: np.ndarray  # (groups, 2), 95%


class Burst(NamedTuple):
    """Frames in a row that had errors or were lost."""

    time_s: float
    frames: int
    lost: int
    bit_errors: int
    end_s: float


class Holes(NamedTuple):
    """The time before each frame that arrived, and after the last. Most last no time at all."""

    starts: np.ndarray
    ends: np.ndarray
    lost: np.ndarray  # frames

    def lost_until(self, times: np.ndarray) -> np.ndarray:
        """The frames lost by each time, taken as evenly spread over their hole."""
        totals = np.cumsum(self.lost)
        edges, counts = np.c_[self.starts, self.ends], np.c_[totals - self.lost, totals]
        return np.interp(times, edges.ravel(), counts.ravel())


def bin_width(values: np.ndarray, least: float) -> float:
    """A round width that covers the values in a couple of dozen bins."""
    known = values[np.isfinite(values)]
    needed = max(float(np.ptp(known)) / _MOST_BINS if len(known) else 0, least)
    decade = 10 ** np.floor(np.log10(needed))
    return float(next((step for step in (1, 2, 5) if step * decade >= needed), 10) * decade)


def frames_lost(run: StoredRun, suffix: str = "") -> np.ndarray:
    """In each interval. `suffix` names a further receiver.

    Frames that were lost before the first one came are counted only then, all at once. They are
    spread back over the empty intervals before, where they were due.
    """
    table = run.interval_table
    lost, seconds = table[f"frames_lost{suffix}"], table["seconds"]
    frames = lost + _frames_received(table, suffix)
    counts = frames > 0
    groups: np.ndarray = np.cumsum(counts) - counts  # empty intervals, and the one that ends them

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups, values)[groups]

    due = np.where(counts, 0, total(frames) * seconds / np.maximum(total(seconds), 1e-9))
    moved = due * np.minimum(total(lost) / np.maximum(total(due), 1e-9), 1)
    spread: np.ndarray = np.where(counts, lost - total(moved), moved)
    return spread


def _frames_received(table: Table, suffix: str) -> np.ndarray:
    """A further receiver has a column of its own only where frames come on a schedule."""
    return table.get(f"frames_received{suffix}", table["frames_received"])


def counts_with_losses(run: StoredRun, suffix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Each interval's bit errors and bits, where half of each lost frame's bits are wrong.

    Of frames that come on a schedule: how many were lost, and how many were due.
    """
    table = run.interval_table
    if run.summary.scheduled_frames:
        lost = frames_lost(run, suffix)
        return lost, lost + _frames_received(table, suffix)
    # If no frame ever came its size is unknown, and makes no difference to the rate.
    frame_bits = 0 if run.summary.ber_with_losses is None else run.frame_bits or 1000
    lost_bits = frames_lost(run, suffix) * frame_bits
    return table[f"bit_errors{suffix}"] + lost_bits / 2, table[f"bits{suffix}"] + lost_bits


def rates_by(run: StoredRun, x: np.ndarray, groups: np.ndarray, suffix: str = "") -> Rates:
    """`x` and `groups` have an entry for each interval. `suffix` names a further receiver."""
    errors, bits = counts_with_losses(run, suffix)
    usable = np.isfinite(groups) & (bits >= 1) & (errors >= 0) & (errors <= bits)
    rows = []
    for group in np.unique(groups[np.isfinite(groups)]):
        chosen = np.flatnonzero(usable & (groups == group))
        if not len(chosen):  # no line may pass through it
            rows.append([x[groups == group].mean(), np.nan, np.nan, np.nan])
            continue
        # Neighbours are taken together, so that a batch comes to outlast a fade.
        batches = np.arange(len(chosen)) // -(-len(chosen) // _MOST_BATCHES)
        wrong, sent = (np.bincount(batches, counts[chosen]) for counts in (errors, bits))
        if run.summary.scheduled_frames:
            interval = proportion_interval(wrong, sent, in_sequence=True)
        else:
            interval = ber_interval(wrong, sent)
        rows.append([x[chosen].mean(), wrong.sum() / sent.sum(), *interval])
    columns = np.array(rows if usable.any() else []).reshape(-1, 4)
    return Rates(columns[:, 0], columns[:, 1], columns[:, 2:])


def stretches(table: Table, most: int, fewest_rows: int = 1) -> np.ndarray:
    """Groups of neighbouring rows, at most `most` of them."""
    count = len(table["time_s"])
    return np.arange(count) // max(-(-count // most), fewest_rows)


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)


def holes(run: StoredRun) -> Holes:
    """Where frames have no events of their own, each interval is one."""
    if not run.logs_frames:
        ends = run.interval_table["time_s"]
        return Holes(ends - run.interval_table["seconds"], ends, frames_lost(run))
    times = run.frame_table["time_s"]
    lost = np.zeros(len(times) + 1)
    for incident in run.incidents:
        if isinstance(incident, events.Lost):
            lost[np.searchsorted(times, incident.time_s - 1e-6)] += max(incident.frames, 0)
    # A run that was killed in an outage never announced the frames that were overdue.
    lost[-1] += max(run.interval_table["frames_lost"].sum() - lost.sum(), 0)
    frame_s = np.median(np.diff(times) / (1 + lost[1:-1])) if len(times) > 1 else 0
    ends = np.append(times, run.logged_s)
    return Holes(np.minimum(np.append(0, times + frame_s), ends), ends, lost)


def bursts(run: StoredRun) -> list[Burst]:
    """The worst first, where a lost frame weighs as half its bits."""
    table = run.frame_table
    times, errors = table["time_s"], np.nan_to_num(table["bit_errors"])
    starts, ends, lost = holes(run)
    # Even places stand for the losses between frames, and odd ones for the frames.
    bad = np.zeros(2 * len(times) + 1, bool)
    bad[1::2] = (errors > 0) | (table["crc_ok"] == 0)
    bad[::2] = lost > 0
    bad[2:-1:2] |= bad[1:-2:2] & bad[3::2]
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
    begins = np.c_[starts, ends].ravel().tolist()  # of each place, and then the end
    found = []
    for first, end in edges.tolist():
        missing = int(lost[(first + 1) // 2 : (end + 1) // 2].sum())
        frames, wrong = end // 2 - first // 2, int(errors[first // 2 : end // 2].sum())
        found.append(Burst(begins[first], frames + missing, missing, wrong, begins[end]))
    weight = run.frame_bits / 2
    return sorted(found, key=lambda burst: (-burst.bit_errors - weight * burst.lost, -burst.frames))
