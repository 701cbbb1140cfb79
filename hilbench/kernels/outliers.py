"""Finds the frames whose statistics stand far above those of their neighbours in time.

Windows of WINDOW frames begin every STEP frames. A value is ordinary if any window that holds it
finds it so. A change that lasts a whole window is therefore followed, and a briefer one is not.
"""

import numpy as np

from hilbench.kernels.jit import helper, kernel

WINDOW, STEP = 32, 8

_TRUSTED = WINDOW // 4  # this many of a window's lowest values are ordinary, whatever the rest are
_GAP = 2.0  # a step up to the next value may be this many times the range of those below it
_REACH = 48.0  # such steps may lead this many times the trusted values' range above them
_FENCE = 8.0  # interquartile ranges, on either side of a column that may stray both ways


@helper
def _sort_column(rows: np.ndarray, first: int, column: int, values: np.ndarray) -> None:
    for i in range(len(values)):
        value, at = rows[first + i, column], i
        while at and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value


@helper
def _ceiling(values: np.ndarray) -> float:
    """The highest of the sorted values that can be reached from the lowest in small steps.

    Fading spreads values smoothly, however widely. A burst leaves a gap below itself.
    """
    top = min(_TRUSTED - 1, len(values) // 2)
    size, spread = abs(values[top]), values[top] - values[0]
    if not (size or spread):  # mostly zeros, which give no scale
        return float(values[-1])
    slack = ((_TRUSTED - 1) / top) ** 2  # a few values say little about the spread
    limit = values[top] + max(_REACH * slack * spread, size)
    while top + 1 < len(values) and values[top + 1] <= limit:
        if values[top + 1] - values[top] > max(_GAP * slack * (values[top] - values[0]), size / 4):
            break
        top += 1
    return float(values[top])


@kernel
def find_ordinary(rows: np.ndarray, first: int, judged: int, ordinary: np.ndarray) -> None:
    """Fill ordinary[i] for the frames first + i of float64 (frames, columns).

    Column 0 may stray either way, and its verdict goes to ordinary[i, 0]. Those from 1 to `judged`
    may stray upwards, and share ordinary[i, 1]. `rows` begin at a multiple of STEP in the run. A
    window that would pass their end is moved back.
    """
    ordinary[:] = True
    values = np.empty(min(WINDOW, len(rows)))
    if len(values) < 3:
        return
    # Each is worked out when it is first needed: on a clean link, one window in four.
    bounds = np.full((len(rows) // STEP + 1, judged + 1, 2), np.nan)
    hops = WINDOW // STEP
    for i in range(len(ordinary)):
        frame = first + i
        latest = frame // STEP
        for column in range(judged + 1):
            for turn in range(hops):
                window = max(latest - (latest + turn) % hops, 0)
                if np.isnan(bounds[window, column, 0]):
                    _sort_column(rows, min(window * STEP, len(rows) - len(values)), column, values)
                    if column:
                        low, high = -np.inf, _ceiling(values)
                    else:
                        low, high = values[len(values) // 4], values[-1 - len(values) // 4]
                        low, high = low - _FENCE * (high - low), high + _FENCE * (high - low)
                    bounds[window, column, 0], bounds[window, column, 1] = low, high
                if bounds[window, column, 0] <= rows[frame, column] <= bounds[window, column, 1]:
                    break
            else:
                ordinary[i, min(column, 1)] = False
                if column:
                    break


@kernel
def add_rows(rows: np.ndarray, ordinary: np.ndarray, judged: int, sums: np.ndarray) -> None:
    """Add the rows in order to sums[0], their ordinary values to sums[1], and count in sums[2].

    The columns after `judged` are always ordinary.
    """
    for frame in range(len(rows)):
        for column in range(rows.shape[1]):
            sums[0, column] += rows[frame, column]
            if column > judged or ordinary[frame, min(column, 1)]:
                sums[1, column] += rows[frame, column]
                sums[2, column] += 1
