"""Frames whose place is known, to bits."""

import numpy as np

from hilbench.core.settings import Settings
from hilbench.estimators.bank import DOPPLERS, NOISES
from hilbench.estimators.time_model import time_model
from hilbench.maths.lanes import complexes_from_lanes
from hilbench.rx.frames import (
    Decisions,
    Demodulated,
    Marks,
    Measured,
    TruePaths,
    View,
    receiver_names,
)
from hilbench.rx.ofdm.equalizer import Equalizer
from hilbench.rx.ofdm.front import Front
from hilbench.waveforms import waveform_of
from hilbench.waveforms.ofdm import OfdmWaveform

_CARRIERS_AT_ONCE = 1024  # over a few frames: Python's overhead against the size of the cache


class OfdmDemodulator:
    """See `rx.frames.Demodulator`. Not for two threads."""

    def __init__(self, settings: Settings) -> None:
        waveform = waveform_of(settings)
        assert isinstance(waveform, OfdmWaveform)
        self._waveform, self._coded = waveform, settings.waveform.code != "none"
        self.front = Front(waveform.layout, max(_CARRIERS_AT_ONCE // waveform.layout.carriers, 1))
        names = receiver_names(settings)
        self._equalizers = [Equalizer(name, settings, waveform, self.front) for name in names]

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count, front = len(marks.starts), self.front
        result = Demodulated(
            [self._empty(count) for _ in self._equalizers], front.empty_survey(count)
        )
        firsts, leads = front.windows(marks)
        reach = self._waveform.layout.frame_samples - self._waveform.layout.preamble_samples
        if count and not 0 <= firsts.min() <= firsts.max() <= samples.shape[1] - reach:
            raise ValueError("A frame reaches beyond the samples.")
        stream, dcs = samples[0], np.ascontiguousarray(marks.dcs[:, 0])
        for first in range(0, count, front.capacity):
            some = slice(first, first + front.capacity)
            front.load(
                stream,
                firsts[some],
                leads[some],
                marks.offsets[some],
                dcs[some],
                result.survey[some],
            )
            if true_paths:
                front.use_true_channel(firsts[some], true_paths)
            for equalizer, decisions in zip(self._equalizers, result.decisions, strict=True):
                equalizer.decide(decisions, first)
        return result

    def measure(self, survey: np.ndarray) -> Measured:
        return Measured(*self.front.conditions.measure(survey))

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        self.demodulate(samples, Marks(*(field[:1] for field in marks)))
        front, layout, table = self.front, self._waveform.layout, self._equalizers[0].table
        spectrum = complexes_from_lanes(front.spectra[:1]) * front.scales[0]
        symbols = complexes_from_lanes(
            table.symbols[:1, table.header : table.header + table.payload]
        )
        design, modes = front.designs[0], front.modes
        functions = time_model(layout, float(DOPPLERS[design // len(NOISES)])).functions
        used = front.sizes[design, 2]
        weights = complexes_from_lanes(front.weights[:1])[..., :used]
        weights = weights @ functions[:used].mean(axis=1)
        modes = np.vstack([modes[:0:-1] * (-1) ** np.arange(modes.shape[1]), modes])
        response = weights @ modes.T / (front.scales[0] * np.sqrt(layout.data_energy))
        return View(spectrum[:, layout.payload_carriers + layout.carriers // 2], symbols, response)

    def _empty(self, frames: int) -> Decisions:
        bits = self._waveform.channel_bits
        return Decisions(
            np.empty((frames, self._waveform.header_bits), np.float32),
            np.empty((frames, bits // 8), np.uint8),
            np.empty((frames, bits), np.float32) if self._coded else None,
            np.empty(frames),
        )
