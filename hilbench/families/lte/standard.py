"""The downlink's frame and its known signals, from 3GPP TS 36.211."""

import functools
from typing import Literal, NamedTuple

import numpy as np

from hilbench.dsp.grid import Grid, carrier_numbers
from hilbench.dsp.sync.symbol_clock import SymbolReader

SAMPLE_RATE = 1.92e6
FFT = 128
SLOT, HALF_FRAME, FRAME = 960, 9600, 19_200  # samples
FRAME_NUMBERS = 1024
USED_CARRIERS = 72
CARRIERS = carrier_numbers(USED_CARRIERS + 1)  # with DC, which is empty
USED = np.flatnonzero(CARRIERS)
SYNC = USED[5:-5]  # the 62 that the synchronization signals fill
GROUPS = 168  # of three identities each

_ROOTS = 25, 29, 34
_GOLD_SKIP = 1600
_CENTRAL_PILOTS = slice(104, 116)  # of a sequence that is laid out for 110 resource blocks

Duplex = Literal["fdd", "tdd"]


class Framing(NamedTuple):
    """The form of a cell's frames. Symbols are counted from the start of a radio frame."""

    duplex: Duplex
    extended: bool  # the cyclic prefix

    @property
    def slot_symbols(self) -> int:
        return 6 if self.extended else 7

    @property
    def primary_symbol(self) -> int:
        return self.slot_symbols - 1 if self.duplex == "fdd" else 2 * self.slot_symbols + 2

    @property
    def secondary_symbol(self) -> int:
        return self.primary_symbol - (1 if self.duplex == "fdd" else 3)

    @property
    def broadcast_symbols(self) -> np.ndarray:
        return self.slot_symbols + np.arange(4)

    @property
    def reader(self) -> SymbolReader:
        return _reader(self.extended)

    def times(self, symbols: np.typing.ArrayLike) -> np.ndarray:
        """The sample at which each one's prefix ends."""
        slots, within = np.divmod(np.asarray(symbols), self.slot_symbols)
        return np.asarray(
            slots * SLOT + (32 + 160 * within if self.extended else 10 + 137 * within)
        )


FRAMINGS = (
    Framing("fdd", False),
    Framing("fdd", True),
    Framing("tdd", False),
    Framing("tdd", True),
)


@functools.cache
def _reader(extended: bool) -> SymbolReader:
    # Timing follows the mean delay, and more of a profile lies after that than before.
    return SymbolReader(FFT, CARRIERS, *((32, 12) if extended else (9, 3)))


def primary_signal(sector: int) -> np.ndarray:
    """On the SYNC carriers, for the identity modulo 3."""
    n = np.delete(np.arange(63), 31)
    return np.asarray(np.exp(-1j * np.pi * _ROOTS[sector] * n * (n + 1) / 63), np.complex64)


@functools.cache
def secondary_signals(sector: int) -> np.ndarray:
    """float32 (groups, the two half frames, SYNC carriers)."""
    s, c, z = (_m_sequence(taps) for taps in ((0, 2), (0, 3), (0, 1, 2, 4)))
    group, n = np.arange(GROUPS)[:, None], np.arange(31)
    rough = group // 30
    q = (group + rough * (rough + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    shifts = m % 31, (m % 31 + m // 31 + 1) % 31
    signals = np.empty((GROUPS, 2, len(SYNC)), np.float32)
    for half, (even, odd) in enumerate((shifts, shifts[::-1])):
        signals[:, half, ::2] = s[(n + even) % 31] * c[(n + sector) % 31]
        signals[:, half, 1::2] = (
            s[(n + odd) % 31] * c[(n + sector + 3) % 31] * z[(n + even % 8) % 31]
        )
    return signals


def _m_sequence(taps: tuple[int, ...]) -> np.ndarray:
    bits = [0, 0, 0, 0, 1]
    for i in range(26):
        bits.append(sum(bits[i + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits)


def gold_signs(seeds: np.typing.ArrayLike, count: int) -> np.ndarray:
    """float32 (*seeds.shape, count): the pseudo-random sequence of section 7.2, with -1 for a 1."""
    first, masks = _gold_registers(count)
    second = np.bitwise_count(np.asarray(seeds, np.uint32)[..., None] & masks)
    return np.asarray(1 - 2 * ((first ^ second) & 1).astype(np.float32))


@functools.cache
def _gold_registers(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first register's bits, and which bits of its seed add up to each of the second's."""
    first, masks = [1] + [0] * 30, [1 << i for i in range(31)]
    for i in range(_GOLD_SKIP + count - 31):
        first.append(first[i + 3] ^ first[i])
        masks.append(masks[i + 3] ^ masks[i + 2] ^ masks[i + 1] ^ masks[i])
    return np.array(first[_GOLD_SKIP:], np.uint8), np.array(masks[_GOLD_SKIP:], np.uint32)


def cell_grid(cell: int, framing: Framing) -> Grid:
    """A radio frame with the pilots of four ports. Its data are the broadcast channel."""
    per_slot = framing.slot_symbols
    slots = np.arange(FRAME // SLOT)
    pilots = np.zeros((4, len(slots) * per_slot, len(CARRIERS)), np.complex64)
    for symbol, ports, shifts in (
        (0, (0, 1), 0 * slots),
        (per_slot - 3, (0, 1), 0 * slots + 3),
        (1, (2, 3), slots % 2 * 3),
    ):
        seeds = 1024 * (7 * (slots + 1) + symbol + 1) * (2 * cell + 1) + 2 * cell
        signs = gold_signs(seeds + (not framing.extended), 2 * _CENTRAL_PILOTS.stop)
        values = signs.view(np.complex64)[:, _CENTRAL_PILOTS] / np.sqrt(2)
        for port in ports:
            places = 6 * np.arange(12) + (shifts[:, None] + port % 2 * 3 + cell) % 6
            pilots[port, slots[:, None] * per_slot + symbol, USED[places]] = values
    data = np.zeros(pilots.shape[1:], bool)
    data[framing.broadcast_symbols[:, None], USED] = True  # it leaves room for all four, always
    return Grid(data=data & ~pilots.any(axis=0), pilots=pilots)
