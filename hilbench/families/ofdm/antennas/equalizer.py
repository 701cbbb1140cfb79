"""One receiver for several antennas: its passes, honest variances, and decisions."""

import numpy as np

from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.variances import Calibrator
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.decoding_loop import DecodingLoop
from hilbench.families.framed.demodulator import Decisions
from hilbench.families.ofdm.antennas.passes import ArrayPasses
from hilbench.families.ofdm.estimated import Links
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform


class ArrayEqualizer:
    """As `Equalizer`."""

    def __init__(
        self, spec: ReceiverSpec, options: ReceiverOptions, waveform: OfdmWaveform, capacity: int
    ) -> None:
        layout, coded = waveform.layout, options.code is not None
        self._cleaning, self._feeds_back = options.cleaning, spec.feedback or spec.iterative
        self._table = SymbolTable(waveform, layout.carriers // 2, capacity, everyone=spec.iterative)
        self._calibrator = Calibrator(spec, waveform.constellation, coded, layout.senders)
        self._loop: DecodingLoop | None = None
        if spec.iterative:
            self._loop = DecodingLoop.of(waveform, options, options.iterations, waveform.users)
        hints = self._loop.hints if self._loop else None
        self._passes = ArrayPasses(spec, options, waveform, self._table, hints)

    def decide(self, links: Links, out: Decisions, first: int) -> None:
        """Write the frames into `out`, from its entry `first` on."""
        count = len(links[0][0].designs)
        every, own = slice(count), slice(first, first + count)
        self._passes.load(links, keeps_linear=self._feeds_back and out.is_soft)
        if self._loop and out.decoded:
            self._passes.run(0, count, 0)
            self._correct(every, fed_back=False)
            self._loop.run_all(self._table.soft_bits(every), self._detect, out.decoded.select(own))
        else:
            self._passes.run(0, count, self._passes.most)
            if out.is_soft:
                self._correct(every, self._feeds_back)
        self._table.decide(out, own)

    def _detect(self, frame: int, number: int) -> np.ndarray:
        """One more pass, for `DecodingLoop.run_all`."""
        one = slice(frame, frame + 1)
        self._passes.run(frame, frame + 1, number, made=number)
        self._correct(one, fed_back=True)
        return np.asarray(self._table.soft_bits(one)[0])

    def _correct(self, frames: slice, fed_back: bool) -> None:
        self._table.correct(self._calibrator, frames, cleaning=self._cleaning, fed_back=fed_back)
