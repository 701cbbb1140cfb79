"""MIMO frames whose place is known, to decisions."""

from collections.abc import Sequence

import numpy as np

from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, Spectra
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks
from hilbench.families.frames import View
from hilbench.families.ofdm import arrays
from hilbench.families.ofdm.estimated import Estimated
from hilbench.families.ofdm.front import Front, empty_statistics
from hilbench.families.ofdm.mimo.equalizer import MimoEqualizer
from hilbench.families.ofdm.mimo.waveform import MimoWaveform
from hilbench.families.ofdm.windows import Windows, place_windows
from hilbench.kernels.pilot_statistics import TALLIES


class MimoDemodulator(Demodulator):
    """Works on one frame at a time."""

    waveform: MimoWaveform
    tally_columns = TALLIES

    def __init__(
        self, waveform: MimoWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        self._front = Front(waveform.layout, 1, options.cleaning)
        self._equalizers = [MimoEqualizer(spec, options, waveform) for spec in specs]

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count = len(marks.starts)
        decisions = [self.empty_decisions(count) for _ in self.specs]
        statistics = np.stack([empty_statistics(count)] * len(samples))
        windows = place_windows(self.waveform.layout, marks, samples.shape[1], true_paths)
        for frame in range(count):
            one = slice(frame, frame + 1)
            self._load(samples, windows.select(one), statistics[:, one], true_paths)
            for equalizer, out in zip(self._equalizers, decisions, strict=True):
                equalizer.decide(out, frame)
        return Demodulated(decisions, statistics.mean(axis=0))

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        return arrays.observe(self.waveform, self._front, samples, marks, numbers)

    def measure(self, statistics: np.ndarray) -> Levels:
        return self._front.conditions.measure(statistics)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        """All streams as equalized; the spectrum and the link of the last antenna at each end."""
        layout, out = self.waveform.layout, self.empty_decisions(1, with_symbols=True)
        assert out.symbols is not None
        windows = place_windows(layout, marks.select(slice(1)), samples.shape[1])
        last = self._load(samples, windows, np.stack([empty_statistics(1)] * len(samples)), None)
        self._equalizers[0].decide(out, 0)
        return View(
            before=last.received_payload(),
            after=out.symbols.means,
            response=last.response(),
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        if spec.is_plug_in:
            return super().detectors(spec)
        detect = MimoEqualizer(spec, self.options, self.waveform).detect
        return detect, detect

    def _load(
        self,
        samples: np.ndarray,
        windows: Windows,
        statistics: np.ndarray,
        true_paths: TruePaths | None,
    ) -> Estimated:
        """Give one frame to every equalizer, antenna by antenna. Returns the last link."""
        for rx in range(len(samples)):
            for tx, link in enumerate(self._front.load(samples, rx, windows, statistics[rx])):
                if true_paths:
                    link = link.with_true_channel(windows, true_paths, rx, tx)
                for equalizer in self._equalizers:
                    equalizer.take_link(link, rx, tx)
            for equalizer in self._equalizers:
                equalizer.take_antenna(link, rx)
        return link
