"""Compares one receiver's frames with what was sent."""

import numpy as np

from hilbench.core.intervals import ErrorTally, proportion_interval
from hilbench.core.summary import Score
from hilbench.core.units import to_db
from hilbench.families.base import Transmitter
from hilbench.families.frames import Count, Frames
from hilbench.link.payload import Payload


def _differing_bits(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    difference = one ^ other
    if difference.shape[1] % 8 == 0:
        difference = difference.view(np.uint64)
    return np.bitwise_count(difference).sum(axis=1, dtype=np.int64)


class Scorer:
    """Without a payload it only counts frames. Without a transmitter it gives no rates at all."""

    def __init__(self, name: str, transmitter: Transmitter | None, payload: Payload | None) -> None:
        self._name, self._transmitter, self._payload = name, transmitter, payload
        self._coded_bits = transmitter.coded_bits if transmitter else None
        self.tally = ErrorTally(8 * payload.frame_bytes if payload else 1)
        self._raw, self._bad_frames = ErrorTally(self._coded_bits or 1), ErrorTally(1)
        self.frames = self.lost = 0
        self.evm_sum, self.evm_frames = 0.0, 0

    def add(self, frames: Frames) -> np.ndarray | None:
        """Returns each frame's bit errors."""
        self.frames += len(frames)
        self.lost += int(frames.lost_before.sum())
        known = frames.evm[~np.isnan(frames.evm)]
        self.evm_sum += float(known.sum())
        self.evm_frames += len(known)
        errors, bad = None, None if frames.crc_ok is None else ~frames.crc_ok
        if self._transmitter is not None and self._payload is not None:
            sent = self._payload.frames(frames.numbers)
            errors = _differing_bits(sent, frames.payloads)
            self.tally.add(errors)
            bad = errors > 0 if bad is None else bad | (errors > 0)
            if self._coded_bits and frames.channel_bits is not None:
                coded = self._transmitter.channel_bits(frames.numbers, sent)
                self._raw.add(_differing_bits(coded, frames.channel_bits))
        if bad is not None:
            self._bad_frames.add(bad)
        return errors

    def score(self, count: Count) -> Score:
        """Frames that are overdue, after the last one received, count as lost too."""
        lost, tally, raw = self.lost + count.overdue, self.tally, self._raw
        score = Score(
            receiver=self._name, first_frame=count.first_frame, frames_received=self.frames
        )
        score.frames_expected, score.frames_lost = self.frames + lost, lost
        score.bits, score.bit_errors = tally.bits, tally.errors
        score.frame_errors = self._bad_frames.errors
        if self.evm_frames:
            score.evm_db = to_db(self.evm_sum / self.evm_frames + 1e-15)
        if tally.bits:
            score.ber, score.ber_interval = tally.errors / tally.bits, tally.interval()
        if score.frames_expected and self._payload is not None:
            wrong = tally.errors / tally.bits_per_trial + lost / 2
            score.ber_with_losses = wrong / score.frames_expected
        if score.frames_expected and (self._payload is not None or self._coded_bits):
            score.fer = (score.frame_errors + lost) / score.frames_expected
            score.fer_interval = proportion_interval(self._bad_frames, lost)
        if raw.bits:
            score.raw_bits, score.raw_bit_errors = raw.bits, raw.errors
            score.raw_ber, score.raw_ber_interval = raw.errors / raw.bits, raw.interval()
        return score
