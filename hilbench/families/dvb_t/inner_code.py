"""The punctured convolutional code under the inner interleaver (EN 300 744, 4.3.3).

A batch is up to 16 consecutive symbols: float32 (data_cells, cell_bits, 16) log-likelihood ratios,
with the cells in rising order and the standard's y0 first. Positive means 0, and 0 or NaN erased.
Lane i is the symbol `first + i`, and lanes from `count` on are ignored.
"""

import numpy as np

from hilbench.core.intervals import ErrorTally
from hilbench.dsp.coding.trellis import SoftDecoder, Trellis
from hilbench.families.dvb_t.inner_interleaver import bit_places
from hilbench.families.dvb_t.transmission import CodeRate, Transmission
from hilbench.kernels.lane_order import lanes_to_rows, permute_lanes
from hilbench.kernels.lanes import WIDTH

_GENERATORS = 0o171, 0o133
_PUNCTURING: dict[CodeRate, tuple[str, str]] = {
    "1/2": ("1", "1"),
    "2/3": ("10", "11"),
    "3/4": ("101", "110"),
    "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}
# The code runs on from symbol to symbol. So many steps of each neighbour are decoded with one.
_MARGIN = 128


def trellis_of(transmission: Transmission) -> Trellis:
    return Trellis(_GENERATORS, _PUNCTURING[transmission.code_rate])


def check_batch(transmission: Transmission, llrs: np.ndarray, count: int) -> None:
    shape = transmission.data_cells, transmission.cell_bits, WIDTH
    if llrs.shape != shape or llrs.dtype != np.float32 or not llrs.flags.c_contiguous:
        raise ValueError(f"Expected contiguous float32 {shape}, not {llrs.dtype} {llrs.shape}.")
    if not 0 <= count <= WIDTH:
        raise ValueError(f"A batch holds up to {WIDTH} symbols, not {count}.")


def _sources(transmission: Transmission) -> np.ndarray:
    """(2, steps, 2): where the code's outputs lie in even and odd symbols, or -1 if punctured."""
    places = trellis_of(transmission).places(transmission.symbol_bits)
    return np.where(places < 0, -1, bit_places(transmission)[:, places])


class InnerCode:
    """What the code knows of each bit, for the turbo loop. Calls do not depend on each other."""

    def __init__(self, transmission: Transmission) -> None:
        self._transmission = transmission
        steps = transmission.symbol_bits + 2 * _MARGIN
        self._decoder = SoftDecoder(trellis_of(transmission), steps)
        sources = _sources(transmission).reshape(2, -1)
        self._into_code = np.ascontiguousarray(sources.T, np.int32)
        punctured = int((sources[0] < 0).sum())
        self._into_cells = np.ascontiguousarray(np.argsort(sources)[:, punctured:].T, np.int32)

    def extrinsic(self, llrs: np.ndarray, first: int, count: int, out: np.ndarray) -> np.ndarray:
        """Fill `out`, which may be `llrs`, with what all the other bits say of each.

        Returns each lane's expected share of wrong coded bits after decoding: 0.5 if it is erased.
        Lanes from `count` on get 0 in both.
        """
        check_batch(self._transmission, llrs, count)
        check_batch(self._transmission, out, count)
        orders = ((first + np.arange(WIDTH)) % 2).astype(np.float32)
        orders[count:] = -1
        soft = self._decoder.soft
        own = soft[_MARGIN:-_MARGIN]
        permute_lanes(llrs, self._into_code, orders, own)
        soft[:_MARGIN, :, 0] = soft[-_MARGIN:, :, -1] = 0
        soft[:_MARGIN, :, 1:] = own[-_MARGIN:, :, :-1]
        soft[-_MARGIN:, :, :-1] = own[:_MARGIN, :, 1:]
        doubts = self._decoder.run(_MARGIN)
        permute_lanes(own, self._into_cells, orders, out)
        doubts[count:] = 0
        return doubts


class InnerDecoder:
    """From the batches of an unbroken stream to its bits. It holds the latest symbol back.

    `errors` compares the soft bits' signs with the decisions, encoded again. An erased bit counts
    as half wrong.
    """

    def __init__(self, transmission: Transmission) -> None:
        self._trellis = trellis_of(transmission)
        self._steps = transmission.symbol_bits
        self._coded = transmission.data_cells * transmission.cell_bits
        self.errors = ErrorTally(self._coded)
        # The last symbol that was decoded, the one held back, and a batch. Each row ends in zeros.
        width = self._coded + WIDTH
        self._rows = np.zeros((2 + WIDTH, width), np.float32)
        self._held: int | None = None  # that symbol's index

        sources = _sources(transmission)
        sources[sources < 0] = self._coded
        self._windows = [
            np.concatenate([other[-_MARGIN:], own + width, other[:_MARGIN] + 2 * width]).T.astype(
                np.uint32, order="C"
            )
            for own, other in (sources, sources[::-1])
        ]

    def push(self, llrs: np.ndarray, first: int, count: int) -> np.ndarray:
        """The uint8 bits of the symbols that are now decided."""
        lanes_to_rows(llrs.reshape(-1, WIDTH), self._rows[2:])
        rows = np.arange(2 if self._held is None else 1, count + 1)
        bits = self._decode(rows, first - 2)
        self._rows[0] = self._rows[count]
        self._rows[1] = self._rows[count + 1]
        self._held = first + count - 1
        return bits

    def flush(self) -> np.ndarray:
        """Those of the last symbol. What is pushed next begins another stream."""
        if self._held is None:
            return np.zeros(0, np.uint8)
        self._rows[2] = 0
        bits = self._decode(np.array([1]), self._held - 1)
        self._rows[1], self._held = 0, None
        return bits

    def _decode(self, rows: np.ndarray, top_symbol: int) -> np.ndarray:
        """Of consecutive rows. `top_symbol` is the index that row 0 has or would have."""
        bits, agreements = np.empty((len(rows), self._steps), np.uint8), np.empty(len(rows), int)
        for turn, row in enumerate(rows[:2].tolist()):
            starts = (rows[turn::2] - 1) * self._rows.shape[1]
            window = self._windows[(top_symbol + row) % 2]
            decided = self._trellis.decode_windows(self._rows.ravel(), starts, window, _MARGIN)
            bits[turn::2], agreements[turn::2] = decided
        self.errors.add((self._coded - agreements) // 2)
        return bits.ravel()
