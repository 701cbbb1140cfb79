"""Where the pilots and the data of a repeating grid lie, in the forms that the stages need."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.grid import Grid
from hilbench.dsp.lanes import to_lanes
from hilbench.kernels.lanes import WIDTH

LEAST_MARGIN = 32  # empty carriers on each side, in which the noise is measured


class Cells(NamedTuple):
    """One batch's cells, from the lowest carrier in use. The first four arrays are in lanes."""

    means: np.ndarray  # complex (carriers,): the pilots, and 0 elsewhere
    variances: np.ndarray  # 0 at the pilots, and 1 elsewhere
    is_pilot: np.ndarray  # 1 at the pilots
    masks: np.ndarray  # (cycle,): 1 in the lanes that hold this block of the grid
    blocks: np.ndarray  # int (WIDTH,): which block each lane holds


class Lattice:
    """A grid that repeats. In each block, a comb of pilots has moved `step` carriers further up.

    The first comb begins at the lowest carrier in use, and the band is centred. Pilots that stay
    in every block are continual ones. The FFT's size is a power of two, from 512 on.

    Args:
        signalling: carriers, from the lowest in use, that hold neither pilots nor payload.

    Attributes:
        combs: int (cycle, pilots): the scattered pilots of each block, from the lowest carrier.
        centre: of all the combs together, in carriers from DC.
        delay_points: the size of the FFT across one comb, whose bins are finer than its resolution.
        delay_step: from one such bin to the next, in samples.
        order: uint32 (cycle, carriers): each block's carriers, with those of the payload first.
        places: its inverse.
    """

    def __init__(self, grid: Grid, prefix: int, step: int, signalling: np.ndarray) -> None:
        used = grid.occupied()
        if min(used.start, grid.carriers - used.stop) < LEAST_MARGIN:
            raise ValueError(f"A lattice needs {LEAST_MARGIN} empty carriers beyond each edge.")
        self.fft, self.prefix, self.period = grid.carriers, prefix, grid.carriers + prefix
        self.used, self.carriers = used, used.stop - used.start
        self.cycle, self.step, self.spacing = grid.blocks, step, step * grid.blocks
        self.numbers = grid.carrier_numbers[used]
        self.pilots = grid.pilots[0, :, used]
        self.signalling = signalling
        self.continual = np.flatnonzero(grid.is_pilot[:, used].all(axis=0))
        self.comb_pilots = self.carriers // self.spacing
        first_comb = self.spacing * np.arange(self.comb_pilots)
        self.combs = first_comb + step * np.arange(self.cycle)[:, None]
        self.centre = float(self.numbers[self.combs].mean())
        self.delay_points = 1 << (3 * self.comb_pilots // 2).bit_length()
        self.delay_step = self.fft / self.spacing / self.delay_points
        self.pilot_energy = float(np.mean(abs(self.pilots[0, self.combs[0]]) ** 2))
        self.block_pilots = np.count_nonzero(self.pilots) / self.cycle
        self.energy = float(grid.energies.sum() / self.cycle)  # of a block

        is_payload = grid.data[:, used].copy()
        is_payload[:, signalling] = False
        self.payload_cells = int(is_payload[0].sum())
        self.order = np.argsort(~is_payload, axis=1, kind="stable").astype(np.uint32)
        self.places = np.argsort(self.order, axis=1).astype(np.uint32)

    def cells(self, first: int) -> Cells:
        """Of the batch that begins with this symbol. Never write to them."""
        return _cells(self, first % self.cycle)


@functools.lru_cache(maxsize=8)
def _cells(lattice: Lattice, first: int) -> Cells:
    blocks = (first + np.arange(WIDTH)) % lattice.cycle
    pilots = lattice.pilots[blocks]
    return Cells(
        means=to_lanes(pilots)[0],
        variances=to_lanes(pilots == 0)[0],
        is_pilot=to_lanes(pilots != 0)[0],
        masks=to_lanes(blocks[:, None] == np.arange(lattice.cycle))[0],
        blocks=blocks,
    )
