"""Frames of zero-padded blocks whose place is known, to symbols."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols, blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.precoded_lanes import fits_lanes
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Spectra, lead_ramp
from hilbench.dsp.training_noise import trusted_noise
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.symbol_demodulator import Outcome, SymbolDemodulator
from hilbench.families.zp.block_receiver import BlockReceiver, Estimated
from hilbench.families.zp.dense_receiver import DenseReceiver
from hilbench.families.zp.front import Filtered, Front
from hilbench.families.zp.lane_receiver import LaneReceiver
from hilbench.families.zp.waveform import OVERSAMPLING, PULSE_REACH, ZpWaveform, pulse
from hilbench.kernels.padded_fits import LEAST_NOISE, tap_motion

_FILTER_SKIRTS = 10  # carriers beyond the edges that a receive filter lets through, roughly


class TapStatistics(NamedTuple):
    """The columns of `statistics`."""

    power: Any  # of signal and noise, per sample
    guard: Any  # on the known block's empty carriers
    training: Any  # between the lines of the short training
    change: Any  # the mean squared step of a tap from one block to the next
    level: Any  # a tap's mean energy


class ZpDemodulator(SymbolDemodulator):
    """The matched filter, and then whichever `BlockReceiver` suits the waveform."""

    waveform: ZpWaveform

    def __init__(
        self, waveform: ZpWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        kind = (
            LaneReceiver if not waveform.spill and fits_lanes(waveform.precoder) else DenseReceiver
        )
        self._receiver: BlockReceiver = kind(waveform, options)
        self._front, self._order = Front(waveform), waveform.order
        self._stride = OVERSAMPLING * len(waveform.precoder)

    def receive(self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None) -> Outcome:
        filtered, found = self._estimate(samples, marks)
        change, level = self._motion(found) * filtered.scales**2
        if true_paths:
            taps = np.array([self._true_taps(first, true_paths) for first in filtered.firsts])
            found = found._replace(taps=blocks_to_lanes(taps / self._scales(filtered, found)))
        return Outcome(
            equalized=[self._receiver.equalize(spec, found) for spec in self.equalizers],
            statistics=TapStatistics(
                power=filtered.powers,
                guard=self._front.guard_noise(samples, marks),
                training=self.noise_in_band(samples, marks),
                change=change,
                level=level,
            ),
            received=found.received[:, 0, :, : self.waveform.params.block_symbols],
        )

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        waveform, (size, symbols) = self.waveform, self.waveform.precoder.shape
        shape = len(numbers), len(samples)
        values, response = np.empty((2, *shape, waveform.blocks, size), np.complex64)
        noise, power, doppler = np.empty((3, *shape))
        lead = self._order / 2  # the middle of the paths falls on the middle tap
        for frames in self.batches(marks):
            own = marks.select(frames)
            filtered, found = self._estimate(samples, own)
            # The front starts from phase 0 at its first sample, and not at the mark.
            phases = np.exp(
                -2j * np.pi * own.offsets * (filtered.firsts - PULSE_REACH - own.starts)
            )
            scales = self._scales(filtered, found) * phases[:, None, None, None]
            scales /= waveform.cell_amplitude
            received = blocks_from_lanes(found.received, waveform.blocks) * scales
            spectra = np.fft.fftshift(np.fft.fft(received, norm="ortho"), axes=-1)
            values[frames] = spectra / lead_ramp(size, lead)
            taps = blocks_from_lanes(found.taps, waveform.blocks) * scales * np.sqrt(symbols / size)
            response[frames] = waveform.tap_response(taps)
            noise[frames] = found.noises * abs(scales[..., 0, 0]) ** 2
            power[frames] = np.sum(abs(taps) ** 2, axis=3).mean(axis=2) + 1e-30
            doppler[frames] = _turns_per_block(*self._motion(found))[:, None]
        observed = Spectra(
            values=values,
            numbers=numbers,
            noise=noise,
            power=power,
            doppler=doppler,
            lead=np.full(len(numbers), lead),
            block_period=1.0,
            delay_span=self._order,
        )
        return observed, ChannelEstimate.from_response(response[:, :, None])

    def equalize(
        self, spec: ReceiverSpec, spectra: Spectra, channel: ChannelEstimate
    ) -> BlockSymbols:
        (size, symbols), ramp = self.waveform.precoder.shape, spectra.ramp(0)
        received = np.fft.ifft(np.fft.ifftshift(spectra.values * ramp, axes=-1), norm="ortho")
        impulse = np.fft.ifft(np.fft.ifftshift(channel.response[:, :, 0] * ramp, axes=-1))
        taps = impulse[..., : self._order + 1] * np.sqrt(size / symbols)
        level = np.mean(abs(received) ** 2) + 1e-60
        noises = np.maximum((spectra.noise + channel.errors) / level, LEAST_NOISE, dtype=float)
        found = Estimated(
            received=blocks_to_lanes(received / np.sqrt(level)),
            taps=blocks_to_lanes(taps / np.sqrt(level)),
            noises=noises,
            turns=np.zeros_like(noises),
        )
        return self._receiver.equalize(spec, found)

    def levels(self, statistics: list[float]) -> Levels:
        mean, layout = TapStatistics(*statistics), self.waveform.layout
        doppler = float(_turns_per_block(mean.change, mean.level)) / self._stride * layout.carriers
        noise = trusted_noise(layout, mean.training, mean.guard, mean.power, None)
        inside = (2 * layout.edge + _FILTER_SKIRTS) / layout.carriers
        heard = inside * noise + (1 - inside) * min(mean.guard, noise)
        return Levels(
            signal=max(mean.power - heard, 1e-30), noise=noise, doppler=doppler, misfit=None
        )

    def before_equalizer(self, samples: np.ndarray, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
        waveform, layout = self.waveform, self.waveform.layout
        filtered, found = self._estimate(samples, marks)
        received = blocks_from_lanes(found.received[0, 0], waveform.blocks)
        channel = blocks_from_lanes(found.taps[0, 0], waveform.blocks)
        channel = channel * self._scales(filtered, found)[0, 0]
        rows = np.arange(0, len(channel) - 0.5, layout.block_samples / self._stride).round()
        frequencies = np.arange(-layout.edge, layout.edge + 1) / layout.carriers
        # Taps a symbol apart tell nothing beyond half the symbol rate.
        seen = abs(frequencies) <= 0.5 / OVERSAMPLING
        tones = np.exp(-2j * np.pi * np.outer(waveform.tap_delays, frequencies)) * seen
        return received[:, : waveform.params.block_symbols], channel[rows.astype(int)] @ tones

    def _estimate(self, samples: np.ndarray, marks: Marks) -> tuple[Filtered, Estimated]:
        filtered = self._front(samples, marks)
        return filtered, self._receiver.estimate(filtered.received, marks.offsets)

    def _scales(self, filtered: Filtered, found: Estimated) -> np.ndarray:
        """(frames, antennas, blocks, 1): times these, both are at the samples' level and phase."""
        turns = found.turns[..., None] * np.arange(self.waveform.blocks)
        return (filtered.scales[:, None, None] * np.exp(2j * np.pi * turns))[..., None]

    def _motion(self, found: Estimated) -> np.ndarray:
        """The `change` and the `level` of `TapStatistics`, on the taps' own scale: (2, frames)."""
        motion = np.empty((2, len(found.taps)))
        tap_motion(found.taps, self.waveform.blocks, found.turns, *motion)
        return motion

    def _true_taps(self, first: int, paths: TruePaths) -> np.ndarray:
        waveform = self.waveform
        gains = paths.gains(first + (np.arange(waveform.blocks) + 0.5) * self._stride)[:, 0]
        shapes = pulse(self.waveform.tap_delays - paths.delays[:, None], matched=True)
        return gains.mT @ shapes * np.sqrt(waveform.symbol_energy)


def _turns_per_block(change: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The largest Doppler shift."""
    return np.sqrt(2 * change / (level + 1e-60)) / (2 * np.pi)
