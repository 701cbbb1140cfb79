"""What the demodulators share that work on one frame of a `SymbolMap` at a time."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, SoftSymbols, Spectra
from hilbench.dsp.symbol_plan import select
from hilbench.families.base import TruePaths
from hilbench.families.framed.cutting import Frame, each_frame
from hilbench.families.framed.demodulator import LARGEST_SYMBOL, Demodulated, Demodulator, Marks
from hilbench.families.framed.symbol_map import MappedWaveform
from hilbench.families.frames import View


class Outcome(NamedTuple):
    """One frame, received."""

    equalized: Sequence[SoftSymbols]  # by each receiver: (blocks, symbols), variances broadcast
    statistics: tuple[float, ...]
    before: np.ndarray  # the symbols before equalization
    channel: np.ndarray  # in the form that `response` reads


class SymbolDemodulator(Demodulator):
    """Its equalizers return symbols, not cells."""

    waveform: MappedWaveform
    largest_error = np.inf

    @abstractmethod
    def receive(self, frame: Frame, true_paths: TruePaths | None) -> Outcome: ...

    @abstractmethod
    def equalize(
        self, spec: ReceiverSpec, spectra: Spectra, channel: ChannelEstimate
    ) -> SoftSymbols:
        """One frame of the staged path, as an entry of `Outcome.equalized`."""

    @abstractmethod
    def response(self, channel: np.ndarray) -> np.ndarray:
        """As `View.response`."""

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        decisions = [self.empty_decisions(len(marks.starts)) for _ in self.specs]
        statistics, places = [], self.waveform.map
        for index, frame in enumerate(each_frame(samples, marks)):
            outcome, one = self.receive(frame, true_paths), slice(index, index + 1)
            statistics.append(outcome.statistics)
            for found, decided in zip(outcome.equalized, decisions, strict=True):
                symbols = _flat(found)
                decided.header[one] = self.waveform.header_llrs(select(symbols, places.header))
                self.decide(select(symbols, places.payload), decided, one)
        return Demodulated(decisions, np.array(statistics))

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        outcome, layout = self.receive(next(each_frame(samples, marks)), None), self.waveform.layout
        return View(
            before=outcome.before / (np.sqrt(np.mean(abs(outcome.before) ** 2)) + 1e-30),
            after=outcome.equalized[0].means.ravel()[self.waveform.map.payload],
            response=self.response(outcome.channel),
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        if spec.is_plug_in:
            return super().detectors(spec)

        def detect(spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols) -> SoftSymbols:
            frames = [slice(frame, frame + 1) for frame in range(len(spectra.values))]
            found = [_flat(self.equalize(spec, spectra[one], channel[one])) for one in frames]
            symbols = SoftSymbols(*map(np.vstack, zip(*found, strict=True)))
            return select(symbols, self.waveform.map.payload)

        return detect, detect


def _flat(found: SoftSymbols) -> SoftSymbols:
    """As one frame, (1, symbols), in single precision."""
    parts = np.ascontiguousarray(found.means).view(float).clip(-LARGEST_SYMBOL, LARGEST_SYMBOL)
    variances = np.broadcast_to(found.variances, found.means.shape)
    return SoftSymbols(
        parts.astype(np.float32).view(np.complex64).reshape(1, -1), variances.reshape(1, -1)
    )
