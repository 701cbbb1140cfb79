"""Where the inner interleaver puts each coded bit of a symbol (EN 300 744, 4.3.4)."""

import functools

import numpy as np

from hilbench.families.dvb_t.transmission import Mode, Transmission

_BLOCK_CELLS = 126
_BLOCK_SHIFTS = np.array([0, 63, 105, 42, 21, 84])  # of each bit's own interleaver
# Of the symbol interleaver's register: the bits whose sum is fed back, and where each bit goes,
# from the highest down.
_FEEDBACK: dict[Mode, int] = {"2k": 0b1001, "8k": 0b1010011}
_WIRES: dict[Mode, tuple[int, ...]] = {
    "2k": (0, 7, 5, 1, 8, 2, 6, 9, 3, 4),
    "8k": (5, 11, 3, 0, 10, 8, 6, 9, 2, 4, 1, 7),
}


def bit_places(transmission: Transmission) -> np.ndarray:
    """(2, coded bits): for even and odd symbols, each bit's index in (data_cells, cell_bits)."""
    cells, bits = transmission.data_cells, transmission.cell_bits
    group, member = np.divmod(np.arange(cells * bits), bits)
    # The first half of a group goes to the real part's bits, and the second to the imaginary's.
    bit = 2 * (member % (bits // 2)) + member // (bits // 2)
    word = group - group % _BLOCK_CELLS + (group - _BLOCK_SHIFTS[bit]) % _BLOCK_CELLS
    permutation = _permutation(transmission.mode, cells)
    return np.stack([permutation[word], np.argsort(permutation)[word]]) * bits + bit


@functools.cache
def _permutation(mode: Mode, cells: int) -> np.ndarray:
    """The standard's H(q)."""
    width, registers = len(_WIRES[mode]), [0, 0, 1]
    while len(registers) < 2 << width:
        feedback = (registers[-1] & _FEEDBACK[mode]).bit_count() & 1
        registers.append(registers[-1] >> 1 | feedback << width - 1)
    addresses = np.arange(len(registers)) % 2 << width
    for source, target in enumerate(reversed(_WIRES[mode])):
        addresses |= (np.array(registers) >> source & 1) << target
    return addresses[addresses < cells]
