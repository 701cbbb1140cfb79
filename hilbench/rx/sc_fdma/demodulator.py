"""SC-FDMA frames whose place is known, to symbols."""

import math

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.equalizers.single_carrier import RECIPES, checked_name, combine, equalize
from hilbench.estimators.training_blocks import TrainingEstimator
from hilbench.rx.frames import Measured, TruePaths, receiver_names
from hilbench.rx.symbol_frames import Frame, Outcome, SymbolDemodulator, guard_power
from hilbench.waveforms import waveform_of
from hilbench.waveforms.sc_fdma import (
    ALL_BLOCKS,
    DATA_BLOCKS,
    TRAINING_BLOCKS,
    TRAINING_PITCH,
    ScFdmaWaveform,
)

_SPARE_MEMORY = 3  # feedback taps for the tails of fractional delays


class ScFdmaDemodulator(SymbolDemodulator):
    survey_fields = 4

    def __init__(self, settings: Settings) -> None:
        waveform = waveform_of(settings)
        assert isinstance(waveform, ScFdmaWaveform)
        if settings.receiver.estimator != "lmmse":
            raise ConfigError(
                "mobile-sc-fdma estimates by LMMSE from its training blocks. Leave "
                "receiver.estimator out, or use mobile-zp for a blind estimate."
            )
        self._waveform, layout = waveform, waveform.layout
        self._recipes = []
        for typed in receiver_names(settings):
            name = checked_name(typed, waveform.map.alphabet, list(RECIPES))
            if name.endswith(("-known", "-ideal")):
                raise ConfigError(
                    f"{name} is told symbols that a live link does not know. Use "
                    f"{name.rpartition('-')[0]}, or sweep paper-sc-fdma."
                )
            self._recipes.append(RECIPES[name])
        super().__init__(settings, waveform.map, len(self._recipes))
        span, self._passes = settings.waveform.delay_span, settings.receiver.iterations
        self._memory = min(math.ceil(span) + _SPARE_MEMORY, layout.edge)
        self._pitch = TRAINING_PITCH * layout.block_samples / layout.carriers
        times = len(TRAINING_BLOCKS), DATA_BLOCKS / TRAINING_PITCH
        self._estimator = TrainingEstimator(waveform.carriers, layout.carriers, span, *times)

    def receive(self, frame: Frame, true_paths: TruePaths | None) -> Outcome:
        waveform, layout = self._waveform, self._waveform.layout
        n, stride, carriers = layout.carriers, layout.block_samples, waveform.carriers
        # Half the prefix is left on each side, since fractional delays have precursors too.
        body = frame.start + layout.preamble_samples + layout.prefix
        first = round(body - layout.prefix / 2)
        samples = frame.cut(first - layout.prefix, ALL_BLOCKS * stride)
        blocks = samples.reshape(-1, ALL_BLOCKS, stride)[..., layout.prefix :]
        spectra = np.fft.fft(blocks, norm="ortho")
        used = spectra.take(carriers, axis=-1) * np.exp(2j * np.pi * carriers * (body - first) / n)

        observed = used[:, TRAINING_BLOCKS] * waveform.training.conj()
        dcs = self._estimator.intrusion(observed[:-1], observed[-1])[:, None, None]
        used = used[:-1] - dcs * used[-1]
        trained = self._estimator.estimate(observed[:-1] - dcs * observed[-1])
        response, data = trained.response, used[:, DATA_BLOCKS]
        if true_paths:
            response = self._true_response(first, true_paths)
        # The channel also moves within a block, which no equalizer here undoes.
        interference = trained.power * (np.pi * trained.turns / self._pitch) ** 2 / 6
        noise = trained.residue if true_paths else trained.noise
        seen = combine(response, data, noise + interference)
        equalized = [
            equalize(recipe, seen, waveform.map.alphabet, self._memory, self._passes)
            for recipe in self._recipes
        ]
        survey = trained.power, guard_power(spectra[:-1], layout), trained.change, trained.residue
        return Outcome(equalized, survey, np.fft.ifft(data[0]), response[0])

    def measure(self, survey: np.ndarray) -> Measured:
        power, noise, change, residue = survey.tolist()
        energy = self._waveform.symbol_energy
        doppler = self._estimator.doppler(change, power) / self._pitch
        return Measured(power / energy, noise, doppler, max(residue - noise, 0) / energy)

    def response(self, channel: np.ndarray) -> np.ndarray:
        """At even steps in time, which the data blocks alone are not."""
        earlier = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1), "right") - 1
        later = np.searchsorted(DATA_BLOCKS, np.arange(1, ALL_BLOCKS - 1))
        even = np.fft.fftshift(channel[earlier] + channel[later], axes=1) / 2
        return np.pad(even, ((0, 0), (0, 1)), "edge")

    def _true_response(self, first: int, paths: TruePaths) -> np.ndarray:
        waveform, layout = self._waveform, self._waveform.layout
        times = first + DATA_BLOCKS[:, None] * layout.block_samples + np.arange(layout.carriers)
        gains = paths.gains(times)[:, 0].mean(axis=-1) * np.sqrt(waveform.symbol_energy)
        delays = paths.delays - (paths.delays.min() + paths.delays.max()) / 2
        return gains.mT @ np.exp(
            -2j * np.pi * np.outer(delays, waveform.carriers) / layout.carriers
        )
