"""How a frame's data carriers part into the small systems of `kernels.array_filter`."""

import numpy as np

from hilbench.dsp.lanes import empty_reals, zero_complexes, zero_reals
from hilbench.kernels import array_filter
from hilbench.kernels.array_filter import Segments, Work


def segments_of(
    carriers: np.ndarray, q: int, rx: int, tx: int, rows: np.ndarray | None = None
) -> Segments:
    """A new segment begins at each gap where the carriers have no row in common.

    Args:
        carriers: those that ever hold data, in rising order, counted from the arrays' start.
        rows: if given, all form one segment on these.
    """
    gaps = np.flatnonzero(np.diff(carriers) > max(2 * q, 2))
    runs = np.split(carriers, gaps + 1) if rows is None else [carriers]
    shapes, by_row, by_symbol, first = [], [], [], 0
    for run in runs:
        own = np.arange(run[0] - q, run[-1] + q + 1) if rows is None else rows
        by_row.append(_spans(np.repeat(own, rx), np.repeat(run, tx), q))
        by_symbol.append(_spans(np.repeat(run, tx), np.repeat(own, rx), q))
        noise_reach = 2 * q * rx  # a window ties each antenna's noise over 2q carriers
        row_shape = _stride(by_row[-1]), max(_reach(by_row[-1]), noise_reach)
        symbol_shape = _stride(by_symbol[-1]), _reach(by_symbol[-1])
        shapes.append([first, len(run), own[0], len(own), *row_shape, *symbol_shape])
        first += len(run)
    return Segments(
        q=q,
        shapes=np.array(shapes, np.intp),
        carriers=np.ascontiguousarray(carriers, np.intp),
        row_spans=_stacked(by_row),
        symbol_spans=_stacked(by_symbol),
    )


def work_for(*plans: Segments) -> Work:
    """Scratch that serves any segment of these."""
    size = 2 + 2 * max(spans.shape[1] for x in plans for spans in (x.row_spans, x.symbol_spans))
    width = 2 + max(int(x.shapes[:, array_filter.ROW_STRIDE :].max()) for x in plans)
    return Work(
        band=zero_complexes(size * (width + 1)),
        matrix=zero_complexes(size * (width + 1)),
        real_matrix=empty_reals(2 * size * (width + 1), 2),
        rows=zero_complexes(size),
        symbols=zero_complexes(size),
        reals=zero_reals(2 * size),
        column=zero_complexes(2 * width),
    )


def _spans(own: np.ndarray, others: np.ndarray, q: int) -> np.ndarray:
    """(pairs, 2): for each two of `own`, the whole pairs of `others` up to q carriers away."""
    lows, highs = own[::2], np.append(own, own[-1])[1::2]
    firsts, stops = np.searchsorted(others, lows - q), np.searchsorted(others, highs + q, "right")
    return np.stack([firsts // 2 * 2, (stops + 1) // 2 * 2], axis=1)


def _stride(spans: np.ndarray) -> int:
    return int(np.diff(spans).max())


def _reach(spans: np.ndarray) -> int:
    """The farthest that two pairs are apart whose spans overlap."""
    earliest = np.searchsorted(spans[:, 1], spans[:, 0], "right")
    return 2 * int((np.arange(len(spans)) - earliest).max())


def _stacked(spans: list[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(spans), max(map(len, spans)), 2), np.intp)
    for padded, own in zip(stacked, spans, strict=True):
        padded[: len(own)] = own
    return stacked
