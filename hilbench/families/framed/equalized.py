"""The payload's symbols as the equalizer left them, for the scorer's EVM against those sent.

Most frames have no wrong symbol, and are never looked at again. So nothing is copied or converted.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from hilbench.families.framed.waveform import Waveform
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.wrong_symbols import sum_excess_errors


class Batch(NamedTuple):
    """The symbols of some frames in a row. Whoever hands them over must not change them again."""

    first: int  # of the frames, among the `Decisions`
    # complex64 (frames, symbols) in the order of `Waveform.bit_places`; or else float32
    # (frames, any, 2, WIDTH), as `kernels.symbols.hard_bits` took them
    symbols: np.ndarray
    skip: int = 0  # lanes of symbols before the payload's


class SymbolPlaces:
    """Where a waveform's symbols lie among the channel bits, and in each form of `Batch`."""

    def __init__(self, waveform: Waveform, largest_error: float) -> None:
        self.points, self.largest_error = waveform.constellation.points, float(largest_error)
        self.bits = np.ascontiguousarray(waveform.bit_places, np.intp)
        self.owners = np.argsort(self.bits.ravel()) // self.bits.shape[1]
        self.in_order = 2 * np.arange(len(self.bits))
        lanes, lane = np.divmod(self.bits[:, 0], WIDTH * self.bits.shape[1])
        self.in_lanes = 2 * WIDTH * lanes + lane


class EqualizedBatches(NamedTuple):
    """`families.frames.Equalized`."""

    places: SymbolPlaces
    batches: list[Batch]
    chosen: np.ndarray  # each frame's place among the `Decisions`, in rising order

    def excess_errors(
        self, decided: np.ndarray, flipped: np.ndarray, frames: np.ndarray
    ) -> np.ndarray:
        places, sums, sources = self.places, np.zeros(len(decided)), self.chosen[frames]
        decided, flipped = np.ascontiguousarray(decided), np.ascontiguousarray(flipped)
        listed = sources.tolist()
        for first, symbols, skip in self.batches:
            low, high = bisect_left(listed, first), bisect_left(listed, first + len(symbols))
            if low == high:
                continue
            in_lanes = symbols.dtype == np.float32
            sum_excess_errors(
                symbols.view(np.float32).reshape(len(symbols), -1),
                places.in_lanes if in_lanes else places.in_order,
                2 * WIDTH * skip,
                WIDTH if in_lanes else 1,
                sources[low:high] - first,
                frames[low:high],
                decided,
                flipped,
                places.owners,
                places.bits,
                places.points,
                places.largest_error,
                sums,
            )
        return sums / len(places.bits)
