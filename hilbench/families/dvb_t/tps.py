"""The transmission parameter signalling: one bit a symbol, by which a signal describes itself."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.stream import Batch
from hilbench.families.dvb_t.carriers import reference_signs
from hilbench.families.dvb_t.transmission import (
    CODE_RATES,
    FRAME_SYMBOLS,
    GUARDS,
    MODULATIONS,
    Mode,
    Transmission,
)
from hilbench.kernels.lane_products import match_rows
from hilbench.kernels.lanes import WIDTH

_BITS = FRAME_SYMBOLS - 1  # the first symbol is only the reference
_SYNC_WORDS = 0x35EE, 0xCA11  # of even frames and of odd ones
_BCH, _PARITY_BITS = 0b100_0011_0111_0111, 14
_MODES: tuple[Mode, ...] = ("2k", "8k")
_WITH_CELL_ID = 31  # or more bits in use
REFUSALS = _HIERARCHY, _IN_DEPTH, _RESERVED = (
    "hierarchical modulation",
    "the in-depth interleaver of DVB-H",
    "a reserved constellation, code rate or mode",
)


class Tps(NamedTuple):
    """What one frame said."""

    first: int  # the index of its first symbol, as the batches counted it
    frame: int  # of the four in a superframe
    transmission: Transmission | None  # None: it is sent in a way that is not decoded
    refusal: str | None  # which way that is
    cell_id_byte: int | None  # the high byte in even frames, and the low one in odd frames


def signalling_match(lattice: Lattice, batch: Batch) -> np.ndarray:
    """(WIDTH,): how well each symbol's TPS cells match the channel estimate, from -1 to 1.

    The sign carries the bit. The estimate owes nothing to these cells, so the size also tells
    whether the receiver is following the signal.
    """
    rows, matches = lattice.used.start + lattice.signalling, np.empty(WIDTH, np.float32)
    signs = reference_signs(lattice.carriers)[lattice.signalling]
    match_rows(batch.spectra, batch.channel.mean_gains, rows, signs, matches)
    return np.where(batch.present, matches, 0)


class TpsReader:
    """Finds whole frames in consecutive symbols. Each bit is a change of sign."""

    def __init__(self) -> None:
        self._word, self._was_negative = 0, False

    def read(self, matches: np.ndarray, first: int) -> Tps | None:
        """The frame that ends in these symbols, from the index `first` on."""
        found = None
        for index, is_negative in enumerate((matches < 0).tolist(), first):
            self._word = (self._word << 1 | (is_negative != self._was_negative)) % (1 << _BITS)
            self._was_negative = is_negative
            if self._word >> (_BITS - 16) in _SYNC_WORDS:
                found = parse(self._word, index - _BITS) or found
        return found


def parse(word: int, first: int) -> Tps | None:
    """`word` holds the bits s1 to s67, with s1 on top. None unless they make a frame."""

    def field(start: int, length: int) -> int:
        return word >> (_BITS + 1 - start - length) & ((1 << length) - 1)

    if field(1, 16) != _SYNC_WORDS[field(24, 1)] or _remainder(word):
        return None
    modulation, rate, mode = field(25, 2), field(30, 3), field(38, 2)
    transmission = refusal = None
    if field(28, 2):
        refusal = _HIERARCHY
    elif field(27, 1):
        refusal = _IN_DEPTH
    elif modulation >= len(MODULATIONS) or rate >= len(CODE_RATES) or mode >= len(_MODES):
        refusal = _RESERVED
    else:
        transmission = Transmission(
            mode=_MODES[mode],
            guard=GUARDS[field(36, 2)],
            modulation=MODULATIONS[modulation],
            code_rate=CODE_RATES[rate],
        )
    return Tps(
        first=first,
        frame=field(23, 2),
        transmission=transmission,
        refusal=refusal,
        cell_id_byte=field(40, 8) if field(17, 6) >= _WITH_CELL_ID else None,
    )


def _remainder(word: int) -> int:
    while word.bit_length() > _PARITY_BITS:
        word ^= _BCH << (word.bit_length() - _PARITY_BITS - 1)
    return word
