"""What a report works out from a run's tables."""

from typing import NamedTuple

import numpy as np

from hilbench.core import events
from hilbench.core.intervals import ErrorTally
from hilbench.reports.stored_run import StoredRun
from hilbench.reports.tables import Table

_MOST_BINS = 24


class Rates(NamedTuple):
    """The BER in each group of intervals that has bits."""

    x: np.ndarray
    ber: np.ndarray
    interval: np.ndarray  # (groups, 2), 95%


class Burst(NamedTuple):
    """Frames in a row that had errors or were lost."""

    time_s: float
    frames: int
    lost: int
    bit_errors: int


def bin_width(values: np.ndarray, least: float) -> float:
    """A round width that covers the values in a couple of dozen bins."""
    known = values[np.isfinite(values)]
    needed = max(float(np.ptp(known)) / _MOST_BINS if len(known) else 0, least)
    decade = 10 ** np.floor(np.log10(needed))
    return float(next((step for step in (1, 2, 5) if step * decade >= needed), 10) * decade)


def rates_by(run: StoredRun, x: np.ndarray, groups: np.ndarray, suffix: str = "") -> Rates:
    """`x` and `groups` have an entry for each interval. `suffix` names a further receiver."""
    table = run.interval_table
    bits, errors = table[f"bits{suffix}"], table[f"bit_errors{suffix}"]
    usable = np.isfinite(groups) & (bits > 0) & (errors >= 0) & (errors <= bits)
    rows = []
    for group in np.unique(groups[usable]):
        chosen = usable & (groups == group)
        # Each interval is a trial, of the group's mean size.
        tally = ErrorTally(round(bits[chosen].mean()))
        tally.add(errors[chosen])
        rows.append(
            [x[chosen].mean(), errors[chosen].sum() / bits[chosen].sum(), *(tally.interval() or ())]
        )
    columns = np.array(rows).reshape(-1, 4)
    return Rates(columns[:, 0], columns[:, 1], columns[:, 2:])


def stretches(table: Table, most: int, fewest_rows: int = 1) -> np.ndarray:
    """Groups of neighbouring rows, at most `most` of them."""
    count = len(table["time_s"])
    return np.arange(count) // max(-(-count // most), fewest_rows)


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)


def bursts(run: StoredRun) -> list[Burst]:
    """The worst first, where a lost frame weighs as half its bits."""
    table = run.frame_table
    times, errors = table["time_s"], np.nan_to_num(table["bit_errors"])
    lost = np.zeros(len(times) + 1)  # before each frame, and after the last
    for incident in run.incidents:
        if isinstance(incident, events.Lost):
            lost[np.searchsorted(times, incident.time_s - 1e-6)] += incident.frames
    # Even places stand for the losses between frames, and odd ones for the frames.
    bad = np.zeros(2 * len(times) + 1, bool)
    bad[1::2] = (errors > 0) | (table["crc_ok"] == 0)
    bad[::2] = lost > 0
    bad[2:-1:2] |= bad[1:-2:2] & bad[3::2]
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
    after = np.concatenate([[0], times])
    found = []
    for first, end in edges.tolist():
        missing = int(lost[(first + 1) // 2 : (end + 1) // 2].sum())
        frames, wrong = end // 2 - first // 2, int(errors[first // 2 : end // 2].sum())
        found.append(Burst(float(after[(first + 1) // 2]), frames + missing, missing, wrong))
    weight = run.frame_bits / 2
    return sorted(found, key=lambda burst: (-burst.bit_errors - weight * burst.lost, -burst.frames))
