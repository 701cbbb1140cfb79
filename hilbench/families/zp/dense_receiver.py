"""Receives any zero-padded blocks, a frame at a time and in double precision.

It serves blocks that overlap, and precoders that are too large or too near singular for the lanes.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols, blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.feedback import nearest_index
from hilbench.dsp.equalizers.precoded import best_timed, design, without_decisions
from hilbench.dsp.estimators.padded_blocks import echoes, fit_gains, fit_rotation, fit_taps
from hilbench.dsp.estimators.subspace import blind_taps
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import SoftSymbols
from hilbench.families.zp.block_receiver import DRIFT_TERMS, BlockReceiver, Estimated
from hilbench.families.zp.waveform import OVERSAMPLING
from hilbench.kernels.padded_fits import LEAST_NOISE, SETTLED

_UNSTEADY = 2e-3  # the share of the power that one filter may leave to cancellation
_MOST_FILTERS = 8


class Channel(NamedTuple):
    """One frame's, as far as it is known."""

    taps: np.ndarray  # (antennas, blocks, order + 1)
    noise: np.ndarray  # (antennas,)
    copies: np.ndarray | None = None  # `echoes` of the decisions that the taps were fitted to


class DenseReceiver(BlockReceiver):
    def estimate(self, received: np.ndarray, offsets: np.ndarray) -> Estimated:
        blocks = self._waveform.blocks
        frames = blocks_from_lanes(received, self._waveform.heard_blocks).astype(complex)
        cleaned, channels, turns = zip(*map(self._estimate, frames, offsets), strict=True)
        return Estimated(
            received=blocks_to_lanes(np.array(cleaned)[:, :, :blocks]),
            taps=blocks_to_lanes(np.array([channel.taps for channel in channels])),
            noises=np.array([channel.noise for channel in channels]),
            turns=np.array(turns),
            tails=[frame[:, blocks:] for frame in cleaned],
            copies=[channel.copies for channel in channels],
        )

    def equalize(self, spec: ReceiverSpec, found: Estimated) -> BlockSymbols:
        frames, blocks = [], self._waveform.blocks
        for index, noise in enumerate(found.noises):
            received = blocks_from_lanes(found.received[index], blocks).astype(complex)
            channel = Channel(blocks_from_lanes(found.taps[index], blocks).astype(complex), noise)
            if found.tails:
                received = np.concatenate([received, found.tails[index]], axis=1)
                channel = channel._replace(copies=found.copies[index])
            frames.append(self._equalize(spec, received, channel))
        return BlockSymbols.of(SoftSymbols(*map(np.array, zip(*frames, strict=True))))

    def _estimate(
        self, received: np.ndarray, offset: float
    ) -> tuple[np.ndarray, Channel, np.ndarray]:
        """One frame's (antennas, blocks, any) without DC or rotation, its channel and its turns."""
        estimates = [self._first_estimate(own[: self._waveform.blocks]) for own in received]
        taps, noise, rotation = map(np.array, zip(*estimates, strict=True))
        channel, turning = Channel(taps, noise), _extended(rotation, received.shape[1])
        times = OVERSAMPLING * np.arange(received[0].size).reshape(received.shape[1:])
        received, tone = received / turning, np.exp(-2j * np.pi * offset * times) / turning
        for _ in range(self._passes - 1):
            before = channel.noise
            found = self._equalize(self._decider, received, channel)
            if np.mean(found.variances) > self._most_variance:
                break
            received, channel = self._refined(received, channel, found, tone)
            if all(1 / SETTLED < change < SETTLED for change in channel.noise / before):
                break
        return received, channel, np.angle(rotation[:, 1, 0]) / (2 * np.pi)

    def _first_estimate(self, received: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """One antenna's taps and noise, trained or blind, with scale and drift from the pilots.

        A steady rotation, (blocks, 1), is kept apart: it can outrun any polynomial.
        """
        waveform = self._waveform
        if self._blind:
            taps, noise = blind_taps(received, waveform.precoder, waveform.order)
        else:
            heard = received[waveform.training_blocks].reshape(1, -1)[:, waveform.spill :]
            fitted, noise = fit_taps(heard, self._training, 1, not waveform.spill)
            taps = fitted[0]
        noise = max(noise, LEAST_NOISE)
        linear = without_decisions(taps, waveform.precoder, noise)
        places = waveform.pilots % len(linear.forward)
        ratios = np.sum(linear.forward[places] * received, axis=1) / waveform.pilot_values
        rotation = fit_rotation(ratios, linear.variance[places])
        gains = fit_gains(ratios / rotation, linear.variance[places], DRIFT_TERMS)
        return np.outer(gains, taps), noise, rotation[:, None]

    def _refined(
        self, received: np.ndarray, channel: Channel, found: SoftSymbols, tone: np.ndarray
    ) -> tuple[np.ndarray, Channel]:
        """Fit DC and the taps again, to the receiver's own decisions on the whole frame."""
        waveform, points = self._waveform, self._waveform.map.alphabet.points
        decided, own = points[nearest_index(found.means, points)], np.s_[:, : waveform.blocks]
        copies = echoes(decided @ waveform.precoder.T, waveform.order)
        left = received[own] - (copies @ channel.taps[..., None])[..., 0]
        dcs = [np.vdot(*pair) / left[0].size for pair in zip(tone[own], left, strict=True)]
        received = received - tone * np.reshape(dcs, (-1, 1, 1))
        fits = [fit_taps(heard, copies, DRIFT_TERMS, not waveform.spill) for heard in received[own]]
        taps, noise = map(np.array, zip(*fits, strict=True))
        return received, Channel(taps, np.maximum(noise, LEAST_NOISE), copies)

    def _equalize(self, spec: ReceiverSpec, received: np.ndarray, channel: Channel) -> SoftSymbols:
        """One filter serves many blocks, each of which is first made to look like their mean."""
        taps, blocks = channel.taps, self._waveform.blocks
        mean, gains = _steady_part(taps, taps)
        unsteady = np.sum(abs(taps - gains * mean) ** 2) / (np.sum(abs(taps) ** 2) + 1e-60)
        count = min(1 + int(np.sqrt(unsteady / _UNSTEADY)), _MOST_FILTERS, blocks)
        parts = [
            self._equalize_part(spec, received, channel, slice(first, stop))
            for first, stop in itertools.pairwise(np.arange(count + 1) * blocks // count)
        ]
        return SoftSymbols(*map(np.vstack, zip(*parts, strict=True)))

    def _equalize_part(
        self, spec: ReceiverSpec, received: np.ndarray, channel: Channel, part: slice
    ) -> SoftSymbols:
        """These blocks, through one filter. Blocks that overlap also need their neighbours."""
        waveform = self._waveform
        heard, kept = (slice(None), part) if waveform.spill else (part, slice(None))
        taps, seen = channel.taps[:, heard], received[:, heard]
        mean, gains = _steady_part(channel.taps[:, part], taps)
        if channel.copies is not None:
            seen = seen.copy()
            moved = (taps - gains * mean)[..., None]
            seen[:, : taps.shape[1]] -= (channel.copies[heard] @ moved)[..., 0]
        level, noise = _levels(mean, gains[:, kept], channel.noise)
        weights = np.sqrt(noise.min() / noise)[:, None, None]  # give each antenna the same noise
        seen = seen * _extended(weights / gains, seen.shape[1])
        link = spec, (mean * weights)[:, 0], waveform.precoder, float(noise.min())
        if spec.overlap == "one-block" and waveform.spill:
            delay, block_filter = best_timed(*link, waveform.spill)
            seen = np.roll(seen.reshape(len(seen), -1), -delay, axis=1).reshape(seen.shape)
        else:
            block_filter = design(*link)
        symbols, variance = block_filter.apply(seen, waveform.map.alphabet.points)
        return SoftSymbols(symbols[kept], variance / level)


def _steady_part(chosen: np.ndarray, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the `chosen` blocks' taps, (antennas, 1, taps), and each block's share of it."""
    mean = chosen.mean(axis=1, keepdims=True)
    gains = taps @ mean.conj().mT / (np.vecdot(mean, mean).real[..., None] + 1e-60)
    return mean, np.where(abs(gains) < 1e-3, 1e-3, gains)


def _levels(
    mean: np.ndarray, gains: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's power over the mean taps', (blocks, 1); and each antenna's noise at that level.

    Dividing by an antenna's gain raises its noise wherever it fades more than the others do.
    """
    powers = abs(gains) ** 2
    if len(powers) == 1:
        return powers[0], noise
    snrs = np.vecdot(mean, mean).real[:, 0] / noise + 1e-60
    level = np.tensordot(snrs / snrs.sum(), powers, 1)
    return level, noise * np.mean(level / powers, axis=(1, 2))


def _extended(values: np.ndarray, blocks: int) -> np.ndarray:
    """(antennas, any, 1) for so many blocks. That of the frame's tail is as the last."""
    if values.shape[1] == blocks:
        return values
    return np.concatenate([values, values[:, -1:]], axis=1)
