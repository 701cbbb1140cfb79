"""Frames of zero-padded blocks whose place is known, to symbols."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.core.settings.fields import choose
from hilbench.equalizers.feedback import Equalized, nearest_index
from hilbench.equalizers.precoded import PADDED, UNDERPADDED, Design
from hilbench.estimators.padded_blocks import echoes, fit_gains, fit_rotation, fit_taps
from hilbench.estimators.subspace import blind_taps, check_blind
from hilbench.maths.convolution import convolution_matrix
from hilbench.rx.frames import Measured, TruePaths, receiver_names
from hilbench.rx.symbol_frames import Frame, Outcome, SymbolDemodulator, guard_power
from hilbench.waveforms import waveform_of
from hilbench.waveforms.zp import OVERSAMPLING, PULSE_REACH, ZpWaveform, pulse

_DRIFT_TERMS = 3  # follows a clock offset and slow fading
_SETTLED = 1.3  # a pass that changes the noise estimate by less is the last
_UNSTEADY = 2e-3  # the share of the power that one filter may leave to cancellation
_MOST_FILTERS = 8
_OVERLAP = 2 * PULSE_REACH
_LEAST_NOISE = 1e-9  # of the received power


class Channel(NamedTuple):
    taps: np.ndarray  # (blocks, padding + 1)
    noise: float
    copies: np.ndarray | None = None  # `echoes` of the decisions that the taps were fitted to


class ZpDemodulator(SymbolDemodulator):
    survey_fields = 4

    def __init__(self, settings: Settings) -> None:
        waveform = waveform_of(settings)
        assert isinstance(waveform, ZpWaveform)
        self._waveform, self._order = waveform, settings.waveform.padding
        self._designs = [_design(name) for name in receiver_names(settings)]
        super().__init__(settings, waveform.map, len(self._designs))
        self._blind = settings.receiver.estimator == "blind"
        self._passes = settings.receiver.iterations
        if self._blind:
            check_blind(waveform.blocks, settings.waveform.block_symbols, self._order, self._order)
        self._training = echoes(waveform.training, self._order)
        self._stride = OVERSAMPLING * len(waveform.precoder)
        self._delays = OVERSAMPLING * (np.arange(self._order + 1) - self._order / 2)  # of the taps

    def receive(self, frame: Frame, true_paths: TruePaths | None) -> Outcome:
        waveform = self._waveform
        # The middle of the paths falls on the middle tap.
        peak = frame.start + waveform.first_symbol + self._delays[0]
        first = round(peak)
        samples, tone = frame.cut(first - PULSE_REACH, waveform.blocks * self._stride + _OVERLAP)
        shape = pulse(np.arange(-PULSE_REACH, PULSE_REACH + 1) + first - peak)
        power = float(np.vdot(samples, samples).real) / len(samples)
        scale = np.sqrt(power * waveform.symbol_energy) + 1e-30
        matched_filter = convolution_matrix(shape / scale, self._stride)[:, ::OVERSAMPLING]
        windows = sliding_window_view(samples, len(matched_filter))[:: self._stride]
        received = np.ascontiguousarray(windows) @ matched_filter
        tone = tone[:-_OVERLAP:OVERSAMPLING].reshape(received.shape)

        channel, rotation = self._first_estimate(received)
        received, tone, scale = received / rotation, tone / rotation, scale * rotation
        for _ in range(self._passes - 1):
            before = channel.noise
            received, channel = self._refined(received, channel, tone)
            if 1 / _SETTLED < channel.noise / before < _SETTLED:
                break
        taps, noise = channel.taps * scale, self._guard_noise(frame)
        motion = float(np.mean(abs(np.diff(taps, axis=0)) ** 2)), float(np.mean(abs(taps) ** 2))
        if true_paths:
            channel = channel._replace(taps=self._true_taps(first, true_paths) / scale)
        equalized = [self._equalize(design, received, channel) for design in self._designs]
        return Outcome(equalized, (power, noise, *motion), received[:, : -self._order], taps)

    def measure(self, survey: np.ndarray) -> Measured:
        power, noise, change, level = survey.tolist()
        turns = np.sqrt(2 * change / (level + 1e-60)) / (2 * np.pi * self._stride)
        doppler = float(turns) * self._waveform.layout.carriers
        return Measured(max(power - noise, 1e-30), noise, doppler, None)

    def response(self, channel: np.ndarray) -> np.ndarray:
        layout = self._waveform.layout
        rows = np.arange(0, len(channel) - 0.5, layout.block_samples / self._stride).round()
        frequencies = np.arange(-layout.edge, layout.edge + 1) / layout.carriers
        # Taps a symbol apart tell nothing beyond half the symbol rate.
        seen = abs(frequencies) <= 0.5 / OVERSAMPLING
        tones = np.exp(-2j * np.pi * np.outer(self._delays, frequencies)) * seen
        return channel[rows.astype(int)] @ tones

    def _guard_noise(self, frame: Frame) -> float:
        """For reports alone. What a fit leaves would pass a moving channel off as noise."""
        layout = self._waveform.layout
        first = round(frame.start + layout.short_samples + layout.prefix / 2)
        return guard_power(np.fft.fft(frame.cut(first, layout.carriers)[0], norm="ortho"), layout)

    def _first_estimate(self, received: np.ndarray) -> tuple[Channel, np.ndarray]:
        """The taps from the training, or blindly; their scale and its drift from the pilots.

        A steady rotation, (blocks, 1), is kept apart: it can outrun any polynomial.
        """
        waveform = self._waveform
        if self._blind:
            taps, noise = blind_taps(received, waveform.precoder, self._order)
        else:
            fitted, noise = fit_taps(received[waveform.training_blocks], self._training, 1)
            taps = fitted[0]
        noise = max(noise, _LEAST_NOISE)
        linear = PADDED["mmse"](taps, waveform.precoder, noise)
        places = waveform.pilots % len(linear.forward)
        ratios = np.sum(linear.forward[places] * received, axis=1) / waveform.pilot_values
        rotation = fit_rotation(ratios, linear.variance[places])
        gains = fit_gains(ratios / rotation, linear.variance[places], _DRIFT_TERMS)
        return Channel(np.outer(gains, taps), noise), rotation[:, None]

    def _refined(
        self, received: np.ndarray, channel: Channel, tone: np.ndarray
    ) -> tuple[np.ndarray, Channel]:
        """Fit DC and the taps again, to the receiver's own decisions on the whole frame."""
        found = self._equalize(PADDED["mmse-dfe"], received, channel)
        points = self._waveform.map.alphabet.points
        decided = points[nearest_index(found.symbols, points)]
        copies = echoes(decided @ self._waveform.precoder.T, self._order)
        left = received - (copies @ channel.taps[..., None])[..., 0]
        received = received - tone * (np.vdot(tone, left) / tone.size)
        taps, noise = fit_taps(received, copies, _DRIFT_TERMS)
        return received, Channel(taps, max(noise, _LEAST_NOISE), copies)

    def _equalize(self, design: Design, received: np.ndarray, channel: Channel) -> Equalized:
        """One filter serves many blocks, each of which is first made to look like their mean."""
        waveform, taps = self._waveform, channel.taps
        mean, gains = _steady_part(taps)
        unsteady = np.sum(abs(taps - gains * mean) ** 2) / (np.sum(abs(taps) ** 2) + 1e-60)
        count = min(1 + int(np.sqrt(unsteady / _UNSTEADY)), _MOST_FILTERS, len(taps))
        parts = []
        for first, stop in itertools.pairwise(np.arange(count + 1) * len(taps) // count):
            own, seen = taps[first:stop], received[first:stop]
            mean, gains = _steady_part(own)
            if channel.copies is not None:
                seen = seen - (channel.copies[first:stop] @ (own - gains * mean)[..., None])[..., 0]
            block_filter = design(mean, waveform.precoder, channel.noise)
            symbols, variance = block_filter.apply(seen / gains, waveform.map.alphabet.points)
            parts.append((symbols, variance / abs(gains) ** 2))
        return Equalized(*map(np.vstack, zip(*parts, strict=True)))

    def _true_taps(self, first: int, paths: TruePaths) -> np.ndarray:
        waveform = self._waveform
        gains = paths.gains(first + (np.arange(waveform.blocks) + 0.5) * self._stride)[0, 0]
        delays = paths.delays - (paths.delays.min() + paths.delays.max()) / 2
        shapes = pulse(self._delays - delays[:, None], matched=True)
        return gains.T @ shapes * np.sqrt(waveform.symbol_energy)


def _steady_part(taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean taps, and how much of them each block has, (blocks, 1)."""
    mean = taps.mean(axis=0)
    gains = taps @ mean.conj() / (np.vdot(mean, mean).real + 1e-60)
    return mean, np.where(abs(gains) < 1e-3, 1e-3, gains)[:, None]


def _design(typed: str) -> Design:
    name = choose("receiver", typed, [*PADDED, *UNDERPADDED, "serial-dfe"])
    if name not in PADDED:
        raise ConfigError(
            f"{name} is for too little padding, and mobile-zp has enough. Choose from "
            f"{', '.join(PADDED)}, or sweep paper-zp."
        )
    return PADDED[name]
