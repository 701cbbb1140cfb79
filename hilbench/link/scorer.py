"""Compares one receiver's frames with what was sent."""

import functools
import operator
from typing import NamedTuple

import numpy as np

from hilbench.core.intervals import ErrorTally, goodput
from hilbench.core.summary import Score
from hilbench.core.units import to_db
from hilbench.families.base import Transmitter
from hilbench.families.frames import Count, Frames
from hilbench.link.diagnosis import Counts
from hilbench.link.payload import Payload


def _set_bits(packed: np.ndarray) -> np.ndarray:
    if packed.shape[1] % 8 == 0:
        packed = packed.view(np.uint64)
    return np.bitwise_count(packed).sum(axis=1, dtype=np.int64)


def _in_order(total: float, values: np.ndarray) -> float:
    """The sum, added so that grouping changes no digit."""
    return float(functools.reduce(operator.add, values.tolist(), total))


class EvmSums(NamedTuple):
    """Over the frames that have an EVM."""

    frames: int = 0
    nearest: float = 0.0
    known: float = 0.0  # against the symbols that were sent
    not_known: int = 0  # frames that are missing from `known`

    def plus(self, nearest: np.ndarray, known: np.ndarray) -> "EvmSums":
        """With some more frames, where NaN is unknown."""
        has_evm = np.isfinite(nearest)
        known = known[has_evm]
        is_known = np.isfinite(known)
        return EvmSums(
            frames=self.frames + len(known),
            nearest=_in_order(self.nearest, nearest[has_evm]),
            known=_in_order(self.known, known[is_known]),
            not_known=self.not_known + len(known) - int(np.count_nonzero(is_known)),
        )

    def since(self, then: "EvmSums") -> "EvmSums":
        return EvmSums(*map(operator.sub, self, then))

    @property
    def evm_db(self) -> float | None:
        return to_db(self.nearest / self.frames + 1e-15) if self.frames else None

    @property
    def evm_known_db(self) -> float | None:
        whole = self.frames and not self.not_known
        return to_db(self.known / self.frames + 1e-15) if whole else None


def _known_evm(frames: Frames, flipped: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Each frame's, given its wrong channel bits and their number. NaN where it cannot be told."""
    if not len(wrong := errors.nonzero()[0]):
        return frames.evm
    if frames.equalized is None or frames.channel_bits is None:
        return np.where(errors, np.nan, frames.evm)
    known: np.ndarray = frames.equalized.excess_errors(frames.channel_bits, flipped, wrong)
    return known + frames.evm


def payload_bps(transmitter: Transmitter, sample_rate: float) -> float:
    """One user's goodput if every frame is right."""
    return 8 * transmitter.payload_bytes * sample_rate / transmitter.frame_samples


class Scorer:
    """Without a payload it only counts frames.

    Without a transmitter it gives no rates at all, but the loss rate of frames `on_schedule`.
    """

    def __init__(
        self,
        name: str,
        transmitter: Transmitter | None,
        payload: Payload | None,
        sample_rate: float,
        on_schedule: bool = False,
    ) -> None:
        self._on_schedule = on_schedule
        self._name, self._transmitter, self._payload = name, transmitter, payload
        self._payload_bps = payload_bps(transmitter, sample_rate) if transmitter else 0.0
        self._coded_bits = transmitter.coded_bits if transmitter else None
        self.tally = ErrorTally(8 * payload.frame_bytes if payload else 1)
        self._raw = ErrorTally(self._coded_bits or 1)
        # These three hold lost frames too, in their places, so that an outage is one burst.
        self._with_losses = ErrorTally(self.tally.bits_per_trial)
        self._bad_frames = ErrorTally(1)  # with a wrong bit or a failed CRC
        self._wrong_payloads = ErrorTally(1)  # by the CRC, where the payload is unknown
        self._frame_errors = 0
        self._undetected: int | None = 0 if payload and self._coded_bits else None
        self.frames = self.lost = 0
        self.evm = EvmSums()
        self.channel_errors: np.ndarray | None = None  # of the latest frames, before any decoding
        self.known_evm = np.empty(0)  # of the latest frames. NaN where it cannot be told

    def add(self, frames: Frames) -> np.ndarray | None:
        """Returns each frame's bit errors."""
        self.frames += len(frames)
        self.lost += int(frames.lost_before.sum())
        if self._on_schedule:
            self._bad_frames.add_among_losses(np.zeros(len(frames)), frames.lost_before, 1)
            return None
        known_evm = np.full(len(frames), np.nan)
        errors, bad = None, None if frames.crc_ok is None else ~frames.crc_ok
        self.channel_errors = None
        if self._transmitter is not None and self._payload is not None:
            sent = self._payload.frames(frames.numbers)
            flipped = sent ^ frames.payloads
            errors = _set_bits(flipped)
            self.tally.add(errors)
            self._with_losses.add_among_losses(errors, frames.lost_before, self._half_frame)
            if frames.crc_ok is not None:
                passed = int(np.count_nonzero(errors[frames.crc_ok]))
                self._undetected = (self._undetected or 0) + passed
            self.channel_errors = errors
            bad = errors > 0 if bad is None else bad | (errors > 0)
            if not self._coded_bits:  # scrambling leaves each error in its place
                known_evm = _known_evm(frames, flipped, errors)
            elif frames.channel_bits is not None:
                flipped = self._transmitter.channel_bits(frames.numbers, sent) ^ frames.channel_bits
                self._raw.add(raw_errors := _set_bits(flipped))
                self.channel_errors = raw_errors
                known_evm = _known_evm(frames, flipped, raw_errors)
        self.evm, self.known_evm = self.evm.plus(frames.evm, known_evm), known_evm
        if bad is not None:
            self._frame_errors += int(bad.sum())
            self._bad_frames.add_among_losses(bad, frames.lost_before, 1)
            wrong = bad if errors is None else errors > 0
            self._wrong_payloads.add_among_losses(wrong, frames.lost_before, 1)
        return errors

    @property
    def _half_frame(self) -> int:
        """The bits of a lost frame that count as wrong."""
        return self.tally.bits_per_trial // 2

    def counts(self, count: Count) -> Counts:
        """The running totals that the diagnosis needs, which are quicker to get than a score."""
        channel = self._raw if self._raw.bits else self.tally
        return Counts(
            frames=self.frames,
            lost=self.lost + count.overdue,
            bits=channel.bits,
            errors=channel.errors,
            wrong_frames=self._frame_errors,
        )

    def score(self, count: Count) -> Score:
        """Frames that are overdue, after the last one received, count as lost too."""
        lost, tally, raw = self.lost + count.overdue, self.tally, self._raw
        score = Score(
            receiver=self._name, first_frame=count.first_frame, frames_received=self.frames
        )
        score.frames_expected, score.frames_lost = self.frames + lost, lost
        score.bits, score.bit_errors = tally.bits, tally.errors
        score.frame_errors, score.undetected_frame_errors = self._frame_errors, self._undetected
        score.evm_db, score.evm_known_db = self.evm.evm_db, self.evm.evm_known_db
        if tally.bits:
            score.ber, score.ber_interval = tally.errors / tally.bits, tally.interval()
        if score.frames_expected and self._payload is not None:
            wrong = tally.errors / tally.bits_per_trial + lost / 2
            score.ber_with_losses = wrong / score.frames_expected
            whole = self._with_losses.followed_by(count.overdue, self._half_frame)
            score.ber_with_losses_interval = whole.interval()
        bad = self._bad_frames.followed_by(count.overdue, 1)
        is_judged = self._payload or self._coded_bits or self._on_schedule
        if 0 < bad.trials == score.frames_expected and is_judged:
            score.fer, score.fer_interval = bad.errors / bad.trials, bad.proportion_interval()
        if score.fer is not None and self._transmitter:
            unusable = self._wrong_payloads.followed_by(count.overdue, 1)
            score.goodput_bps, score.goodput_interval = goodput(
                unusable.errors / unusable.trials, unusable.proportion_interval(), self._payload_bps
            )
        if raw.bits:
            score.raw_bits, score.raw_bit_errors = raw.bits, raw.errors
            score.raw_ber, score.raw_ber_interval = raw.errors / raw.bits, raw.interval()
        return score
