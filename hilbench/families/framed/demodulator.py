"""From frames whose place is known to decisions: the part of a receiver that a family writes."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hilbench.dsp.coding.frame_code import Decoded, FrameCode
from hilbench.dsp.demapper import soft_bits
from hilbench.dsp.equalizers.band_detector import BandDetector
from hilbench.dsp.equalizers.comparators import serial_zf, taylor
from hilbench.dsp.equalizers.receive_design import LiveDesigner
from hilbench.dsp.estimators.any_grid import GridEstimator
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import RECEIVERS, ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, SoftSymbols, Spectra
from hilbench.dsp.survey import no_surveys
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.equalized import Batch
from hilbench.families.framed.waveform import Waveform
from hilbench.families.frames import View
from hilbench.kernels.plain_symbols import LARGEST_SYMBOL, bit_spacing, decide_rows
from hilbench.kernels.symbols import LARGEST_ERROR


class Marks(NamedTuple):
    """Where frames are. Each entry is one frame."""

    starts: np.ndarray  # float64: the first sample, by way of a path in the middle of the delays
    offsets: np.ndarray  # float64: the carrier offset, in turns per sample
    dcs: np.ndarray  # complex64 (frames, antennas): to subtract before the offset is undone
    advances: np.ndarray  # whole samples by which to open the FFT windows earlier than usual
    surveys: np.ndarray  # of objects: a `Survey` each. Frames in a row mostly share one

    @classmethod
    def at(cls, starts: np.ndarray, antennas: int) -> "Marks":
        """Of frames with neither a carrier offset nor DC."""
        count = len(starts)
        dcs = np.zeros((count, antennas), np.complex64)
        return cls(starts, np.zeros(count), dcs, np.zeros(count, np.intp), no_surveys(count))

    def select(self, frames: np.ndarray | slice) -> "Marks":
        return Marks(*(field[frames] for field in self))


class Decisions(NamedTuple):
    """One receiver's view of some frames."""

    header: np.ndarray  # float32 (frames, header_bits): log-likelihood ratios
    bits: np.ndarray  # uint8 (frames, channel_bits / 8), least significant first
    llrs: np.ndarray | None  # float32 (frames, channel_bits), if the link has a code
    evm: np.ndarray  # mean squared distance to the nearest symbol
    symbols: SoftSymbols | None  # the payload's, (frames, symbols), if the arrays are kept
    batches: list[Batch]  # the same in any form, always; each `decide` adds one
    decoded: Decoded | None  # with a code: the frames so far, and whether their CRC holds

    @property
    def is_soft(self) -> bool:
        """Whether the payload's variances are used."""
        return self.llrs is not None or self.symbols is not None


class Demodulated(NamedTuple):
    decisions: list[Decisions]  # of each of the demodulator's receivers
    statistics: np.ndarray  # (frames, any): quantities whose mean `measure` interprets


class Demodulator(ABC):
    """Keeps no state between frames, so results cannot depend on how frames are grouped.

    One instance is not for two threads. `samples` is always (antennas, n) and finite, and reaches
    a prefix beyond each frame's ends.
    """

    largest_error = LARGEST_ERROR  # that one symbol adds to the EVM: a faded carrier's is unbounded
    tally_columns = 0  # the last columns of the statistics, which count what is rare

    def __init__(
        self, waveform: Waveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        """`specs` are the built-in receivers that `demodulate` runs."""
        self.waveform, self.options, self.specs = waveform, options, specs
        self.code = FrameCode(waveform.bit_places, options.code)
        self._bit_spacing = bit_spacing(waveform.constellation.bits)
        # For each channel bit, its place among the symbols' bits. None if that is the same.
        sources = np.argsort(waveform.bit_places.ravel())
        self._bit_sources = None if (np.diff(sources) == 1).all() else sources

    def demodulate_and_decode(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        """All that a worker can do alone. A plug-in code must wait for the frames' numbers."""
        found = self.demodulate(samples, marks, true_paths)
        for decided in found.decisions if self.code.is_built_in else ():
            if decided.llrs is not None and decided.decoded is not None:
                self.code.decode_rest(decided.llrs, decided.decoded, None)
        return found

    @abstractmethod
    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        """By the fastest way, with the built-in estimator."""

    @abstractmethod
    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        """The received grids and the built-in estimate, for the staged path.

        The carrier offset is undone from phase 0 at each frame's mark.
        """

    @abstractmethod
    def measure(self, statistics: np.ndarray) -> Levels:
        """From the mean of some rows of `Demodulated.statistics`."""

    @abstractmethod
    def view(self, samples: np.ndarray, marks: Marks) -> View:
        """Constellations and channel response of the first frame, for the monitor."""

    def estimate_again(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> ChannelEstimate:
        """On the staged path, between a turbo receiver's passes. `channel` is the latest."""
        grid = self.waveform.grid
        return GridEstimator()(spectra, grid, prior) if grid.antennas == 1 else channel

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        """This receiver on the staged path: for its first pass, and for any later ones."""
        if spec.detector:
            return spec.detector, spec.detector
        later = RECEIVERS["ble"] if spec.filter is None else spec
        return self._band_detector(spec, False), self._band_detector(later, True)

    def alphabets(self) -> np.ndarray | None:
        """(carriers,): for `BandDetector`, in a family whose band receivers feed decisions back."""
        return None

    def empty_decisions(self, frames: int, with_symbols: bool = False) -> Decisions:
        waveform, symbols = self.waveform, None
        bits = waveform.channel_bits
        if with_symbols or self.options.keep_arrays:
            shape = frames, bits // waveform.constellation.bits
            symbols = SoftSymbols(np.empty(shape, np.complex64), np.empty(shape, np.float32))
        return Decisions(
            header=np.empty((frames, waveform.header_bits), np.float32),
            bits=np.empty((frames, bits // 8), np.uint8),
            llrs=None if self.options.code is None else np.empty((frames, bits), np.float32),
            evm=np.empty(frames),
            symbols=symbols,
            batches=[],
            decoded=self.code.undecoded(frames) if self.code.coded else None,
        )

    def decide(self, payload: SoftSymbols, out: Decisions, frames: slice) -> None:
        """Write the payload's symbols, (frames, symbols), into these frames of `out`."""
        alphabet, sources, means = self.waveform.constellation, self._bit_sources, payload.means
        if means.dtype != np.complex64:  # it may hold more than single precision can
            parts = np.ascontiguousarray(means, complex).view(float)
            means = parts.clip(-LARGEST_SYMBOL, LARGEST_SYMBOL).view(complex)
        means, packed = np.require(means, np.complex64, ["C", "W"]), out.bits[frames]
        if means.shape != (len(packed), self.waveform.channel_bits // alphabet.bits):
            raise ValueError(f"Symbols {means.shape} do not fit {len(packed)} frames' payloads.")
        symbols, slicer = np.empty_like(means), (alphabet.alphabet, self._bit_spacing)
        decide_rows(means, *slicer, float(self.largest_error), symbols, packed, out.evm[frames])
        if sources is not None:
            bits = np.unpackbits(packed, axis=1, bitorder="little").take(sources, axis=1)
            packed[:] = np.packbits(bits, axis=1, bitorder="little")
        out.batches.append(Batch(frames.start or 0, symbols))
        if out.llrs is not None:
            llrs = soft_bits(payload._replace(means=symbols), alphabet).reshape(len(symbols), -1)
            out.llrs[frames] = llrs if sources is None else llrs.take(sources, axis=1)
        if out.symbols is not None:
            out.symbols.means[frames], out.symbols.variances[frames] = symbols, payload.variances

    def _band_detector(self, spec: ReceiverSpec, cancels_fully: bool) -> BandDetector:
        waveform, options = self.waveform, self.options
        if spec.filter in (serial_zf, taylor):  # soft bits need a variance, which these do not give
            spec = replace(spec, filter=functools.partial(spec.filter, as_mmse=True))
        designer = LiveDesigner(spec, waveform.layout, waveform.grid, options.q, options.window)
        return BandDetector(spec, designer, self.alphabets(), cancels_fully)
