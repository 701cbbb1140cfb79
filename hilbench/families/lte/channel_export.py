"""Writes the strongest cell's channel, for the emulator to play back."""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hilbench.channel.measured import CHANNEL_VERSION, ChannelWriter, Header
from hilbench.channel.parameters import check_measured_name
from hilbench.core.files import prepare_output
from hilbench.core.units import to_db
from hilbench.dsp.sounding.wiener import path_weights, time_correlation, time_weights
from hilbench.families.base import ExportRequest
from hilbench.families.frames import Frames
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.pilots import DELAYS
from hilbench.families.lte.standard import FRAME, SAMPLE_RATE

log = logging.getLogger("hilbench")

_STEP = 240  # samples between knots: sixteen to a period of 500 Hz
_KEPT = (DELAYS >= -7) & (DELAYS <= 13)  # from the mean delay
_LOOK_RATE_HZ = 4000
_NOTABLE = 0.05  # of the power, or of the frames
_UNKNOWN = 0.25  # of the channel's power, at the worst instant of a frame


class _Frame(NamedTuple):
    """The first port's looks, as the gains of paths."""

    cell: int
    start: float
    times: np.ndarray  # (looks,), in samples of the stream
    seen: np.ndarray  # bool (looks,)
    gains: np.ndarray  # (looks, paths)


class ChannelExport:
    """The `Export` of `--channel-out`. Where no cell was heard, the gains are zero.

    Each frame is interpolated together with the one before it, and the results are cross-faded.
    The paths are those of the fitted delay profile, so they also tell the response beyond the
    measured carriers.
    """

    needs = "an LTE cell"

    @staticmethod
    def check(request: ExportRequest) -> None:
        check_measured_name(request.path)
        prepare_output(request.path, request.force)

    def __init__(self, request: ExportRequest) -> None:
        self._path = Path(request.path).expanduser()
        header = Header(
            format="hilbench-channel",
            version=CHANNEL_VERSION,
            sample_rate_hz=request.sample_rate,
            frequency_hz=request.frequency,
            step=_STEP,
            delays_samples=(DELAYS[_KEPT] - DELAYS[_KEPT][0]).tolist(),
        )
        self._writer = ChannelWriter(self._path, header)
        self._origin = 0.0  # the sample of knot 0
        self._previous: _Frame | None = None
        self._tail = 0, np.zeros((0, _KEPT.sum()), np.complex64)  # its first knot, and its gains
        self._frames = self._guessed_frames = self._handovers = 0
        self._power = self._signal = self._noise = self._far_power = 0.0

    def __call__(self, frames: Frames) -> None:
        if not len(frames):
            return
        passage: Passage = frames.details
        port, levels, profile = passage.pilots.ports[0], passage.levels, passage.estimate.profile
        looks, seen = passage.looks.gains[0], passage.looks.seen[0]
        # The filter along time will remove the noise outside the Doppler band.
        noise = levels.noise * min(2 * (passage.doppler_hz + 50) / _LOOK_RATE_HZ, 1)
        gains = np.empty((*seen.shape, _KEPT.sum()), np.complex64)
        for comb in range(2):
            weights = path_weights(port.paths[comb], profile.powers, noise + 1e-4 * levels.signal)
            gains[:, port.rows(comb)] = looks[:, port.rows(comb)] @ weights[:, _KEPT]

        self._frames += len(frames)
        self._power += len(frames) * max(np.mean(abs(looks[seen]) ** 2) - levels.noise, 0)
        self._signal += len(frames) * levels.signal
        self._noise += len(frames) * levels.noise
        self._far_power += len(frames) * profile.sure[~_KEPT].sum()
        header = self._writer.header
        header.power = max(float(self._power) / self._frames, 1e-30)
        header.snr_db = to_db(header.power * self._frames / self._noise)

        for index in np.searchsorted(passage.starts, frames.starts):
            times = passage.clock.at(index * FRAME + port.times_s * SAMPLE_RATE)
            frame = _Frame(passage.cell, passage.starts[index], times, seen[index], gains[index])
            if frame.seen.any():
                self._write(frame, passage)

    def close(self) -> None:
        self._writer.close()
        if not self._frames:
            log.warning("No cell was heard, so %s holds no channel.", self._path)
        if self._far_power > _NOTABLE * self._signal:
            log.warning(
                "%s lacks echoes with %.0f%% of the power, which lay beyond its %.0f µs of delay.",
                self._path,
                100 * self._far_power / self._signal,
                np.ptp(DELAYS[_KEPT]) / SAMPLE_RATE * 1e6,
            )
        if self._guessed_frames > _NOTABLE * self._frames:
            log.warning(
                "In %.0f%% of %s, the channel moved too fast for the pauses between a TDD cell's "
                "pilots. It fades there, and the road did not. Measure an FDD cell instead.",
                100 * self._guessed_frames / self._frames,
                self._path,
            )
        if self._handovers:
            log.warning(
                "%s changes from one cell to another %d time%s, and its channel jumps there.",
                self._path,
                self._handovers,
                "s" * (self._handovers > 1),
            )

    def _write(self, frame: _Frame, passage: Passage) -> None:
        previous, self._previous = self._previous, frame
        if previous is None:
            self._origin = float(frame.times[frame.seen][0])
        self._handovers += previous is not None and previous.cell != frame.cell
        both = [frame]
        if (
            previous
            and previous.cell == frame.cell
            and abs(frame.start - previous.start - FRAME) < 8
        ):
            both.insert(0, previous)
        seen = np.concatenate([each.seen for each in both])
        times = np.concatenate([each.times for each in both])
        # Up to where the next frame will begin, unless the stream broke off.
        is_whole = frame.seen[passage.pilots.ports[0].sent[passage.pattern]][-1]
        end = frame.times[0] + FRAME + 8 if is_whole else frame.times[frame.seen][-1]
        times = times[seen]
        first, stop = (max(int(np.ceil((t - self._origin) / _STEP)), 0) for t in (times[0], end))
        wanted_s = (self._origin + _STEP * np.arange(first, stop) - times[0]) / SAMPLE_RATE
        times_s = (times - times[0]) / SAMPLE_RATE
        noise = 1 / (4 * passage.levels.snr) + 1e-3
        weights = time_weights(times_s, seen[seen], wanted_s, passage.doppler_hz, noise)
        knots = weights @ np.concatenate([each.gains for each in both])[seen]

        if len(both) == 2:
            known = weights * time_correlation(wanted_s[:, None] - times_s, passage.doppler_hz)
            middle = known[len(known) // 4 : len(known) // 2].sum(axis=1)
            self._guessed_frames += (
                passage.pattern == "tdd" and 1 - middle.min(initial=1) > _UNKNOWN
            )
            old = self._tail[1][max(first - self._tail[0], 0) :][: len(knots)]
            fade = np.cos(np.linspace(0, np.pi / 2, len(old)))[:, None] ** 2
            knots[: len(old)] += fade * (old - knots[: len(old)])
        self._tail = first, knots
        self._writer.write(first, knots)
