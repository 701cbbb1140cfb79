"""One frame's band system, with the comb's carriers on its rows."""

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.kernels.poses import Poses


class CombSystem(BandSystem):
    """It starts with nothing known of the data.

    Attributes:
        middle: the row that holds DC.
        pilots, pilots_at_rest: (1, rows) in lanes, at a data symbol's scale; zero elsewhere.
    """

    def __init__(self, layout: CombLayout, q: int) -> None:
        super().__init__(1, 2 * (layout.edge + q) + 1, q)
        self._layout, rows = layout, len(self.wanted)
        self.middle = middle = rows // 2
        data, pilots = layout.data_carriers, layout.pilots.T / np.sqrt(layout.data_energy)
        self.wanted[middle + layout.posed(data)] = True
        self.prior[:] = self._on_rows(layout.by_block(data), np.ones(1))
        self.pilots = self._on_rows(layout.by_block(layout.pilot_carriers), pilots)
        self.pilots_at_rest = self.pilots

        carriers = np.arange(-layout.edge, layout.edge + 1)
        from_moved = np.tile(np.arange(rows), (len(layout.shifts), 1))
        from_moved[:, middle + carriers] = middle + layout.posed(carriers)
        places = layout.pose_masks, from_moved, np.argsort(from_moved, axis=1)
        self.poses = Poses(*places, self.output, self.gain, self.prior)
        if layout.moves:
            priors = self._on_rows(data, np.ones(1))
            self.poses = Poses(*places, zero_complexes(1, rows), zero_reals(1, rows), priors)
            self.pilots_at_rest = self._on_rows(layout.pilot_carriers, pilots)

    def _on_rows(self, carriers: np.ndarray, values: np.ndarray) -> np.ndarray:
        blocks = np.zeros((BLOCKS, len(self.wanted)), values.dtype)
        blocks[np.arange(BLOCKS)[:, None], self.middle + carriers] = values
        return to_lanes(blocks)
