"""What the demodulators share that work on one frame of a `SymbolMap` at a time."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.estimators.frame_faults import burst_faults
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, SoftSymbols, Spectra
from hilbench.dsp.symbol_plan import select
from hilbench.dsp.variances import Calibrator
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.burst_blocks import Bursts, error_excess, tally_bursts
from hilbench.families.framed.cutting import Frame, each_frame
from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks
from hilbench.families.framed.symbol_map import MappedWaveform
from hilbench.families.frames import View
from hilbench.kernels.plain_symbols import LARGEST_SYMBOL


class Outcome(NamedTuple):
    """One frame, received."""

    equalized: Sequence[
        SoftSymbols
    ]  # by each of `equalizers`: (blocks, symbols), variances broadcast
    statistics: tuple[float, ...]
    before: np.ndarray  # the symbols before equalization
    channel: np.ndarray  # in the form that `response` reads


class SymbolDemodulator(Demodulator):
    """Its equalizers return symbols, not cells."""

    waveform: MappedWaveform
    largest_error = np.inf
    tally_columns = len(Bursts._fields)

    def __init__(
        self, waveform: MappedWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        is_coded = options.code is not None
        self._calibrators = [Calibrator(spec, waveform.constellation, is_coded) for spec in specs]
        # Soft bits after feedback are held against the same receiver's without it.
        is_soft = is_coded or options.keep_arrays
        linear = [spec.linear for spec in specs if is_soft and spec.linear]
        self.equalizers = [*specs, *dict.fromkeys(linear)]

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

    @abstractmethod
    def levels(self, statistics: list[float]) -> Levels:
        """From the mean of some frames' `Outcome.statistics`."""

    def measure(self, statistics: np.ndarray) -> Levels:
        *own, jammed, jamming = statistics.tolist()
        levels = self.levels(own)
        return levels._replace(faults=(*levels.faults, *burst_faults(jammed, jamming)))

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        decisions = [self.empty_decisions(len(marks.starts)) for _ in self.specs]
        statistics, places = [], self.waveform.map
        for index, frame in enumerate(each_frame(samples, marks)):
            outcome, one = self.receive(frame, true_paths), slice(index, index + 1)
            excesses = [self._excess(found) for found in outcome.equalized]
            statistics.append([*outcome.statistics, *tally_bursts(excesses[0], outcome.before)])
            flat = list(map(_flat, outcome.equalized, excesses))
            payloads = [select(symbols, places.payload) for symbols in flat]
            for slot, (spec, decided) in enumerate(zip(self.specs, decisions, strict=True)):
                decided.header[one] = self.waveform.header_llrs(select(flat[slot], places.header))
                payload = payloads[slot]
                if decided.is_soft:
                    linear = payloads[self.equalizers.index(spec.linear)] if spec.linear else None
                    payload = self._calibrators[slot].corrected(payload, linear)
                self.decide(payload, decided, one)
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
            equalized = [self.equalize(spec, spectra[one], channel[one]) for one in frames]
            found = [_flat(blocks, self._excess(blocks)) for blocks in equalized]
            symbols = SoftSymbols(*map(np.vstack, zip(*found, strict=True)))
            return select(symbols, self.waveform.map.payload)

        return detect, detect

    def _excess(self, found: SoftSymbols) -> np.ndarray:
        if not self.options.cleaning:
            return np.ones((1, 1))
        return error_excess(found, self.waveform.map.alphabet)


def _flat(found: SoftSymbols, excess: np.ndarray) -> SoftSymbols:
    """As one frame, (1, symbols), in single precision. `excess` scales the variances."""
    parts = np.ascontiguousarray(found.means).view(float).clip(-LARGEST_SYMBOL, LARGEST_SYMBOL)
    variances = np.broadcast_to(found.variances * excess, found.means.shape)
    return SoftSymbols(
        parts.astype(np.float32).view(np.complex64).reshape(1, -1), variances.reshape(1, -1)
    )
