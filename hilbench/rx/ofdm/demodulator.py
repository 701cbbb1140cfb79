"""Frames whose place is known, to bits."""

import numpy as np

from hilbench.core.settings import Settings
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
from hilbench.waveforms import Waveform, waveform_of
from hilbench.waveforms.ofdm import OfdmWaveform

_CARRIERS_AT_ONCE = 8192  # over a few frames: Python's overhead against the size of the cache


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
            [empty_decisions(self._waveform, self._coded, count) for _ in self._equalizers],
            front.empty_survey(count),
        )
        firsts, leads = front.windows(marks, samples.shape[1])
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
        before = spectrum[:, layout.payload_carriers + layout.carriers // 2]
        return View(before, symbols, front.response())


def empty_decisions(waveform: Waveform, coded: bool, frames: int) -> Decisions:
    bits = waveform.channel_bits
    return Decisions(
        np.empty((frames, waveform.header_bits), np.float32),
        np.empty((frames, bits // 8), np.uint8),
        np.empty((frames, bits), np.float32) if coded else None,
        np.empty(frames),
    )
