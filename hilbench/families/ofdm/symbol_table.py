"""A frame's symbols, and the carriers that each is on, in the form of `kernels.symbols`."""

import numpy as np

from hilbench.dsp.comb import BLOCKS
from hilbench.dsp.lanes import (
    complexes_from_lanes,
    empty_reals,
    reals_from_lanes,
    zero_complexes,
    zero_reals,
)
from hilbench.dsp.modulation import constellation
from hilbench.dsp.variances import Calibrator, LaneSymbols
from hilbench.families.framed.demodulator import Decisions
from hilbench.families.framed.equalized import Batch
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.demapper import soft_bits
from hilbench.kernels.doubt import doubt_outliers
from hilbench.kernels.symbols import hard_bits


class SymbolTable:
    """The header's symbols come first, then the wanted user's, then with `everyone` the others'.

    `middle` is the row of the band system that holds DC. With several transmit antennas, each of
    those parts goes antenna by antenna, and so do the rows: 2 `middle` + 1 for each.
    """

    def __init__(self, waveform: OfdmWaveform, middle: int, frames: int, everyone: bool) -> None:
        spread, header = waveform.spreading, waveform.layout.header_carriers
        users = [spread.user] + [u for u in range(waveform.users) if everyone and u != spread.user]
        self._senders = senders = waveform.layout.senders
        firsts = (2 * middle + 1) * np.arange(senders)[:, None]
        header, payload = ((x.ravel() + firsts).ravel() for x in (header, spread.carriers))
        self.header, self.payload = len(header), senders * len(spread.carriers)
        lengths = [1] * self.header + [spread.codes.shape[1]] * self.payload * len(users)
        carriers = np.concatenate([header, *[payload] * len(users)])
        signs = np.tile(spread.signs, (senders, 1))
        chips = [np.ones(self.header), *((signs * spread.codes[u]).ravel() for u in users)]
        self.table = (
            np.cumsum([0, *lengths]).astype(np.uint32),
            (carriers + middle).astype(np.uint32),
            np.concatenate(chips).astype(np.float32),
        )
        self._constellation = waveform.constellation
        self.count, self._users = len(lengths), len(users)
        self._masked = np.flatnonzero(waveform.header_mask)
        self.symbols = zero_complexes(frames, self.count)
        self.precisions = zero_reals(frames, self.count)
        self.header_precisions = zero_reals(frames, self.header)  # all that hard bits need
        self.linear_symbols = zero_complexes(frames, self.count)
        self.linear_precisions = zero_reals(frames, self.count)

    def keep_as_linear(self, frames: int) -> None:
        """Before feedback changes these first frames."""
        self.linear_symbols[:frames] = self.symbols[:frames]
        self.linear_precisions[:frames] = self.precisions[:frames]

    def correct(
        self, calibrator: Calibrator, frames: slice, *, cleaning: bool, fed_back: bool
    ) -> None:
        """Make these frames' precisions honest, for the wanted user's payload.

        With `cleaning`, they are first lowered wherever a block or a carrier belies them.
        """
        symbols, precisions = self.symbols[frames], self.precisions[frames]
        if cleaning:
            alphabet = self._constellation.alphabet
            doubt_outliers(len(symbols), symbols, self.header, self.payload, alphabet, precisions)
        linear = LaneSymbols(self.linear_symbols[frames], self.linear_precisions[frames])
        own = slice(self.header, self.header + self.payload)
        calibrator.correct(LaneSymbols(symbols, precisions), linear if fed_back else None, own)

    def soft_bits(self, frames: slice) -> np.ndarray:
        """(frames, users, channel_bits)."""
        symbols, alphabet = self.symbols[frames], self._constellation
        llrs = empty_reals(len(symbols), self.count - self.header, alphabet.bits)
        soft_bits(symbols, self.precisions[frames], self.header, alphabet.parts, llrs)
        return llrs.reshape(len(symbols), self._users, -1)

    def decide(self, out: Decisions, frames: slice, header_alone: bool = False) -> None:
        """Write the symbols that were despread last into these frames of `out`.

        `symbols` is then a new array, which holds nothing yet. With `header_alone`, only
        `header_precisions` were filled.
        """
        alphabet, shape = self._constellation.alphabet, (-1, self.payload, self._constellation.bits)
        header = out.header[frames].reshape(-1, self.header, 2, BLOCKS)
        precisions = self.header_precisions if header_alone else self.precisions
        soft_bits(self.symbols, precisions, 0, constellation("qpsk").parts, header)
        if self._masked.size:
            out.header[frames, self._masked] *= -1
        words = out.bits[frames].view("<u2").reshape(shape)
        hard_bits(self.symbols, self.header, alphabet, words, out.evm[frames])
        if out.llrs is not None:
            llrs = out.llrs[frames].reshape(*shape, BLOCKS)
            soft_bits(self.symbols, self.precisions, self.header, self._constellation.parts, llrs)
        if out.symbols is not None:
            count = len(words)
            own = np.s_[:count, self.header : self.header + self.payload]
            means, precisions = (
                x[own].reshape(count * self._senders, -1, *x.shape[2:])
                for x in (self.symbols, self.precisions)
            )
            out.symbols.means[frames] = complexes_from_lanes(means).reshape(count, -1)
            out.symbols.variances[frames] = 1 / reals_from_lanes(precisions).reshape(count, -1)
        # Handing the array over costs less than a copy would.
        out.batches.append(Batch(frames.start, self.symbols[: len(words)], self.header))
        self.symbols = empty_reals(*self.symbols.shape[:-1])
