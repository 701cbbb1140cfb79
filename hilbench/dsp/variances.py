"""Makes a detector's variances honest, and with them its soft bits.

A detector's variances follow from its model. They are first held against the errors that its own
symbols show: that knows the constellation, but not what was sent. Wrong feedback escapes such a
fit, since it moves a symbol close to a wrong point. It is counted from how far the symbol has
moved from the linear receiver's. The weights were fitted to simulations.
"""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.demapper import NO_HINTS, in_rows
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels.plain_symbols import calibrate_rows
from hilbench.kernels.variances import Alphabet, Feedback, calibrate_frames

_LEAST_SHARE = 0.7  # see `fit_variances`
_SOFT = Feedback(by_distance=0.3, by_gain=0.3, pull=0.0, is_soft=True)
# The linear receiver parts several streams so badly that a long move from it is rarely a wrong one.
_SOFT_ON_STREAMS = Feedback(by_distance=0.2, by_gain=0.06, pull=0.0, is_soft=True)
_HARD = Feedback(by_distance=0.5, by_gain=0.4, pull=0.0, is_soft=False)
# A code works where many decisions are wrong. There, the middle between the linear symbol and the
# fed-back one holds more information than either.
_HARD_BEFORE_A_CODE = Feedback(by_distance=0.3, by_gain=0.4, pull=0.5, is_soft=False)


class LaneSymbols(NamedTuple):
    """Unbiased symbols and their inverse variances, each (frames, symbols) in lanes."""

    symbols: np.ndarray
    precisions: np.ndarray


class Calibrator:
    """For one receiver's payload."""

    def __init__(
        self, spec: ReceiverSpec, alphabet: Constellation, coded: bool, streams: int = 1
    ) -> None:
        self._alphabet = Alphabet(alphabet.parts, alphabet.is_real, alphabet.margin)
        soft = _SOFT if streams == 1 else _SOFT_ON_STREAMS
        self._feedback = soft if spec.iterative else _HARD_BEFORE_A_CODE if coded else _HARD

    def correct(
        self, found: LaneSymbols, linear: LaneSymbols | None = None, own: slice = slice(None)
    ) -> None:
        """In place, for each frame's `own` symbols.

        `linear` is the same frames without feedback, if the receiver has used any.
        """
        first, stop, _ = own.indices(found.symbols.shape[1])
        before = linear or LaneSymbols(found.symbols[:0], found.precisions[:0])
        kept, places = self._least_share(linear is not None), (first, stop - first)
        calibrate_frames(
            found.symbols,
            found.precisions,
            before.symbols,
            before.precisions,
            *places,
            self._alphabet,
            NO_HINTS,
            kept,
            self._feedback,
        )

    def corrected(self, found: SoftSymbols, linear: SoftSymbols | None = None) -> SoftSymbols:
        """The same on plain arrays, (frames, symbols)."""
        frames, kept = len(found.means), self._least_share(linear is not None)
        result = SoftSymbols(*(x.copy() for x in in_rows(found, frames)))
        before = in_rows(linear, frames) if linear else SoftSymbols(*(x[:0] for x in result))
        calibrate_rows(*result, *before, self._alphabet, NO_HINTS, kept, self._feedback)
        return result

    def _least_share(self, has_fed_back: bool) -> float:
        """Soft feedback draws each symbol towards a point, which a fit takes for less noise."""
        return 1.0 if has_fed_back and self._feedback.is_soft else _LEAST_SHARE
