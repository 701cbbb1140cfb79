"""The punctured convolutional code under the inner interleaver (EN 300 744, 4.3.3).

A batch is up to 16 consecutive symbols: float32 (data_cells, cell_bits, 16) log-likelihood ratios,
with the cells in rising order and the standard's y0 first. Positive means 0, and 0 or NaN erased.
Lane i is the symbol `first + i`, and lanes from `count` on are ignored. Sizes count up to 50, in
steps of 1/8. The decoders take the first and the second half of each symbol as two stretches.
"""

import numpy as np

from hilbench.core.intervals import ErrorTally
from hilbench.dsp.coding.stream_decoders import HardDecoder, SoftDecoder
from hilbench.dsp.coding.trellis import Trellis
from hilbench.families.dvb_t.inner_interleaver import bit_places
from hilbench.families.dvb_t.transmission import CodeRate, Transmission
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.soft_gather import gather_extrinsic, gather_soft_bits

_GENERATORS = 0o171, 0o133
_PUNCTURING: dict[CodeRate, tuple[str, str]] = {
    "1/2": ("1", "1"),
    "2/3": ("10", "11"),
    "3/4": ("101", "110"),
    "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}
# The code runs on from stretch to stretch. A decision heeds at least so many steps on each side.
_MARGIN = 128
TRIAL_BITS = 3024  # of a tally. Every symbol holds a whole number of them, however it is sent


def _trellis(transmission: Transmission) -> Trellis:
    return Trellis(_GENERATORS, _PUNCTURING[transmission.code_rate])


def check_batch(transmission: Transmission, llrs: np.ndarray, count: int) -> None:
    shape = transmission.data_cells, transmission.cell_bits, WIDTH
    if llrs.shape != shape or llrs.dtype != np.float32 or not llrs.flags.c_contiguous:
        raise ValueError(f"Expected contiguous float32 {shape}, not {llrs.dtype} {llrs.shape}.")
    if not 0 <= count <= WIDTH:
        raise ValueError(f"A batch holds up to {WIDTH} symbols, not {count}.")


def _sources(transmission: Transmission) -> np.ndarray:
    """int32 (n, 2): where the decoders' soft bits lie in even and odd symbols; -1 if punctured.

    They come in the order of (steps, outputs, halves).
    """
    places = _trellis(transmission).places(transmission.symbol_bits)
    places = places.reshape(2, -1).T.ravel()
    return np.where(places < 0, -1, bit_places(transmission)[:, places]).T.astype(np.int32, "C")


def _orders(first: int, count: int) -> np.ndarray:
    orders = ((first + np.arange(WIDTH)) % 2).astype(np.float32)
    orders[count:] = -1
    return orders


def _by_halves(soft: np.ndarray) -> np.ndarray:
    return soft.reshape(*soft.shape[:2], 2, WIDTH)


def _lead_in(soft: np.ndarray, ends: np.ndarray, before: np.ndarray | int) -> None:
    """Begin each stretch with the end of the one before it. The first has `before`."""
    start = soft[: len(ends)]
    start[..., 0, 0] = before
    start[..., 0, 1:] = ends[..., 1, :-1]
    start[..., 1, :] = ends[..., 0, :]


class InnerCode:
    """What the code knows of each bit, for the turbo loop. Calls do not depend on each other."""

    def __init__(self, transmission: Transmission) -> None:
        self._transmission = transmission
        steps = transmission.symbol_bits // 2 + 2 * _MARGIN
        self._decoder = SoftDecoder(_trellis(transmission), steps)
        self._into_code = _sources(transmission)
        punctured = np.count_nonzero(self._into_code[:, 0] < 0)
        self._into_cells = np.argsort(self._into_code, axis=0)[punctured:].astype(np.int32, "C")

    def extrinsic(self, llrs: np.ndarray, first: int, count: int, out: np.ndarray) -> np.ndarray:
        """Fill `out`, which may be `llrs`, with what all the other bits say of each.

        Returns each lane's expected share of wrong coded bits after decoding: 0.5 if it is erased.
        Lanes from `count` on get 0 in both.
        """
        check_batch(self._transmission, llrs, count)
        check_batch(self._transmission, out, count)
        orders, soft = _orders(first, count), _by_halves(self._decoder.soft)
        own = soft[_MARGIN:-_MARGIN]
        gather_soft_bits(llrs, self._into_code, orders, own)
        _lead_in(soft, own[-_MARGIN:], 0)
        _lead_in(np.flip(soft), np.flip(own[:_MARGIN]), 0)  # and out
        self._decoder.run()
        doubts = np.empty(WIDTH, np.float32)
        gather_extrinsic(own, self._into_cells, orders, llrs, out, doubts)
        return doubts / np.float32(len(self._into_cells))


class InnerDecoder:
    """From the batches of an unbroken stream to its bits. It holds the last few back.

    It counts in `errors` the soft bits whose signs differ from the decisions, encoded again. An
    erased bit is half wrong.
    """

    def __init__(self, transmission: Transmission, errors: ErrorTally) -> None:
        steps = transmission.symbol_bits // 2 + 2 * _MARGIN
        self._decoder = HardDecoder(_trellis(transmission), steps, _MARGIN)
        self._sources = _sources(transmission)
        self._errors, self._coded = errors, transmission.data_cells * transmission.cell_bits
        self._end = np.zeros((2 * _MARGIN, 2), np.int16)  # of the latest symbol
        self._agreement: int | None = None  # of its bits that are decided

    def push(self, llrs: np.ndarray, first: int, count: int) -> np.ndarray:
        """The uint8 bits that are now decided."""
        own = self._decoder.soft[2 * _MARGIN :]
        gather_soft_bits(llrs, self._sources, _orders(first, count), own)
        return self._decode(count)

    def flush(self) -> np.ndarray:
        """The last ones. What is pushed next begins another stream."""
        if self._agreement is None:
            return np.zeros(0, np.uint8)
        self._decoder.soft[:] = 0
        bits, self._agreement = self._decode(1)[:_MARGIN], None
        return bits

    def _decode(self, count: int) -> np.ndarray:
        """A stretch's decisions begin and end a margin before its half of a symbol does."""
        soft = _by_halves(self._decoder.soft)
        _lead_in(soft, soft[-2 * _MARGIN :], self._end)
        self._end = soft[-2 * _MARGIN :, :, 1, count - 1].copy()
        bits, agreements = self._decoder.run()
        bits = bits.reshape(2, WIDTH, -1).swapaxes(0, 1)[:count].ravel()

        (previous, middle), (early, late) = agreements.reshape(2, 2, WIDTH)[..., :count]
        decided, fresh = early + middle + late, self._agreement is None
        whole = np.append(self._agreement or 0, decided[:-1]) + previous
        wrong, trials = (self._coded - whole[fresh:]) // 2, self._coded // TRIAL_BITS
        self._errors.add(((wrong[:, None] + np.arange(trials)) // trials).ravel())  # shared evenly
        self._agreement = int(decided[-1])
        return bits[fresh * _MARGIN :]
