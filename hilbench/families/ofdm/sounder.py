"""The channel that the pilots show, as paths whose gains run on from one frame to the next."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import classes_of
from hilbench.families.framed.demodulator import Marks
from hilbench.families.ofdm.estimated import Estimated
from hilbench.families.ofdm.front import Front, empty_statistics
from hilbench.families.ofdm.windows import place_windows

_LOOKS = 4  # at the channel in each block
_PATH_PITCH = 0.75  # samples: close enough for paths at the span's ends to match any delay within
_FIT_NOISE = 1e-6
_BRIDGE_FROM, _BRIDGE_NOISE = 3 * _LOOKS, 1e-3  # looks on each side of a preamble, and their error


class _Looks(NamedTuple):
    times: np.ndarray  # in samples of the stream
    gains: np.ndarray  # (times, paths)
    doppler: float  # in carrier spacings


class Sounder:
    """The carrier offset and the frames' timing, as the receiver tracked them, are taken out.

    Its paths cover `span` samples around the frames' marks.
    """

    def __init__(self, layout: CombLayout, span: float) -> None:
        self._layout, self._front = layout, Front(layout, 1)
        self.step = n = layout.carriers // _LOOKS
        side = int(np.ceil(span / 2 / _PATH_PITCH)) + 1
        centred = np.arange(-side, side + 1) * _PATH_PITCH
        self.delays = centred - centred[0]
        carriers = np.arange(-layout.edge, layout.edge + 1)
        responses = np.exp(-2j * np.pi * np.outer(centred, carriers) / layout.carriers)
        gram = responses @ responses.conj().T + _FIT_NOISE * len(carriers) * np.eye(len(centred))
        self._fit = np.linalg.solve(gram, responses).conj().T
        self._in_block = np.arange(_LOOKS) * n + n // 2
        self._in_frame = (
            np.arange(BLOCKS)[:, None] * layout.block_samples + self._in_block
        ).ravel()
        self._statistics = empty_statistics(1)
        self._sums = np.zeros(self._statistics.shape[1])
        self._frames, self._energy = 0, 0.0
        self._origin: int | None = None  # the sample of knot 0
        self._previous: _Looks | None = None
        self._turns, self._turning, self._turned_at = 0.0, 0.0, 0

    @property
    def power(self) -> float:
        """The mean over the frames so far, within the band."""
        return self._energy / self._frames

    @property
    def snr(self) -> float:
        """The mean over the frames so far, as a ratio."""
        levels = self._front.conditions.measure(self._sums / self._frames)
        return float(levels.signal / max(levels.noise, levels.signal * 1e-15))

    def knots(
        self, samples: np.ndarray, marks: Marks, origin: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """For each frame: its first knot's number, and gains (knots, paths) a `step` apart.

        `samples` begin at `origin` in the stream. Knot 0 is the start of the first frame of all.
        """
        layout = self._layout
        windows = place_windows(layout, marks, samples)
        for at, first in enumerate(windows.firsts.tolist()):
            one = windows.select(slice(at, at + 1))
            (estimated,) = self._front.load(samples, 0, one, self._statistics)
            start = round(marks.starts[at]) + origin
            self._origin = start if self._origin is None else self._origin
            now = self._look(estimated, first + origin, float(marks.offsets[at]))
            times, gains, since = now.times, now.gains, start
            if (then := self._previous) and 0 < start + layout.prefix - then.times[
                -1
            ] < layout.block_samples:
                times, gains, since = *self._bridged(then, now), then.times[-1]
            # Up to the frame's end, in case none follows. One that does replaces the last few.
            ends = np.array([since, start + layout.frame_samples]) - self._origin
            numbers = np.arange(*(-(-ends // self.step)).clip(min=0))
            wanted = (self._origin + numbers * self.step).clip(times[0], times[-1])
            self._previous = now
            if len(numbers):
                known, between = (tuple((x - start).tolist()) for x in (times, wanted))
                yield int(numbers[0]), _spline(known, between) @ gains

    def _look(self, estimated: Estimated, first: int, offset: float) -> _Looks:
        functions, weights = estimated.expansion(0)
        responses = (functions[:, self._in_block].T @ weights).reshape(BLOCKS * _LOOKS, -1)
        # The front undoes the offset from phase 0 in every frame. Here the phase runs on.
        self._turns = (self._turns + self._turning * (first - self._turned_at)) % 1
        self._turning, self._turned_at = offset, first
        responses = responses * np.exp(-2j * np.pi * self._turns)
        responses /= estimated.scales[0] * np.sqrt(self._layout.data_energy)
        self._frames += 1
        self._energy += float(np.mean(np.abs(responses) ** 2))
        self._sums += self._statistics[0]
        doppler = classes_of(estimated.designs[0])[0]
        return _Looks(first + self._in_frame, responses @ self._fit, doppler)

    def _bridged(self, then: _Looks, now: _Looks) -> tuple[np.ndarray, np.ndarray]:
        """The looks of both frames, and predicted ones across the preamble between them."""
        times = np.concatenate([then.times[-_BRIDGE_FROM:], now.times])
        gains = np.concatenate([then.gains[-_BRIDGE_FROM:], now.gains])
        near = (times[: 2 * _BRIDGE_FROM] - times[0]).tolist()
        reach = 1.1 * max(then.doppler, now.doppler) / self._layout.carriers
        between, weights = _bridge(tuple(near), self.step, reach)
        return (
            np.insert(times, _BRIDGE_FROM, between + times[0]),
            np.insert(gains, _BRIDGE_FROM, weights @ gains[: len(near)], axis=0),
        )


@functools.lru_cache(maxsize=64)
def _spline(known: tuple[int, ...], wanted: tuple[int, ...]) -> np.ndarray:
    """The weights of a cubic spline. Most frames lie as the one before them did."""
    weights: np.ndarray = CubicSpline(known, np.eye(len(known)))(wanted)
    return weights


@functools.lru_cache(maxsize=256)
def _bridge(known: tuple[int, ...], step: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Wiener interpolation, for a flat spectrum within `reach` turns per sample."""
    times = np.array(known)
    between = np.arange(times[_BRIDGE_FROM - 1] + step, times[_BRIDGE_FROM] - step // 2, step)
    among = np.sinc(2 * reach * (times[:, None] - times)) + _BRIDGE_NOISE * np.eye(len(times))
    return between, np.linalg.solve(among, np.sinc(2 * reach * (times[:, None] - between))).T
