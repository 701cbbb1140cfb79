"""SC-FDMA frames whose place is known, to symbols."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.receive_design import one_tap_leakage
from hilbench.dsp.equalizers.single_carrier import combine, equalize
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.dsp.grid import carrier_numbers
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.cutting import Blocks, Frame, each_frame, guard_energies
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.symbol_demodulator import Outcome, SymbolDemodulator
from hilbench.families.sc_fdma.waveform import (
    ALL_BLOCKS,
    DATA_BLOCKS,
    TRAINING_BLOCKS,
    TRAINING_PITCH,
    ScFdmaWaveform,
)

_SPARE_MEMORY = 3  # feedback taps for the tails of fractional delays


class TrainingStatistics(NamedTuple):
    """One frame's row of `statistics`. See `Trained`."""

    power: float
    guard: float  # on the empty carriers beyond the edge: the noise
    change: float
    residue: float


class _Cleaned(NamedTuple):
    """A frame's carriers, without the windows' lead and what was left of DC."""

    values: np.ndarray  # (antennas, blocks, carriers)
    observed: np.ndarray  # (antennas, training blocks, used carriers): the channel plus noise


class ScFdmaDemodulator(SymbolDemodulator):
    """Estimates from the training blocks, and equalizes each block across its carriers."""

    waveform: ScFdmaWaveform

    def __init__(
        self, waveform: ScFdmaWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        layout = waveform.layout
        self._memory = min(math.ceil(layout.delay_span) + _SPARE_MEMORY, layout.edge)
        self._pitch = TRAINING_PITCH * layout.block_samples / layout.carriers
        self._estimator = self._estimator_for(DATA_BLOCKS)

    def receive(self, frame: Frame, true_paths: TruePaths | None) -> Outcome:
        waveform = self.waveform
        blocks = frame.blocks(waveform.layout, ALL_BLOCKS)
        cleaned = self._clean(blocks, waveform.carriers, slice(None))
        trained = self._estimator.estimate(cleaned.observed)
        response, data = trained.response, cleaned.values[:, DATA_BLOCKS]
        if true_paths:
            response = self._true_response(blocks.first, true_paths)
        # The channel also moves within a block, which no equalizer here undoes.
        interference = trained.power * one_tap_leakage(trained.turns / self._pitch)
        noise = trained.residue if true_paths else trained.noise
        seen = combine(response, data, noise + interference)
        passes = self.options.iterations
        return Outcome(
            equalized=[
                equalize(spec, seen, waveform.constellation, self._memory, passes)
                for spec in self.specs
            ],
            statistics=TrainingStatistics(
                power=trained.power,
                guard=float(np.mean(guard_energies(blocks.spectra[:-1], waveform.layout))),
                change=trained.change,
                residue=trained.residue,
            ),
            before=np.fft.ifft(data[0]),
            channel=response[0],
        )

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        waveform, layout, n = self.waveform, self.waveform.layout, self.waveform.layout.carriers
        shape, used = (len(numbers), len(samples)), waveform.carriers + n // 2
        values, response = np.zeros((2, *shape, ALL_BLOCKS, n), np.complex64)
        (noise, power, doppler, error), leads = np.empty((4, *shape)), np.empty(len(numbers))
        for index, frame in enumerate(each_frame(samples, marks)):
            blocks = frame.blocks(layout, ALL_BLOCKS)
            cleaned = self._clean(blocks, carrier_numbers(n), used)
            scale = blocks.phase / waveform.cell_amplitude
            trained = self._whole_frame_estimator.estimate(cleaned.observed * scale)
            values[index], response[index][..., used] = cleaned.values * scale, trained.response
            noise[index], error[index] = trained.residue, trained.noise - trained.residue
            power[index], doppler[index] = trained.power, trained.turns / self._pitch
            leads[index] = blocks.lead
        spectra = Spectra(
            values=values,
            numbers=numbers,
            noise=noise,
            power=power,
            doppler=doppler,
            lead=leads,
            block_period=layout.block_samples / n,
            delay_span=layout.delay_span,
        )
        return spectra, ChannelEstimate.from_response(response[:, :, None], error)

    def equalize(
        self, spec: ReceiverSpec, spectra: Spectra, channel: ChannelEstimate
    ) -> SoftSymbols:
        waveform = self.waveform
        cells = np.s_[:, DATA_BLOCKS[:, None], waveform.carriers + waveform.layout.carriers // 2]
        noise = spectra.noise + channel.errors + spectra.power * one_tap_leakage(spectra.doppler)
        response, data = channel.response[0, :, 0][cells], spectra.values[0][cells]
        seen = combine(response.astype(complex), data.astype(complex), float(noise.mean()))
        return equalize(spec, seen, waveform.constellation, self._memory, self.options.iterations)

    def measure(self, statistics: np.ndarray) -> Levels:
        mean, energy = TrainingStatistics(*statistics.tolist()), self.waveform.symbol_energy
        return Levels(
            signal=mean.power / energy,
            noise=mean.guard,
            doppler=self._estimator.doppler(mean.change, mean.power) / self._pitch,
            misfit=max(mean.residue - mean.guard, 0) / energy,
        )

    def response(self, channel: np.ndarray) -> np.ndarray:
        """At even steps in time, which the data blocks alone are not."""
        earlier = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1), "right") - 1
        later = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1))
        even = np.fft.fftshift(channel[earlier] + channel[later], axes=1) / 2
        return np.pad(even, ((0, 0), (0, 1)), "edge")

    def _clean(self, blocks: Blocks, carriers: np.ndarray, used: np.ndarray | slice) -> _Cleaned:
        """Of these carriers, among which `used` picks the waveform's."""
        ramp = np.exp(2j * np.pi * carriers * blocks.lead / self.waveform.layout.carriers)
        values = blocks.spectra.take(carriers, axis=-1) * ramp
        observed = values[:, TRAINING_BLOCKS][..., used] * self.waveform.training.conj()
        dcs = self._estimator.intrusion(observed[:-1], observed[-1])[:, None, None]
        return _Cleaned(values[:-1] - dcs * values[-1], observed[:-1] - dcs * observed[-1])

    def _estimator_for(self, blocks: np.ndarray) -> TrainingEstimator:
        layout, times = self.waveform.layout, blocks / TRAINING_PITCH
        return TrainingEstimator(
            self.waveform.carriers, layout.carriers, layout.delay_span, len(TRAINING_BLOCKS), times
        )

    @functools.cached_property
    def _whole_frame_estimator(self) -> TrainingEstimator:
        return self._estimator_for(np.arange(ALL_BLOCKS))

    def _true_response(self, first: int, paths: TruePaths) -> np.ndarray:
        waveform, layout = self.waveform, self.waveform.layout
        times = first + DATA_BLOCKS[:, None] * layout.block_samples + np.arange(layout.carriers)
        gains = paths.gains(times)[:, 0].mean(axis=-1) * np.sqrt(waveform.symbol_energy)
        angles = 2 * np.pi * np.outer(paths.delays, waveform.carriers) / layout.carriers
        return gains.mT @ np.exp(-1j * angles)
