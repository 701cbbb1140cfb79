"""From located frames to payloads, for all the receivers that run side by side.

Built-in receivers take the family's fastest way. A plug-in takes the staged path, after the
family's default receiver has read the headers. So it sees only real frames, each once and in
order, with its number.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hilbench.dsp.coding.frame_code import Decoded
from hilbench.dsp.demapper import soft_bits
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra
from hilbench.dsp.sync import Preambles, Surveyor
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Decisions, Demodulated, Demodulator, Marks
from hilbench.families.framed.equalized import EqualizedBatches, SymbolPlaces
from hilbench.families.framed.sequencer import Sequenced
from hilbench.families.framed.staged import StagedReceiver
from hilbench.families.framed.waveform import Waveform
from hilbench.families.frames import Frames

_STAGED_CELLS = 1 << 15  # at a time, which bounds the memory


class Located(NamedTuple):
    """Frames in their samples. `Frames.details` is one, until the receiver is given more."""

    samples: np.ndarray
    origin: int  # the stream's index of the first of them
    marks: Marks
    starts: np.ndarray  # in the stream
    drifts: np.ndarray

    def select(self, frames: np.ndarray | slice) -> "Located":
        marks, starts, drifts = self.marks.select(frames), self.starts[frames], self.drifts[frames]
        return self._replace(marks=marks, starts=starts, drifts=drifts)


class FrameDecoder:
    """See `families.base.Decoder`.

    Attributes:
        slots: for each receiver, which of the demodulator's decisions hold its headers.
    """

    def __init__(
        self,
        waveform: Waveform,
        options: ReceiverOptions,
        reader: ReceiverSpec,
        make_demodulator: Callable[[Sequence[ReceiverSpec]], Demodulator],
    ) -> None:
        self.waveform, self._options = waveform, options
        specs = list(options.receivers.values())
        is_staged = [spec.is_plug_in or options.own_estimator is not None for spec in specs]
        readers = [
            reader if staged else spec for spec, staged in zip(specs, is_staged, strict=True)
        ]
        built_in = list(dict.fromkeys(readers))
        self.slots = [built_in.index(spec) for spec in readers]
        self.new_demodulator = lambda: make_demodulator(built_in)
        self.demodulator = self.new_demodulator()
        self._code = self.demodulator.code
        self._places = SymbolPlaces(waveform, self.demodulator.largest_error)
        self._staged = {
            index: StagedReceiver(spec, self.demodulator, options.own_estimator)
            for index, spec in enumerate(specs)
            if is_staged[index]
        }
        self.staged_symbols: np.ndarray | None = None  # the main receiver's last, if it is staged

    def new_surveyor(self) -> Surveyor:
        return Surveyor(
            self.waveform.layout,
            senders=self.waveform.params.tx_antennas,
            adapts=self._options.cleaning,
            uses_far_paths=self.waveform.uses_far_paths,
        )

    def decode_at(
        self, samples: np.ndarray, starts: np.ndarray, numbers: np.ndarray, paths: TruePaths | None
    ) -> list[Frames]:
        marks, count = Marks.at(starts, len(samples)), len(starts)
        if count and paths is None and self._options.cleaning:
            surveyor = self.new_surveyor()
            surveyor.learn_at(Preambles.cut(self.waveform.layout, samples, starts))
            marks.surveys[:] = surveyor.survey
        located = Located(samples, 0, marks, starts, np.zeros(count))
        every = Sequenced(np.arange(count), numbers, np.zeros(count, np.int64))
        found = self.demodulator.demodulate_and_decode(samples, marks, paths)
        return self.decode(located, found, [every] * len(found.decisions), paths)

    def decode(
        self,
        located: Located,
        found: Demodulated,
        sequenced: Sequence[Sequenced],
        paths: TruePaths | None = None,
    ) -> list[Frames]:
        """Each receiver's frames. `sequenced` holds those that were accepted, for each slot."""
        staged: dict[int, Decisions] = {}
        arrays: dict[str, Any] = {}
        if self._staged or self._options.keep_arrays:
            accepted = sequenced[self.slots[min(self._staged, default=0)]]
            staged, arrays = self._run_stages(located.select(accepted.chosen), accepted, paths)
        results = []
        for index, slot in enumerate(self.slots):
            accepted = sequenced[slot]
            some = slice(None) if len(accepted.chosen) == len(located.starts) else accepted.chosen
            decided = staged.get(index) or _select(found.decisions[slot], some)
            own = located.select(some)
            payloads, crc_ok = self._payloads(decided, accepted.numbers, index in staged)
            chosen = np.arange(len(payloads)) if index in staged else accepted.chosen
            frames = Frames(
                receiver=index,
                numbers=accepted.numbers,
                starts=own.starts,
                lost_before=accepted.lost_before,
                payloads=payloads,
                crc_ok=crc_ok,
                evm=decided.evm,
                offsets=own.marks.offsets,
                channel_bits=decided.bits,
                equalized=EqualizedBatches(self._places, decided.batches, chosen),
                drifts=own.drifts,
                statistics=found.statistics[some],
                details=own,
            )
            if self._options.keep_arrays and decided.symbols is not None:
                frames = replace(frames, **arrays, **self._soft_arrays(decided.symbols))
            results.append(frames)
        return results

    def _payloads(
        self, decided: Decisions, numbers: np.ndarray, is_staged: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """With a code, also whether each one's CRC holds."""
        if decided.llrs is None or decided.decoded is None:
            return self._code.scrambled(decided.bits, numbers), None
        decoded = decided.decoded
        if is_staged or not self._code.is_built_in:  # else the demodulator has done so
            decoded = Decoded(*(x.copy() for x in decoded))
            self._code.decode_rest(decided.llrs, decoded, numbers)
        return self._code.scrambled(decoded.messages, numbers), decoded.crc_ok

    def _run_stages(
        self, located: Located, accepted: Sequenced, paths: TruePaths | None
    ) -> tuple[dict[int, Decisions], dict[str, Any]]:
        """The staged receivers' decisions, and the arrays that all receivers share."""
        count, grid = len(accepted.numbers), self.waveform.grid
        antennas = len(located.samples)
        arrays: dict[str, Any] = {}
        decisions = {
            index: self.demodulator.empty_decisions(count, with_symbols=True)
            for index in self._staged
        }
        if self._options.keep_arrays:
            arrays["spectra"] = np.empty((count, antennas, *grid.data.shape), np.complex64)
            arrays["channel"] = np.empty((count, antennas, *grid.pilots.shape), np.complex64)
            arrays["noise"] = np.empty((count, antennas))
        step = max(_STAGED_CELLS // grid.pilots.size, 1)
        for first in range(0, count, step):
            some = slice(first, first + step)
            spectra, channel = self._observe(located.select(some), accepted.numbers[some], paths)
            for index, receiver in self._staged.items():
                receiver.receive(spectra, channel, decisions[index], some, paths is not None)
            if arrays:
                arrays["spectra"][some], arrays["noise"][some] = spectra.values, spectra.noise
                arrays["channel"][some] = channel.response
        if count and 0 in decisions and (symbols := decisions[0].symbols):
            self.staged_symbols = symbols.means[-1]
        return decisions, arrays

    def _observe(
        self, located: Located, numbers: np.ndarray, paths: TruePaths | None
    ) -> tuple[Spectra, ChannelEstimate]:
        spectra, channel = self.demodulator.observe(located.samples, located.marks, numbers.copy())
        spectra.values.flags.writeable = False  # every receiver must see the same
        if paths:
            channel = self.waveform.true_channel(located.marks.starts, paths)
        elif self._options.own_estimator:
            plan = self.waveform.plan
            # Training that is spread over the data's cells does not show in the grid.
            known = None if plan.grid.is_pilot.any() else plan.first_prior(len(numbers))
            channel = self._options.own_estimator(spectra, plan.grid, known)
        channel = channel[:]  # a view, so that an estimator's own array stays writable
        channel.weights.flags.writeable = False
        return spectra, channel

    def _soft_arrays(self, found: SoftSymbols) -> dict[str, Any]:
        llrs = soft_bits(found, self.waveform.constellation)
        return {
            "symbols": found.means,
            "variances": found.variances,
            "llrs": llrs.reshape(len(llrs), self.waveform.channel_bits),
        }


def _select(decisions: Decisions, frames: np.ndarray | slice) -> Decisions:
    llrs, symbols, decoded = decisions.llrs, decisions.symbols, decisions.decoded
    return Decisions(
        header=decisions.header[frames],
        bits=decisions.bits[frames],
        llrs=None if llrs is None else llrs[frames],
        evm=decisions.evm[frames],
        symbols=symbols and SoftSymbols(symbols.means[frames], symbols.variances[frames]),
        batches=decisions.batches,
        decoded=decoded and decoded.select(frames),
    )
