"""The one kind of grid that the fused kernels know: the same comb of pilots in every block."""

from dataclasses import dataclass

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.kernels.lanes import WIDTH

# Blocks in a frame. The frame format fixes the number, and the kernels give each block a lane.
BLOCKS = 16
assert BLOCKS == WIDTH, "The fused kernels take one frame as one vector."


@dataclass(frozen=True, eq=False)
class CombLayout(FrameTiming):
    """A comb, symmetric about DC, from which carriers are numbered.

    The energies give a mean power of 1 per sample.
    """

    reach: int  # carriers that are observed on each side of a pilot
    pilot_carriers: np.ndarray
    header_carriers: np.ndarray
    payload_carriers: np.ndarray
    pilot_energy: float
    data_energy: float
    senders: int = 1  # antennas that share the pilots

    @property
    def data_carriers(self) -> np.ndarray:
        return np.union1d(self.header_carriers, self.payload_carriers)

    @property
    def occupied_from_dc(self) -> np.ndarray:
        """The carriers above DC that are not empty. Those below mirror them."""
        return np.union1d(np.abs(self.data_carriers), np.abs(self.pilot_carriers))

    @property
    def pilots(self) -> np.ndarray:
        """(pilots, BLOCKS). The sign changes between blocks, which avoids spectral lines."""
        count = len(self.pilot_carriers)
        signs = 1 - 2 * (0x4D8E >> np.arange(BLOCKS) & 1)
        phases = np.exp(1j * np.pi * np.arange(count) ** 2 / count)
        return np.sqrt(self.pilot_energy) * np.outer(phases, signs)
