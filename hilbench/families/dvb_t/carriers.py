"""What each carrier of a DVB-T symbol holds. Carriers are counted from the lowest in use."""

import functools

import numpy as np

from hilbench.dsp.grid import Grid
from hilbench.dsp.modulation import constellation
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.families.dvb_t.transmission import Modulation

EDGE = 852.5 / 2048  # how far the signal reaches from its centre, in turns per sample

# Of the 2k mode. The 8k mode has the same pattern four times.
_PATTERN = 1704
_CONTINUAL = (
    0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636, 714,
    759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137, 1140, 1146,
    1206, 1269, 1323, 1377, 1491, 1683, 1704,
)  # fmt: skip
_TPS = (34, 50, 209, 346, 413, 569, 595, 688, 790, 901, 1073, 1219, 1262, 1286, 1469, 1594, 1687)
_CYCLE, _STEP = 4, 3  # the scattered pilots move so many carriers, and return after so many symbols
_BOOST = 4 / 3


@functools.cache
def reference_signs(carriers: int) -> np.ndarray:
    """±1 for each carrier, from the sequence of x^11 + x^2 + 1. Pilots and the TPS take these."""
    bits = [1] * 11
    while len(bits) < carriers:
        bits.append(bits[-11] ^ bits[-9])
    return 1 - 2 * np.array(bits[:carriers], np.float32)


@functools.cache
def lattice(fft: int, prefix: int) -> Lattice:
    repeats = _PATTERN * np.arange(fft // 2048)[:, None]
    carriers = _PATTERN * len(repeats) + 1
    is_pilot = np.arange(carriers) % (_CYCLE * _STEP) == _STEP * np.arange(_CYCLE)[:, None]
    is_pilot[:, (repeats + _CONTINUAL).ravel()] = True
    below = fft // 2 - carriers // 2
    margins = (0, 0), (below, fft - carriers - below)
    pilots = is_pilot * _BOOST * reference_signs(carriers)
    grid = Grid(np.pad(~is_pilot, margins), np.pad(pilots, margins))
    return Lattice(grid, prefix, _STEP, signalling=(repeats + _TPS).ravel())


def constellation_parts(modulation: Modulation) -> np.ndarray:
    """As `Constellation.parts`. In DVB-T, every bit but the two signs has the opposite sense."""
    parts = constellation(modulation).parts
    levels = parts.shape[1]
    return np.ascontiguousarray(parts[:, np.arange(levels) ^ (levels - 2)])
