"""One run of the radios, which adds batches to a point until it is done."""

import collections
import copy
import threading
import time
from collections.abc import Callable
from typing import Literal

import msgspec
import numpy as np

from hilbench.config import change
from hilbench.core.errors import BenchFault
from hilbench.core.points import Readings
from hilbench.core.stream import Gap
from hilbench.core.summary import Finding
from hilbench.families.frames import Frames
from hilbench.link.air import Air
from hilbench.link.air.power import state_power
from hilbench.link.air.rig import wanted_tuning
from hilbench.link.loop import Link
from hilbench.link.probe import warm_up
from hilbench.link.retuning import far_offset_hz
from hilbench.link.sender import Sender
from hilbench.studies.cases import Case
from hilbench.studies.on_radio.draws import Draws
from hilbench.studies.on_radio.readings import radios_in, readings_of
from hilbench.studies.streaming import BLOCKS
from hilbench.studies.tally import Progress

Ending = Literal["done", "stopped", "far off", "overload"]

_PATIENCE_S = 0.5  # for a frame, beyond the time that the radios' queues hold


class PointRun:
    """It goes on from `earlier`, and hands `keep` counts that no later fault can spoil.

    Args:
        retuned_hz: how far the receiver is moved. None: not yet, and the run ends if it should be.
        radios: those of the sweep's other points, if it has any yet.

    Attributes:
        far_off_hz: where the carrier lies, after the ending "far off".
    """

    def __init__(
        self,
        case: Case,
        earlier: Progress,
        keep: Callable[[Progress], None],
        *,
        retuned_hz: float | None,
        radios: list[str] | None,
        workers: int | None,
    ) -> None:
        self._case, self._progress, self._keep = case, earlier, keep
        self._earlier, self._retuned_hz = earlier.readings or Readings(), retuned_hz
        self._radios, self._gaps, self.far_off_hz = radios, 0, 0.0
        self._unverified: collections.deque[tuple[float, Progress]] = collections.deque()
        settings = case.setup.settings
        seed = settings.seed if settings.channel.seed is None else settings.channel.seed
        changes = {
            # A point that is resumed must not count the same emulated fades again.
            "channel.seed": np.random.default_rng([seed, earlier.batches]).integers(2**53),
            "radio.rx_offset_hz": settings.radio.rx_offset_hz + (retuned_hz or 0),
        } | ({"receiver.workers": workers} if workers else {})
        self._settings = settings = change(settings, changes)
        radio, self._sender = settings.radio, Sender(settings)
        from_zero = not (radio.rx_only or radio.cyclic)
        self._link = Link(settings, from_zero=from_zero, live=True, on_frames=[self._add_frames])
        tuning, sent = wanted_tuning(settings), self._sender.transmitter
        patience = round(_PATIENCE_S * radio.sample_rate) + tuning.buffers * tuning.buffer_samples
        self._draws = [
            Draws(sent.frame_samples, 8 * sent.payload_bytes, sent.coded_bits or 0, patience)
            for _ in case.setup.receivers
        ]

    def run(self, stop: threading.Event) -> Ending:
        settings, radio = self._settings, self._settings.radio
        warm_up(settings)
        frames = self._sender.stream(radio.cycle_frames if radio.cyclic else None)
        air = Air(settings, None if radio.rx_only else frames, stop=stop)
        self._link.totals.transmitter_troubles = air.transmitter_troubles
        with air.connected():
            self._check_same_radios(air)
            if stop.is_set():
                return "stopped"
            state_power(air, settings, settings.waveform.backoff_db)
            with air:
                air.skip_drain()  # the frames that are still queued at the end are not counted
                ending = self._receive(air, stop)
        if self._progress.batches and ending != "far off":  # closing has read the instruments back
            self._progress.findings = _cause(self._link.finish().findings)
            self._keep(self._progress)
        return ending

    def _check_same_radios(self, air: Air) -> None:
        if self._radios and (now := radios_in(air)) != self._radios:
            raise BenchFault(
                f"The sweep's other points were measured with {' to '.join(self._radios)}, and "
                f"now {' to '.join(now)} answers. Connect those again, or start another sweep."
            )

    def _receive(self, air: Air, stop: threading.Event) -> Ending:
        for piece in air.pieces():
            if isinstance(piece, Gap):
                if piece.cause == "overload":  # the radio did its part, so no frame is at fault
                    return "overload"
                self._gaps += piece.cause != "underrun"
            self._link.process(piece)
            if self._retuned_hz is None and (
                offset_hz := far_offset_hz(self._link, self._settings)
            ):
                self.far_off_hz = offset_hz
                if air.report["rx"]["has_rf"]:
                    return "far off"
            if self._count_batches(air):
                return "done"
        if stop.is_set():
            return "stopped"
        raise BenchFault("The radio's stream ended before the point did. Check its source.")

    def _add_frames(self, frames: Frames, errors: np.ndarray | None) -> None:
        assert errors is not None
        raw_errors = self._link.totals.channel_errors(frames.receiver)
        self._draws[frames.receiver].add(frames, errors, raw_errors)

    def _count_batches(self, air: Air) -> bool:
        """Whether the point is done."""
        case, position = self._case, self._link.status.position
        draw_frames = case.setup.settings.study.frames_per_draw or 1
        while True:
            frames = -(-case.blocks_in(self._progress.batches) // BLOCKS)
            if any(draws.settled(position) < frames for draws in self._draws):
                break
            scores = [draws.take(frames, draw_frames) for draws in self._draws]
            self._progress = grown = copy.deepcopy(self._progress)
            grown.add(dict(zip(case.setup.receivers, scores, strict=True)))
            summary, retuned_hz = self._link.summary(), self._retuned_hz or 0
            grown.readings = readings_of(
                self._settings, air, summary, self._gaps, retuned_hz, self._earlier
            )
            if grown.share_done(case) >= 1:
                return True
            self._unverified.append((time.monotonic(), grown))
        while self._unverified and self._unverified[0][0] < air.instruments_verified_at:
            self._keep(self._unverified.popleft()[1])
        return False


def _cause(findings: list[Finding]) -> list[Finding]:
    """The likeliest. The point counts its own lost frames, and the run went on a little longer."""
    causes = [each for each in findings if each.severity == "cause" and each.code != "frames-lost"]
    return [msgspec.structs.replace(cause, seen=[]) for cause in causes[:1]]
