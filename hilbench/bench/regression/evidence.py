"""What the frames of a run say about its error rates and EVM."""

from array import array
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hilbench.core.intervals import ErrorTally

Estimate = tuple[float, tuple[float, float] | None]  # a mean, and its interval if there is one

_BATCHES = 16
_FADING_SPREAD_DB = 1.5  # between the quartiles of the frames' EVM; a cable shows about 0.2
_FRAMES_PER_FAST_FADE = 12  # independent frames swing once in 8
_FRAME_WEIGHT = 10  # an `ErrorTally` allows for an unseen burst of ten errors: here, of one frame


class Tallies(NamedTuple):
    with_losses: ErrorTally  # bit errors, with half of each lost frame wrong
    losses: ErrorTally
    frame_errors: ErrorTally  # lost, or with a wrong bit or a failed CRC


class Evidence:
    """Takes frames in the order of their numbers, lost ones included."""

    def __init__(self, frame_bits: int) -> None:
        self.received = ErrorTally(frame_bits)
        self._tallies = Tallies(*map(ErrorTally, (frame_bits, _FRAME_WEIGHT, _FRAME_WEIGHT)))
        self._waiting = array("q")  # bit errors; -1 for a lost frame
        self._waiting_bad = array("b")  # whether each of those is a frame error
        self._evms_db = array("f")  # against the nearest symbols
        self._known_evms_db = array("f")  # against the symbols sent, where that can be told
        self.frames = self.lost = self.wrong = 0

    def add_frame(
        self, bit_errors: int, evm_db: float, evm_known_db: float | None, crc_ok: bool | None = None
    ) -> None:
        is_wrong = bit_errors > 0 or crc_ok is False
        self._waiting.append(bit_errors)
        self._waiting_bad.append(is_wrong)
        self.wrong += is_wrong
        self._evms_db.append(evm_db)
        if evm_known_db is not None:
            self._known_evms_db.append(evm_known_db)
        self.frames += 1

    def add_lost(self, frames: int) -> None:
        self._waiting.extend([-1] * frames)
        self._waiting_bad.extend([True] * frames)
        self.lost += frames

    def tallies(self, overdue: int) -> Tallies:
        """`overdue` frames have not come, and count as lost although they still may."""
        errors, self._waiting = np.array(self._waiting, np.int64), array("q")
        bad, self._waiting_bad = np.array(self._waiting_bad, np.int64), array("b")
        half, kept = self.received.bits_per_trial // 2, self._tallies
        self.received.add(errors[errors >= 0])
        kept.with_losses.add(np.where(errors < 0, half, errors))
        kept.losses.add((errors < 0) * _FRAME_WEIGHT)
        kept.frame_errors.add(bad * _FRAME_WEIGHT)
        return Tallies(
            with_losses=kept.with_losses.followed_by(overdue, half),
            losses=kept.losses.followed_by(overdue, _FRAME_WEIGHT),
            frame_errors=kept.frame_errors.followed_by(overdue, _FRAME_WEIGHT),
        )

    def nearest_evm_db(self, confidence: float) -> Estimate:
        return _mean_db(_powers(self._evms_db), confidence)

    def known_evm_db(self, confidence: float) -> Estimate | None:
        """Against the symbols that were sent. None if the receiver does not give what it takes."""
        if len(self._known_evms_db) < self.frames:
            return None
        return _mean_db(_powers(self._known_evms_db), confidence)

    def slow_fades(self) -> int | None:
        """How often the EVM swung from its best quarter to its worst.

        None if the link is steady, or fades so fast that each frame is nearly a fresh trial.
        """
        evms = np.array(self._evms_db)
        good, bad = np.percentile(evms, [25, 75])
        if bad - good < _FADING_SPREAD_DB:
            return None
        extremes = evms[(evms <= good) | (evms >= bad)] >= bad
        fades = int(np.count_nonzero(extremes[1:] > extremes[:-1]))
        return fades if fades * _FRAMES_PER_FAST_FADE < len(evms) else None


def _powers(levels_db: "array[float]") -> np.ndarray:
    return 10 ** (np.array(levels_db, float) / 10)


def _mean_db(powers: np.ndarray, confidence: float) -> Estimate:
    """The mean, and an interval from the scatter between batches of frames."""
    mean_db = float(10 * np.log10(powers.mean()))
    if len(powers) < _BATCHES:
        return mean_db, None
    means = np.array([batch.mean() for batch in np.array_split(powers, _BATCHES)])
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    student = z * (1 + (z * z + 1) / (4 * (_BATCHES - 1)))
    half = float(student * means.std(ddof=1) / _BATCHES**0.5 / powers.mean())
    half_db = 10 / np.log(10) * half + 0.05  # events round the EVM to a tenth of a decibel
    return mean_db, (float(mean_db - half_db), float(mean_db + half_db))
