"""A frame's symbols, and the carriers that each is on, in the form of `kernels.symbols`."""

import numpy as np

from hilbench.core.layout import BLOCKS
from hilbench.equalizers.band_system import BandSystem
from hilbench.kernels.slicer import QPSK
from hilbench.kernels.symbols import despread, hard_bits, soft_bits
from hilbench.maths.lanes import zero_complexes, zero_reals
from hilbench.rx.frames import Decisions
from hilbench.waveforms.ofdm import OfdmWaveform


class SymbolTable:
    """The header's symbols come first, then the wanted user's, then with `everyone` the others'."""

    def __init__(
        self, waveform: OfdmWaveform, system: BandSystem, frames: int, everyone: bool
    ) -> None:
        spread, header = waveform.spreading, waveform.layout.header_carriers
        users = [spread.user] + [u for u in range(waveform.users) if everyone and u != spread.user]
        lengths = [1] * len(header) + [spread.codes.shape[1]] * len(spread.carriers) * len(users)
        carriers = np.concatenate([header, *[spread.carriers.ravel()] * len(users)])
        chips = [np.ones(len(header)), *((spread.signs * spread.codes[u]).ravel() for u in users)]
        self.table = (
            np.cumsum([0, *lengths]).astype(np.uint32),
            (carriers + len(system.wanted) // 2).astype(np.uint32),
            np.concatenate(chips).astype(np.float32),
        )
        self._system, self._constellation = system, waveform.constellation
        self.count, self.header = len(lengths), len(header)
        self.payload = len(spread.carriers)
        self.alphabets = np.full(self.count, waveform.constellation.alphabet, np.uint8)
        self.alphabets[: self.header] = QPSK
        self.symbols = zero_complexes(frames, self.count)
        self.precisions = zero_reals(frames, self.count)

    def despread(self, frame: int) -> None:
        """Take this frame's symbols from the system."""
        system, one = self._system, slice(frame, frame + 1)
        inputs = *self.table, system.output, system.gain, system.prior
        despread(1, self.count, *inputs, False, self.symbols[one], self.precisions[one])

    def decide(self, out: Decisions, frames: slice) -> None:
        """Write the symbols that were despread last into these frames of `out`."""
        alphabet, shape = self._constellation.alphabet, (-1, self.payload, self._constellation.bits)
        header = out.header[frames].reshape(-1, self.header, 2, BLOCKS)
        soft_bits(self.symbols, self.precisions, 0, QPSK, header)
        words = out.bits[frames].view("<u2").reshape(shape)
        hard_bits(self.symbols, self.header, alphabet, words, out.evm[frames])
        if out.llrs is not None:
            llrs = out.llrs[frames].reshape(*shape, BLOCKS)
            soft_bits(self.symbols, self.precisions, self.header, alphabet, llrs)
