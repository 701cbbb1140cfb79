"""SC-FDMA frames whose place is known, to symbols."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols, blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.receive_design import one_tap_leakage
from hilbench.dsp.equalizers.single_carrier_lanes import SingleCarrierEqualizer
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.estimators.frame_faults import leakage_faults
from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.scratch import Scratch
from hilbench.dsp.stages import ChannelEstimate, Spectra, lead_ramp
from hilbench.dsp.survey import AS_DESIGNED, Survey
from hilbench.dsp.training_noise import trusted_noise
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.cutting import each_frame
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.symbol_demodulator import Outcome, SymbolDemodulator
from hilbench.families.sc_fdma.front import Cleaned, Front
from hilbench.families.sc_fdma.waveform import (
    ALL_BLOCKS,
    BLOCKS,
    DATA_BLOCKS,
    TRAINING_BLOCKS,
    TRAINING_PITCH,
    ScFdmaWaveform,
    spread_carriers,
)

_SPARE_MEMORY = 3  # feedback taps for the tails of fractional delays


class TrainingStatistics(NamedTuple):
    """The columns of `statistics`. See `Trained`."""

    power: Any
    guard: Any  # on the empty carriers beyond the edge
    training: Any  # between the lines of the short training
    change: Any
    residue: Any
    # Tallies, as in `PilotStatistics`.
    leaking: Any
    leakage: Any


class ScFdmaDemodulator(SymbolDemodulator):
    """Estimates from the training blocks, and equalizes each block across its carriers."""

    waveform: ScFdmaWaveform
    tally_columns = SymbolDemodulator.tally_columns + 2

    def __init__(
        self, waveform: ScFdmaWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        layout = waveform.layout
        self._pitch = TRAINING_PITCH * layout.block_samples / layout.carriers
        self._columns = waveform.carriers + layout.carriers // 2
        self._front, self._scratch = Front(waveform, options.cleaning), Scratch()
        self._equalizer = SingleCarrierEqualizer(waveform.constellation, options.iterations)

    def receive(self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None) -> Outcome:
        survey, cleaned = marks.surveys[0], self._clean(samples, marks)
        spectra, estimator = cleaned.spectra, self._estimator(survey, False)
        trained = estimator.estimate(spectra.observed, self.options.cleaning)
        if true_paths:
            responses, noise = self._true_responses(cleaned, true_paths), trained.residue
        else:
            responses = self._scratch.reals("responses", *spectra.data.shape[:-1])
            estimator.response_in_lanes(trained, responses)
            noise = trained.noise
        # The channel also moves within a block, which no equalizer here undoes.
        noise = noise + trained.power * one_tap_leakage(trained.turns / self._pitch)
        rises = np.ones(spectra.data.shape[1:3])
        if survey.noise_shape is not None:
            rises[:] = survey.noise_shape[:, self._columns]
        seen = self._equalizer.combine(
            responses, spectra.data, noise, rises, trained.residue / noise
        )
        memory = self._memory(survey)
        return Outcome(
            equalized=[self._equalizer.equalize(spec, seen, memory) for spec in self.equalizers],
            statistics=TrainingStatistics(
                power=trained.power * spectra.levels,
                guard=spectra.guards,
                training=self.noise_in_band(samples, marks),
                change=trained.change * spectra.levels,
                residue=trained.residue * spectra.levels,
                leaking=cleaned.leakage > 0,
                leakage=cleaned.leakage * spectra.levels,
            ),
            received=spectra.data[:, :1],
        )

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        waveform, layout, n = self.waveform, self.waveform.layout, self.waveform.layout.carriers
        shape = len(numbers), len(samples)
        values, response = np.zeros((2, *shape, ALL_BLOCKS, n), np.complex64)
        (noise, power, doppler, error), leads = np.empty((4, *shape)), np.empty(len(numbers))
        for index, frame in enumerate(each_frame(samples, marks)):
            cleaned = self._clean(samples, marks.select(slice(index, index + 1)))
            blocks, estimator = (
                frame.blocks(layout, ALL_BLOCKS),
                self._estimator(frame.survey, True),
            )
            trained = estimator.estimate(cleaned.spectra.observed, self.options.cleaning)
            size, scale = np.sqrt(cleaned.spectra.levels[0]), blocks.phase / waveform.cell_amplitude
            heard = blocks.spectra[:-1] - size * cleaned.dcs[0, :, None, None] * blocks.spectra[-1]
            heard[..., 0] -= size * cleaned.leaks[0]
            values[index] = np.fft.fftshift(heard, axes=-1) / lead_ramp(n, blocks.lead) * scale
            response[index][..., self._columns] = estimator.response(trained)[0] * (size * scale)
            level = abs(size * scale) ** 2
            noise[index], power[index] = trained.residue * level, trained.power * level
            error[index] = (trained.noise - trained.residue) * level
            doppler[index], leads[index] = trained.turns / self._pitch, blocks.lead
        spectra = Spectra(
            values=values,
            numbers=numbers,
            noise=noise,
            power=power,
            doppler=doppler,
            lead=leads,
            block_period=layout.block_samples / n,
            delay_span=layout.delay_span,
            surveys=marks.surveys,
        )
        return spectra, ChannelEstimate.from_response(response[:, :, None], error)

    def equalize(
        self, spec: ReceiverSpec, spectra: Spectra, channel: ChannelEstimate
    ) -> BlockSymbols:
        cells = np.s_[:, :, DATA_BLOCKS[:, None], self._columns]
        response, data = channel.response[:, :, 0][cells], spectra.values[cells]
        noise = spectra.noise + channel.errors + spectra.power * one_tap_leakage(spectra.doppler)
        size = np.sqrt(np.mean(abs(data.astype(complex)) ** 2)) + 1e-18
        response, data = (blocks_to_lanes(x / size + 0j)[:, :, 0] for x in (response, data))
        noise, white = noise.mean(axis=1) / size**2, np.ones(data.shape[1:3])
        seen = self._equalizer.combine(response, data, noise, white, np.zeros(1))
        return self._equalizer.equalize(spec, seen, self._memory(spectra.survey(0)))

    def levels(self, statistics: list[float]) -> Levels:
        mean, layout = TrainingStatistics(*statistics), self.waveform.layout
        energy, estimator = self.waveform.symbol_energy, self._estimator(AS_DESIGNED, False)
        signal = mean.power / energy
        noise = trusted_noise(layout, mean.training, mean.guard, signal, None)
        return Levels(
            signal=signal,
            noise=noise,
            doppler=estimator.doppler(mean.change, mean.power) / self._pitch,
            misfit=max(mean.residue - noise, 0) / energy,
            faults=leakage_faults(mean.leaking, mean.leakage / layout.carriers / signal),
        )

    def before_equalizer(self, samples: np.ndarray, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
        spectra = self._clean(samples, marks).spectra
        estimator = self._estimator(marks.surveys[0], False)
        trained = estimator.estimate(spectra.observed, self.options.cleaning)
        channel = estimator.response(trained)[0, 0] * np.sqrt(spectra.levels[0])
        # At even steps in time, which the data blocks alone are not.
        earlier = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1), "right") - 1
        later = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1))
        even = np.fft.fftshift(channel[earlier] + channel[later], axes=1) / 2
        symbols = np.fft.ifft(blocks_from_lanes(spectra.data[0, :1], BLOCKS))
        return symbols, np.pad(even, ((0, 0), (0, 1)), "edge")

    def _clean(self, samples: np.ndarray, marks: Marks) -> Cleaned:
        return self._front(samples, marks, self._estimator(marks.surveys[0], True))

    def _span(self, survey: Survey) -> float:
        """Training fills every carrier, so covering the gaps between far paths costs little."""
        if survey.profile is None:
            return self.waveform.layout.delay_span
        reach = min(abs(survey.profile.delays).max(), self.waveform.layout.prefix)
        return 4.0 * math.ceil((reach + 1) / 2)

    def _memory(self, survey: Survey) -> int:
        return min(math.ceil(self._span(survey)) + _SPARE_MEMORY, self.waveform.layout.edge)

    def _estimator(self, survey: Survey, whole_frame: bool) -> TrainingEstimator:
        """For every block, or for those that hold data."""
        layout, noise = self.waveform.layout, AS_DESIGNED if survey.noise_shape is None else survey
        return _design(layout.carriers, layout.edge, self._span(survey), noise, whole_frame)

    def _true_responses(self, cleaned: Cleaned, paths: TruePaths) -> np.ndarray:
        """At the scale and in the shape of the data."""
        waveform, layout, responses = self.waveform, self.waveform.layout, []
        times = DATA_BLOCKS[:, None] * layout.block_samples + np.arange(layout.carriers)
        angles = 2 * np.pi * np.outer(paths.delays, waveform.carriers) / layout.carriers
        for first, level in zip(cleaned.firsts, cleaned.spectra.levels, strict=True):
            gains = paths.gains(first + times)[:, 0].mean(axis=-1)
            responses.append(
                gains.mT @ np.exp(-1j * angles) * np.sqrt(waveform.symbol_energy / level)
            )
        return blocks_to_lanes(np.array(responses))[:, :, 0]


@functools.lru_cache(maxsize=16)
def _design(n: int, edge: int, span: float, noise: Survey, whole_frame: bool) -> TrainingEstimator:
    """Estimators keep nothing between calls, so the workers share them."""
    carriers, shape = spread_carriers(edge), noise.noise_shape
    return TrainingEstimator(
        carriers=carriers,
        n=n,
        span=span,
        trainings=len(TRAINING_BLOCKS),
        wanted=(np.arange(ALL_BLOCKS) if whole_frame else DATA_BLOCKS) / TRAINING_PITCH,
        rises=None if shape is None else shape[:, carriers + n // 2].mean(axis=0),
    )
