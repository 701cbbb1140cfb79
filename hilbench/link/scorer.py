"""Compares one receiver's frames with what was sent."""

import numpy as np

from hilbench.coding.frame_code import FrameCode
from hilbench.core.summary import Score
from hilbench.core.units import to_db
from hilbench.metrics.interval import ErrorTally, proportion_interval
from hilbench.payload import Payload
from hilbench.rx.receiver import Received


def _differing_bits(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    difference = one ^ other
    if difference.shape[1] % 8 == 0:
        difference = difference.view(np.uint64)
    return np.bitwise_count(difference).sum(axis=1, dtype=np.int64)


class Scorer:
    """Without a payload it only counts frames."""

    def __init__(self, name: str, code: FrameCode, payload: Payload | None) -> None:
        self._name, self._code, self._payload = name, code, payload
        self.tally, self._raw = ErrorTally(8 * code.payload_bytes), ErrorTally(code.channel_bits)
        self._bad_frames = ErrorTally(1)
        self.frames = self.lost = 0
        self.evm_sum = 0.0

    def add(self, received: Received) -> np.ndarray | None:
        """Returns each frame's bit errors."""
        self.frames += len(received.numbers)
        self.lost += int(received.lost_before.sum())
        self.evm_sum += float(received.evm.sum())
        errors, bad = None, None if received.crc_ok is None else ~received.crc_ok
        if self._payload is not None:
            sent = self._payload.frames(received.numbers)
            errors = _differing_bits(sent, received.payloads)
            self.tally.add(errors)
            bad = errors > 0 if bad is None else bad | (errors > 0)
            if self._code.coded:
                coded = self._code.encode(sent, received.numbers)
                self._raw.add(_differing_bits(coded, received.channel_bits))
        if bad is not None:
            self._bad_frames.add(bad)
        return errors

    def score(self, first_frame: int | None, overdue: int) -> Score:
        """`overdue` frames, after the last one received, count as lost too."""
        lost, tally, raw = self.lost + overdue, self.tally, self._raw
        score = Score(receiver=self._name, first_frame=first_frame, frames_received=self.frames)
        score.frames_expected, score.frames_lost = self.frames + lost, lost
        score.bits, score.bit_errors = tally.bits, tally.errors
        score.frame_errors = self._bad_frames.errors
        if self.frames:
            score.evm_db = to_db(self.evm_sum / self.frames + 1e-15)
        if tally.bits:
            score.ber, score.ber_interval = tally.errors / tally.bits, tally.interval()
        if score.frames_expected and self._payload is not None:
            wrong = tally.errors / tally.bits_per_trial + lost / 2
            score.ber_with_losses = wrong / score.frames_expected
        if score.frames_expected and (self._payload is not None or self._code.coded):
            score.fer = (score.frame_errors + lost) / score.frames_expected
            score.fer_interval = proportion_interval(self._bad_frames, lost)
        if raw.bits:
            score.raw_bits, score.raw_bit_errors = raw.bits, raw.errors
            score.raw_ber, score.raw_ber_interval = raw.errors / raw.bits, raw.interval()
        return score
