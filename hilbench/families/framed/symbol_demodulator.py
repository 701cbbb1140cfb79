"""What the demodulators share whose frames follow a `SymbolMap`."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols, blocks_from_lanes, lane_places
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.estimators.frame_faults import burst_faults
from hilbench.dsp.grouping import runs
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, SoftSymbols, Spectra
from hilbench.dsp.training_noise import TrainingNoise
from hilbench.dsp.variances import Calibrator
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.burst_blocks import BURST_ERROR, Bursts, tally_bursts
from hilbench.families.framed.demodulator import Decisions, Demodulated, Demodulator, Marks
from hilbench.families.framed.symbol_map import MappedWaveform
from hilbench.families.frames import View
from hilbench.kernels.block_symbols import doubt_blocks, pick_symbols

_SAMPLES_AT_ONCE = 170_000  # half a usual piece: more would crowd other workers out of the cache


class Outcome(NamedTuple):
    """Some frames, received. The arrays last until the demodulator's next call."""

    equalized: Sequence[BlockSymbols]  # by each of `equalizers`
    statistics: Sequence[np.ndarray]  # (frames,) each
    received: np.ndarray  # (frames, groups, any) in lanes: the first antenna's blocks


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
        self._noise_meter, places = TrainingNoise(waveform.layout), waveform.map
        self._header, self._payload = (
            lane_places(symbols, waveform.blocks, places.count // waveform.blocks)
            for symbols in (places.header, places.payload)
        )

    @abstractmethod
    def receive(self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None) -> Outcome:
        """Of one of the `batches`."""

    @abstractmethod
    def equalize(
        self, spec: ReceiverSpec, spectra: Spectra, channel: ChannelEstimate
    ) -> BlockSymbols:
        """One frame of the staged path."""

    @abstractmethod
    def before_equalizer(self, samples: np.ndarray, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
        """One frame's symbols as they arrive, (blocks, symbols), and `View.response`."""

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
        statistics = []
        for frames in self.batches(marks):
            outcome = self.receive(samples, marks.select(frames), true_paths)
            # A receiver may be listed twice, and must be doubted once.
            equalized = dict(zip(self.equalizers, outcome.equalized, strict=True))
            excesses = [self._doubt(found) for found in equalized.values()]
            bursts = self._bursts(excesses[0], outcome.received)
            statistics.append(np.column_stack([*outcome.statistics, bursts]))
            for slot, decided in enumerate(decisions):
                self._decide_blocks(slot, equalized, decided, frames)
        return Demodulated(decisions, np.concatenate(statistics or [np.zeros((0, 0))]))

    def batches(self, marks: Marks) -> Iterator[slice]:
        """Frames in a row that share a survey, and are few enough to be received together."""
        most = max(_SAMPLES_AT_ONCE // self.waveform.layout.frame_samples, 1)
        return runs(marks.surveys.tolist(), most)

    def noise_in_band(self, samples: np.ndarray, marks: Marks) -> np.ndarray:
        """(frames,): the mean over the antennas, per sample, as the short training shows it."""
        place, shape = (marks.starts, marks.offsets, marks.dcs), marks.surveys[0].noise_shape
        return self._noise_meter.floors(samples, *place, shape).sum(axis=1) / len(samples)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        first, layout = marks.select(slice(1)), self.waveform.layout
        before, response = self.before_equalizer(samples, first)
        found = self.receive(samples, first, None).equalized[0]
        return View(
            before=before / (np.sqrt(np.mean(abs(before) ** 2)) + 1e-30),
            after=_picked(found, self._payload).means[0],
            response=response,
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        if spec.is_plug_in:
            return super().detectors(spec)

        def detect(spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols) -> SoftSymbols:
            payloads = []
            for frame in range(len(spectra.values)):
                one = slice(frame, frame + 1)
                found = self.equalize(spec, spectra[one], channel[one])
                self._doubt(found)
                payloads.append(_picked(found, self._payload))
            return SoftSymbols(*map(np.vstack, zip(*payloads, strict=True)))

        return detect, detect

    def _doubt(self, found: BlockSymbols) -> np.ndarray:
        """Raise the variances of blocks with more errors than they state: by (frames, blocks)."""
        alphabet = self.waveform.constellation
        excesses = np.empty((len(found.means), self.waveform.blocks))
        doubt_blocks(*found, alphabet.alphabet, alphabet.is_real, self.options.cleaning, excesses)
        return excesses

    def _bursts(self, excesses: np.ndarray, received: np.ndarray) -> np.ndarray:
        """(frames, the fields of `Bursts`)."""
        bursts = np.zeros((len(excesses), len(Bursts._fields)))
        for frame in np.flatnonzero(excesses.max(axis=1) >= BURST_ERROR):
            blocks = blocks_from_lanes(received[frame], self.waveform.blocks)
            bursts[frame] = tally_bursts(excesses[frame, :, None], blocks)
        return bursts

    def _decide_blocks(
        self, slot: int, equalized: dict[ReceiverSpec, BlockSymbols], out: Decisions, frames: slice
    ) -> None:
        spec = self.specs[slot]
        out.header[frames] = self.waveform.header_llrs(_picked(equalized[spec], self._header))
        payload = _picked(equalized[spec], self._payload, out.is_soft)
        if out.is_soft:
            linear = _picked(equalized[spec.linear], self._payload) if spec.linear else None
            payload = self._calibrators[slot].corrected(payload, linear)
        self.decide(payload, out, frames)


def _picked(found: BlockSymbols, places: np.ndarray, with_variances: bool = True) -> SoftSymbols:
    """(frames, places), for some `lane_places`."""
    means = np.empty((len(found.means), len(places)), np.complex64)
    variances = np.empty((len(means), len(places) if with_variances else 0), np.float32)
    pick_symbols(*found, places, means, variances)
    return SoftSymbols(means, variances)
