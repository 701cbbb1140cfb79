"""OFDM, MC-CDMA and MIMO frames whose place is known, to decisions, in the lane kernels."""

from collections.abc import Sequence

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, Spectra
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks
from hilbench.families.framed.staged import StagedReceiver
from hilbench.families.frames import View
from hilbench.families.ofdm import arrays
from hilbench.families.ofdm.antennas.detector import ArrayDetector
from hilbench.families.ofdm.antennas.equalizer import ArrayEqualizer
from hilbench.families.ofdm.equalizer import Equalizer
from hilbench.families.ofdm.estimated import Links, with_true_channel
from hilbench.families.ofdm.front import Front, empty_statistics
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.families.ofdm.windows import Windows, place_windows
from hilbench.kernels.pilot_statistics import TALLIES
from hilbench.kernels.slicer import QPSK

# Python's overhead against the cache's size. In `mobile`, half the frames between two statuses.
_CARRIERS_AT_ONCE = 33 * 256
_HARMLESS_SHIFT = 0.2  # carriers


class OfdmDemodulator(Demodulator):
    """The comparators have no kernel of their own, and take the staged path."""

    waveform: OfdmWaveform
    tally_columns = TALLIES

    def __init__(
        self, waveform: OfdmWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        layout, antennas = waveform.layout, waveform.params.rx_antennas
        if layout.moves and (names := [x.name for x in specs if x.feedback or x.bit_level]):
            raise ConfigError(
                f"{names[0]} needs each carrier to hold the same kind of symbol in every block, "
                "and layout=adaptive moves them. Use turbo or w-ble."
            )
        self._is_array = antennas * layout.senders > 1
        capacity = max(_CARRIERS_AT_ONCE // layout.carriers, 1)
        self._fronts = [Front(layout, capacity, options.cleaning) for _ in range(antennas)]
        self._front = self._fronts[0]
        self._fused = {
            slot: ArrayEqualizer(spec, options, waveform, capacity)
            if self._is_array or spec.bit_level
            else Equalizer(spec, options, waveform, capacity)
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
        statistics = [empty_statistics(count) for _ in self._fronts]
        windows = place_windows(front.layout, marks, samples, true_paths)
        for some in windows.batches(front.capacity):
            rows = [own[some] for own in statistics]
            load = self._load if true_paths else self._load_centred
            links = load(samples, windows.select(some), rows)
            if true_paths:
                links = with_true_channel(links, windows.select(some), true_paths)
            for slot, equalizer in self._fused.items():
                equalizer.decide(links, decisions[slot], some.start)
        for frame in range(count if self._staged else 0):
            one = slice(frame, frame + 1)
            spectra, channel = self.observe(samples, marks.select(one), np.zeros(1, np.int64))
            if true_paths:
                channel = self.waveform.true_channel(marks.starts[one], true_paths)
            for slot, receiver in self._staged.items():
                receiver.receive(spectra, channel, decisions[slot], one)
        mean = np.mean(statistics, axis=0) if len(statistics) > 1 else statistics[0]
        return Demodulated(decisions, mean)

    def _load(self, samples: np.ndarray, windows: Windows, statistics: list[np.ndarray]) -> Links:
        fronts = enumerate(self._fronts)
        return [front.load(samples, rx, windows, statistics[rx]) for rx, front in fronts]

    def _load_centred(
        self, samples: np.ndarray, windows: Windows, statistics: list[np.ndarray]
    ) -> Links:
        """Where the Doppler makes the preambles misjudge the carrier, go by the pilots."""
        links, layout = self._load(samples, windows, statistics), self._front.layout
        if not layout.is_fast:
            return links
        moments = [front.doppler_moments(len(windows.firsts)) for front in self._fronts]
        moment, energy = np.sum(moments, axis=0)
        shifts = moment / (energy + 1e-300)
        shifts[abs(shifts) < _HARMLESS_SHIFT] = 0
        if not shifts.any():
            return links
        marks = windows.marks._replace(offsets=windows.marks.offsets + shifts / layout.carriers)
        return self._load(samples, windows._replace(marks=marks), statistics)

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        return arrays.observe(self.waveform, self._front, samples, marks, numbers)

    def measure(self, statistics: np.ndarray) -> Levels:
        return self._front.conditions.measure(statistics)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        """All streams as equalized; the spectrum and the link of the last antenna at each end."""
        layout, marks = self.waveform.layout, marks.select(slice(1))
        out = self.empty_decisions(1, with_symbols=True)
        assert out.symbols is not None
        if 0 in self._staged:
            seen = self.observe(samples, marks, np.zeros(1, np.int64))
            self._staged[0].receive(*seen, out, slice(1))
        windows = place_windows(layout, marks, samples)
        links = self._load_centred(samples, windows, [empty_statistics(1) for _ in self._fronts])
        estimated = links[-1][-1]
        if 0 in self._fused:
            self._fused[0].decide(links, out, 0)
        return View(
            before=estimated.received_payload(),
            after=out.symbols.means,
            response=estimated.response(),
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        # `BandDetector` feeds back at one antenna only, and designs for the first antenna alone.
        has_streams = self.waveform.layout.senders > 1 and not spec.iterative
        needs_blocks = spec.bit_level or has_streams or (spec.feedback and self._is_array)
        if spec.is_plug_in or spec.filter or not needs_blocks:
            return super().detectors(spec)
        detector = ArrayDetector(spec, self.options, self.waveform)
        return detector, detector

    def alphabets(self) -> np.ndarray:
        layout = self.waveform.layout
        alphabets = np.zeros(layout.carriers, np.uint8)
        alphabets[layout.payload_carriers] = self.waveform.constellation.alphabet
        alphabets[layout.header_carriers] = QPSK
        return np.fft.fftshift(alphabets)
