"""MIMO frames whose place is known, to bits."""

import numpy as np

from hilbench.core.settings import Settings
from hilbench.maths.lanes import complexes_from_lanes
from hilbench.rx.frames import Demodulated, Marks, Measured, TruePaths, View, receiver_names
from hilbench.rx.mimo.equalizer import MimoEqualizer
from hilbench.rx.mimo.front import AntennaFront
from hilbench.rx.ofdm.choices import check_estimator
from hilbench.rx.ofdm.demodulator import empty_decisions
from hilbench.waveforms import waveform_of
from hilbench.waveforms.mimo import MimoWaveform


class MimoDemodulator:
    """See `rx.frames.Demodulator`. Not for two threads."""

    def __init__(self, settings: Settings) -> None:
        waveform = waveform_of(settings)
        assert isinstance(waveform, MimoWaveform)
        check_estimator(settings)
        self._waveform, self._coded = waveform, settings.waveform.code != "none"
        self._front = front = AntennaFront(waveform.layout, 1)
        self._antennas = settings.waveform.rx_antennas
        names = receiver_names(settings)
        self._equalizers = [MimoEqualizer(name, settings, waveform, front) for name in names]

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count, front, antennas = len(marks.starts), self._front, self._antennas
        decisions = [empty_decisions(self._waveform, self._coded, count) for _ in self._equalizers]
        surveys = np.stack([front.empty_survey(count)] * antennas)
        firsts, leads = front.windows(marks, samples.shape[1])
        dcs = np.ascontiguousarray(marks.dcs.T)
        for frame in range(count):
            one = slice(frame, frame + 1)
            place = firsts[one], leads[one], marks.offsets[one]
            for rx in range(antennas):
                front.load(samples[rx], *place, dcs[rx, one], surveys[rx, one])
                self._take_antenna(rx, firsts[one], true_paths)
            for equalizer, out in zip(self._equalizers, decisions, strict=True):
                equalizer.decide(out, frame)
        return Demodulated(decisions, surveys.mean(axis=0))

    def measure(self, survey: np.ndarray) -> Measured:
        return Measured(*self._front.conditions.measure(survey))

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        """All streams as equalized; the spectrum and the link of the last antenna at each end."""
        self.demodulate(samples, Marks(*(field[:1] for field in marks)))
        front, layout = self._front, self._waveform.layout
        spectrum = complexes_from_lanes(front.spectra) * front.scales[0]
        before = spectrum[:, layout.payload_carriers + layout.carriers // 2]
        return View(before, complexes_from_lanes(self._equalizers[0].symbols), front.response())

    def _take_antenna(self, rx: int, firsts: np.ndarray, true_paths: TruePaths | None) -> None:
        for tx in range(self._waveform.layout.senders):
            if true_paths:
                self._front.use_true_link(firsts, true_paths, rx, tx)
            elif tx:
                self._front.next_link()
            for equalizer in self._equalizers:
                equalizer.take_link(rx, tx)
        for equalizer in self._equalizers:
            equalizer.take_antenna(rx)
