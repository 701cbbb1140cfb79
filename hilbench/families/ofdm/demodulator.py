"""OFDM and MC-CDMA frames whose place is known, to decisions, in the fused kernels."""

from collections.abc import Sequence

import numpy as np

from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Spectra
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks
from hilbench.families.framed.staged import StagedReceiver
from hilbench.families.frames import View
from hilbench.families.ofdm import arrays
from hilbench.families.ofdm.equalizer import Equalizer
from hilbench.families.ofdm.front import Front, empty_statistics
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.families.ofdm.windows import place_windows
from hilbench.kernels.pilot_statistics import TALLIES
from hilbench.kernels.slicer import QPSK

# Python's overhead against the cache's size. In `mobile`, half the frames between two statuses.
_CARRIERS_AT_ONCE = 33 * 256


class OfdmDemodulator(Demodulator):
    """The comparators have no kernel of their own, and take the staged path."""

    waveform: OfdmWaveform
    tally_columns = TALLIES

    def __init__(
        self, waveform: OfdmWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        capacity = max(_CARRIERS_AT_ONCE // waveform.layout.carriers, 1)
        self._front = Front(waveform.layout, capacity, options.cleaning)
        self._fused = {
            slot: Equalizer(spec, options, waveform, capacity)
            for slot, spec in enumerate(specs)
            if not spec.filter
        }
        self._staged = {
            slot: StagedReceiver(spec, self, own_estimator=None)
            for slot, spec in enumerate(specs)
            if spec.filter
        }

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count, front = len(marks.starts), self._front
        decisions = [self.empty_decisions(count) for _ in self.specs]
        statistics = empty_statistics(count)
        windows = place_windows(front.layout, marks, samples.shape[1], true_paths)
        for some in windows.batches(front.capacity):
            (estimated,) = front.load(samples, 0, windows.select(some), statistics[some])
            if true_paths:
                estimated = estimated.with_true_channel(windows.select(some), true_paths, 0, 0)
            for slot, equalizer in self._fused.items():
                equalizer.decide(estimated, decisions[slot], some.start)
        for frame in range(count if self._staged else 0):
            one = slice(frame, frame + 1)
            spectra, channel = self.observe(samples, marks.select(one), np.zeros(1, np.int64))
            if true_paths:
                channel = self.waveform.true_channel(marks.starts[one], true_paths)
            for slot, receiver in self._staged.items():
                receiver.receive(spectra, channel, decisions[slot], one)
        return Demodulated(decisions, statistics)

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        return arrays.observe(self.waveform, self._front, samples, marks, numbers)

    def measure(self, statistics: np.ndarray) -> Levels:
        return self._front.conditions.measure(statistics)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        layout, marks = self.waveform.layout, marks.select(slice(1))
        out = self.empty_decisions(1, with_symbols=True)
        assert out.symbols is not None
        if 0 in self._staged:
            seen = self.observe(samples, marks, np.zeros(1, np.int64))
            self._staged[0].receive(*seen, out, slice(1))
        windows = place_windows(layout, marks, samples.shape[1])
        (estimated,) = self._front.load(samples, 0, windows, empty_statistics(1))
        if 0 in self._fused:
            self._fused[0].decide(estimated, out, 0)
        return View(
            before=estimated.received_payload(),
            after=out.symbols.means,
            response=estimated.response(),
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def alphabets(self) -> np.ndarray:
        layout = self.waveform.layout
        alphabets = np.zeros(layout.carriers, np.uint8)
        alphabets[layout.payload_carriers] = self.waveform.constellation.alphabet
        alphabets[layout.header_carriers] = QPSK
        return np.fft.fftshift(alphabets)
