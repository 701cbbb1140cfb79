"""Cuts a radio's stream of frames into the draws and batches that a sweep counts."""

import numpy as np

from hilbench.families.frames import Frames
from hilbench.families.models import Score
from hilbench.link.trial import Counts
from hilbench.studies.streaming import score_of_draws

_FRAME = np.dtype([("slot", "i8"), ("errors", "i8"), ("raw_errors", "i8"), ("passed_crc", "?")])


class Draws:
    """One receiver's frames, by their slots: their places among those sent, counted from 0.

    A slot is settled once a later frame has come, or once it is `patience` samples overdue. A
    settled slot without a frame is a lost frame, so a link that is dead ends its point too.

    Args:
        frame_bits, coded_bits: of one frame, after and before decoding. 0: there is no code.
    """

    def __init__(self, frame_samples: int, frame_bits: int, coded_bits: int, patience: int) -> None:
        self._frame_samples, self._patience = frame_samples, patience
        self._frame_bits, self._coded_bits = frame_bits, coded_bits
        self._waiting = np.zeros(0, _FRAME)  # received, and not yet taken
        self._taken = 0  # slots
        self._next_slot, self._next_start = 0, 0.0  # after the latest frame

    def add(self, frames: Frames, errors: np.ndarray, raw_errors: np.ndarray | None) -> None:
        if not len(frames):
            return
        added = np.zeros(len(frames), _FRAME)
        slots = self._next_slot + np.cumsum(frames.lost_before + 1) - 1
        # After a transmitter's long silence, its numbers go on. That time stays counted as lost.
        added["slot"] = slots + max(self._taken - slots[0], 0)
        added["errors"] = errors
        added["raw_errors"] = -1 if raw_errors is None else raw_errors
        added["passed_crc"] = False if frames.crc_ok is None else frames.crc_ok
        self._waiting = np.concatenate([self._waiting, added])
        self._next_slot = int(added["slot"][-1]) + 1
        self._next_start = float(frames.starts[-1]) + self._frame_samples

    def settled(self, position: int) -> int:
        """How many slots can be taken, with the receiver at this sample."""
        overdue = int((position - self._next_start - self._patience) // self._frame_samples)
        return self._next_slot + max(overdue, 0) - self._taken

    def take(self, frames: int, draw_frames: int) -> Score:
        """The next `frames` slots."""
        ends = [*range(draw_frames, frames, draw_frames), frames]
        cuts = np.searchsorted(self._waiting["slot"], self._taken + np.array(ends))
        *draws, self._waiting = np.split(self._waiting, cuts)
        self._taken += frames
        sent = np.diff([0, *ends]).tolist()
        return score_of_draws(list(map(self._counts, draws, sent)), frames)

    def _counts(self, received: np.ndarray, sent: int) -> Counts:
        errors, raw_errors = received["errors"], received["raw_errors"]
        raw_errors = raw_errors[raw_errors >= 0] if self._coded_bits else raw_errors[:0]
        undetected = int(np.count_nonzero(errors[received["passed_crc"]]))
        return Counts(
            bits=self._frame_bits * len(received),
            bit_errors=int(errors.sum()),
            frame_errors=errors,
            frames_lost=sent - len(received),
            bits_per_frame=self._frame_bits,
            raw_bits=self._coded_bits * len(raw_errors),
            raw_bit_errors=int(raw_errors.sum()),
            undetected_frame_errors=undetected if self._coded_bits else None,
        )
