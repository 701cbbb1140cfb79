"""Wi-Fi as a `StreamReceiver`."""

from collections import Counter

import msgspec
import numpy as np

from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.core.units import to_db
from hilbench.families.base import ReceiverOptions, StreamReceiver
from hilbench.families.frames import Count, Frames, Measured, Status, View
from hilbench.families.wifi.finder import FrameFinder
from hilbench.families.wifi.frame import WifiFrame
from hilbench.families.wifi.standard import CARRIERS
from hilbench.families.wifi.summary import ListedFrame, WifiSummary
from hilbench.kernels.wifi_search import FFT, PREFIX

MAX_LISTED = 10_000  # frames in a summary. All are counted
_LOCK_HOLD_S = 1.0  # each frame is acquired afresh, so "locked" means that one came this recently


class WifiReceiver(StreamReceiver):
    """Frames are numbered as they are found. `Frames.details` lists them as `WifiFrame`s."""

    raises_not_finite = True

    def __init__(self, options: ReceiverOptions, antennas: int) -> None:
        self._rate, self._limit = options.sample_rate, options.limit
        self._finder = FrameFinder(options.sample_rate, antennas, options.workers)
        self.sample_buffer = self._finder.buffer
        self.outcomes: Counter[str] = Counter()
        self._listed: list[ListedFrame] = []
        self._error_sum = 0.0  # the EVM of the frames with a valid FCS
        self._cut_short = 0  # since the last frame that was whole
        self._latest_start = -np.inf

    def process(self, piece: Piece) -> list[Frames]:
        if isinstance(piece, Gap):
            return [] if piece.lost == 0 else self._flush(piece.lost or 0)
        return self._take(self._finder.process(piece))

    def use_workers(self, count: int) -> None:
        self._finder.workers.grow(count)

    def catch_up(self) -> list[Frames] | None:
        found = self._finder.catch_up()
        return None if found is None else self._take(found)

    def finish(self) -> list[Frames]:
        return self._flush(0)

    def measure(self, statistics: np.ndarray) -> Measured:
        return Measured(snr=1 / float(statistics[0]))

    def spot_check(self, draw: bool) -> View | None:
        if not draw or (seen := self._finder.latest) is None:
            return None
        carriers = np.arange(CARRIERS[0], CARRIERS[-1] + 1)  # with DC, which is empty
        return View(
            before=seen.spectra / np.sqrt(np.mean(abs(seen.channel) ** 2) + 1e-30),
            after=seen.symbols,
            response=np.tile(np.interp(carriers, CARRIERS, seen.channel), (len(seen.spectra), 1)),
            carriers=FFT,
            prefix=PREFIX,
        )

    def signs(self) -> Counter[str]:
        return self.outcomes

    def conclude(self, summary: Summary) -> WifiSummary:
        good = self.outcomes["ok"]
        summary.evm_db = to_db(self._error_sum / good) if good else None
        return WifiSummary(
            **msgspec.structs.asdict(summary),
            frames_fcs_ok=good,
            outcomes=dict(self.outcomes),
            frames=self._listed,
        )

    def _flush(self, lost: int) -> list[Frames]:
        frames = []
        while (more := self.catch_up()) is not None:  # in the batches that one worker gives
            frames += more
        return frames + self._take(self._finder.flush(lost))

    def _take(self, found: list[WifiFrame]) -> list[Frames]:
        whole, numbers, lost_before = [], [], []
        for frame in found[: self._limit and self._limit - self.outcomes.total()]:
            if frame.outcome == "cut-short":
                self._cut_short += 1
            else:
                whole.append(frame)
                numbers.append(self.outcomes.total())
                lost_before.append(self._cut_short)
                self._cut_short, self._latest_start = 0, frame.start
            self.outcomes[frame.outcome] += 1
            self._error_sum += _ratio(frame.evm_db) if frame.fcs_ok else 0
            if len(self._listed) < MAX_LISTED:
                self._listed.append(msgspec.convert(frame, ListedFrame, from_attributes=True))
        position = self._finder.position
        self.status = Status(
            position=position,
            locked=bool(position - self._latest_start < _LOCK_HOLD_S * self._rate),
            counts=(Count(self.outcomes.total() - self._cut_short, self._cut_short),),
        )
        return [self._as_frames(whole, numbers, lost_before)] if whole else []

    def _as_frames(self, found: list[WifiFrame], numbers: list[int], lost: list[int]) -> Frames:
        return Frames(
            numbers=np.array(numbers),
            starts=np.array([frame.start for frame in found], float),
            lost_before=np.array(lost),
            payloads=np.array([frame.data for frame in found], object),
            evm=np.array([_ratio(frame.evm_db) for frame in found]),
            offsets=np.array([frame.cfo_hz for frame in found]) / self._rate,
            # The frames of later standards are not decoded, so they are no errors.
            crc_ok=np.array([frame.outcome != "bad-fcs" for frame in found]),
            statistics=np.array(
                [[1 / _ratio(f.snr_db or 0) if f.fcs_ok else np.nan] for f in found]
            ),
            details=found,
        )


def _ratio(decibels: float | None) -> float:
    return np.nan if decibels is None else 10 ** (decibels / 10)
