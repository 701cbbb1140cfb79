"""An LTE cell's downlink at 1.92 MS/s, for tests and guides. It shares no code with the receiver.

    python -m tools.synthetic_lte cell.cf32 --seconds 2

It follows 3GPP TS 36.211 and 36.212 clause by clause. Random QPSK stands for all other channels.
"""

import argparse
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SAMPLE_RATE, FRAME = 1.92e6, 19_200
BANDWIDTHS = 6, 15, 25, 50, 75, 100
# Table 4.2-2: each subframe is downlink, special or uplink.
TDD_SUBFRAMES = (
    *("DSUUUDSUUU", "DSUUDDSUUD", "DSUDDDSUDD", "DSUUUDDDDD"),
    *("DSUUDDDDDD", "DSUDDDDDDD", "DSUUUDSUUD"),
)
_PERMUTATION = (
    *(1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31),
    *(0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30),
)


@dataclass(frozen=True)
class Cell:
    id: int = 0
    ports: int = 1
    resource_blocks: int = 6  # from 15 on, 9 of them fill the sampled band
    extended: bool = False
    tdd: int | None = None  # the uplink-downlink configuration
    mbsfn: tuple[int, ...] = ()  # subframes
    load: float = 1.0  # the share of the other cells of the grid that carry traffic
    uplink: float = 1.0  # the amplitude of what terminals send in TDD
    first_frame: int = 0
    spare: int = 0  # the MIB's last ten bits

    @property
    def symbols(self) -> int:
        """In a slot."""
        return 6 if self.extended else 7

    @property
    def carriers(self) -> int:
        return 72 if self.resource_blocks == 6 else 108


def transmit(cell: Cell, frames: int, seed: int = 0) -> np.ndarray:
    """complex64 (ports, samples). With full load, their sum has a power of about 0.04."""
    rng = np.random.default_rng([seed, cell.id])
    numbers = (cell.first_frame + np.arange(frames)) % 1024
    return np.hstack([_modulated(cell, frame_grid(cell, int(n), rng)) for n in numbers])


def frame_grid(cell: Cell, number: int, rng: np.random.Generator) -> np.ndarray:
    """(ports, symbols, carriers), without DC."""
    n, middle = cell.symbols, cell.carriers // 2
    grid = _traffic(rng, (cell.ports, 20 * n, cell.carriers), cell.load)
    grid[:, n : n + 4, middle - 36 : middle + 36] = 0
    references = _references(cell)
    grid[:, references[: cell.ports].any(axis=0)] = 0
    grid += references[: cell.ports]

    free = ~references.any(axis=0)[n : n + 4, middle - 36 : middle + 36]
    rows, columns = np.nonzero(free)
    grid[:, n + rows, middle - 36 + columns] = _broadcast(cell, number, len(rows))
    for half in range(2):
        places = (n - 1, n - 2) if cell.tdd is None else (2 * n + 2, 2 * n - 1)
        signals = primary(cell.id % 3), secondary(cell.id // 3, cell.id % 3, half)
        for symbol, signal in zip(places, signals, strict=True):
            grid[:, 10 * n * half + symbol, middle - 36 : middle + 36] = 0
            grid[0, 10 * n * half + symbol, middle - 31 : middle + 31] = signal * cell.ports**0.5

    for subframe, kind in enumerate("D" * 10 if cell.tdd is None else TDD_SUBFRAMES[cell.tdd]):
        part = grid[:, 2 * n * subframe : 2 * n * (subframe + 1)]
        if subframe in cell.mbsfn:
            part[:, 2:] = _traffic(rng, part[:, 2:].shape, cell.load)
        elif kind == "S":
            part[:, 3:] = 0  # the shortest downlink part
        elif kind == "U":
            part[:] = cell.uplink * _traffic(rng, part.shape, 1.0)
    return grid


def gold(seed: int, count: int) -> np.ndarray:
    """Clause 7.2."""
    x1, x2, bits = 1, seed, []
    for _ in range(1600 + count):
        bits.append((x1 ^ x2) & 1)
        x1 = x1 >> 1 | ((x1 ^ x1 >> 3) & 1) << 30
        x2 = x2 >> 1 | ((x2 & 15).bit_count() & 1) << 30
    return np.array(bits[1600:])


def primary(sector: int) -> np.ndarray:
    n, root = np.arange(62), (25, 29, 34)[sector]
    return np.exp(-1j * np.pi * root * np.where(n < 31, n * (n + 1), (n + 1) * (n + 2)) / 63)


@functools.cache
def secondary(group: int, sector: int, half: int) -> np.ndarray:
    def sequence(*taps: int) -> np.ndarray:
        x = [0, 0, 0, 0, 1]
        while len(x) < 31:
            x.append(sum(x[-5 + tap] for tap in taps) % 2)
        return 1 - 2 * np.array(x)

    # Table 6.11.2.1-1 lists the pairs by their distance.
    m0, m1 = [(m, m + apart) for apart in range(1, 8) for m in range(31 - apart)][group]
    s0, s1 = (np.roll(sequence(2, 0), -m) for m in (m0, m1))
    c0, c1 = (np.roll(sequence(3, 0), -sector - shift) for shift in (0, 3))
    z0, z1 = (np.roll(sequence(4, 2, 1, 0), -(m % 8)) for m in (m0, m1))
    pairs = (s1 * c0, s0 * c1 * z1) if half else (s0 * c0, s1 * c1 * z0)
    return np.column_stack(pairs).ravel()


def _qpsk(bits: np.ndarray) -> np.ndarray:
    return ((1 - 2 * bits[::2]) + 1j * (1 - 2 * bits[1::2])) / np.sqrt(2)


def _traffic(rng: np.random.Generator, shape: tuple[int, ...], load: float) -> np.ndarray:
    points = _qpsk(np.array([0, 0, 0, 1, 1, 0, 1, 1]))
    return points[rng.integers(4, size=shape)] * (rng.random(shape[1:]) < load)


@functools.lru_cache(maxsize=8)
def _references(cell: Cell) -> np.ndarray:
    """Clause 6.10.1, for four ports."""
    grid = np.zeros((4, 20 * cell.symbols, cell.carriers), complex)
    blocks = cell.carriers // 12
    m = np.arange(2 * blocks)
    for slot in range(20):
        odd = 3 * (slot % 2)
        for symbol, shifts in (
            (0, {0: 0, 1: 3}),
            (cell.symbols - 3, {0: 3, 1: 0}),
            (1, {2: odd, 3: 3 + odd}),
        ):
            seed = 2**10 * (7 * (slot + 1) + symbol + 1) * (2 * cell.id + 1) + 2 * cell.id
            values = _qpsk(gold(seed + (0 if cell.extended else 1), 440))[m + 110 - blocks]
            for port, v in shifts.items():
                grid[port, slot * cell.symbols + symbol, 6 * m + (v + cell.id % 6) % 6] = values
    return grid


@functools.lru_cache(maxsize=8)
def _broadcast_bits(cell: Cell, period: int, count: int) -> np.ndarray:
    """TS 36.212, 5.3.1, and the scrambling of four frames."""
    text = f"{BANDWIDTHS.index(cell.resource_blocks):03b}010{period:08b}{cell.spare:010b}"
    bits = [int(bit) for bit in text] + [0] * 16
    for i in range(24):
        if bits[i]:
            for power in (16, 12, 5, 0):
                bits[i + 16 - power] ^= 1
    mask = {1: [0] * 16, 2: [1] * 16, 4: [0, 1] * 8}[cell.ports]
    word = np.array([*map(int, text), *np.bitwise_xor(bits[24:], mask)])
    streams = []
    for generator in ("1011011", "1111001", "1110101"):
        coded = sum(np.roll(word, delay) * int(tap) for delay, tap in enumerate(generator)) % 2
        matrix = np.concatenate([np.full(24, -1), coded]).reshape(2, 32)
        streams += [bit for column in _PERMUTATION for bit in matrix[:, column] if bit >= 0]
    return np.resize(streams, count) ^ gold(cell.id, count)


def _broadcast(cell: Cell, number: int, count: int) -> np.ndarray:
    """(ports, count), by the transmit diversity of clause 6.3.4.3."""
    x = _qpsk(_broadcast_bits(cell, number // 4, 8 * count)).reshape(4, count)[number % 4]
    if cell.ports == 1:
        return x[None]
    y = np.zeros((cell.ports, count), complex)
    for i in range(0, count, 2):
        first, second = (0, 1) if cell.ports == 2 else (0, 2) if i % 4 == 0 else (1, 3)
        y[first, i : i + 2] = x[i], x[i + 1]
        y[second, i : i + 2] = -x[i + 1].conjugate(), x[i].conjugate()
    return y / np.sqrt(2)


def _modulated(cell: Cell, grid: np.ndarray) -> np.ndarray:
    middle = cell.carriers // 2
    spectra = np.zeros((*grid.shape[:2], 128), complex)
    spectra[..., -middle:], spectra[..., 1 : middle + 1] = grid[..., :middle], grid[..., middle:]
    symbols = np.fft.ifft(spectra) * 128 * 0.2 / np.sqrt(cell.carriers * cell.ports)
    prefixes = [32] * 6 if cell.extended else [10] + [9] * 6
    parts = [(symbols[:, i, -n:], symbols[:, i]) for i, n in enumerate(prefixes * 20)]
    return np.hstack([part for pair in parts for part in pair]).astype(np.complex64)


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.synthetic_lte", description=__doc__)
    parser.add_argument("path", help="a new file of complex float32")
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--id", type=int, default=123, choices=range(504), metavar="0..503")
    options = parser.parse_args()
    samples = transmit(Cell(id=options.id), max(round(options.seconds * 100), 1))
    try:
        with Path(options.path).open("xb") as file:
            samples.tofile(file)
    except OSError as error:
        parser.error(f"Cannot create {options.path}: {error.strerror}.")


if __name__ == "__main__":
    main()
