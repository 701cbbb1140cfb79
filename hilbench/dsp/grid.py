"""What each carrier of each block holds."""

import numpy as np

from hilbench.core.errors import ConfigError


class Grid:
    """A frame as cells: one for each block and carrier. Each is data, a pilot or empty.

    Carriers run from the lowest frequency to the highest, with DC at index `carriers // 2`. Data
    cells have unit mean energy, and pilots are on the same scale.

    Args:
        data: bool (blocks, carriers).
        pilots: complex (blocks, carriers), or with antennas first. Zero where there is none.

    >>> grid = Grid(data=[[0, 1, 0, 1]], pilots=[[0, 0, 2, 0]])
    >>> grid.empty.tolist(), grid.carrier_numbers.tolist()
    ([[True, False, False, False]], [-2, -1, 0, 1])
    """

    data: np.ndarray  # bool (blocks, carriers)
    pilots: np.ndarray  # complex64 (transmit antennas, blocks, carriers)

    def __init__(self, data: np.typing.ArrayLike, pilots: np.typing.ArrayLike) -> None:
        self.data, self.pilots = np.array(data, bool), np.array(pilots, np.complex64, ndmin=3)
        if self.data.ndim != 2 or self.pilots.shape[1:] != self.data.shape:
            raise ConfigError(
                f"A grid needs data and pilots of one shape, (blocks, carriers), not "
                f"{self.data.shape} and {np.shape(pilots)}."
            )
        if not np.isfinite(self.pilots).all():
            raise ConfigError("A grid's pilots must be finite. Use 0 where there is none.")
        if (clashes := np.argwhere(self.data & self.is_pilot)).size:
            block, carrier = clashes[0]
            raise ConfigError(
                f"The grid's cell [{block}, {carrier}] is both data and a pilot. Make it one."
            )
        self.data.flags.writeable = self.pilots.flags.writeable = False

    @property
    def antennas(self) -> int:
        """That transmit."""
        return len(self.pilots)

    @property
    def blocks(self) -> int:
        return int(self.data.shape[0])

    @property
    def carriers(self) -> int:
        return int(self.data.shape[1])

    @property
    def carrier_numbers(self) -> np.ndarray:
        """(carriers,): each one's frequency, in carrier spacings from DC."""
        return carrier_numbers(self.carriers)

    @property
    def is_pilot(self) -> np.ndarray:
        """bool (blocks, carriers)."""
        return np.asarray(self.pilots.any(axis=0))

    @property
    def empty(self) -> np.ndarray:
        """bool (blocks, carriers)."""
        return ~(self.data | self.is_pilot)

    @property
    def energies(self) -> np.ndarray:
        """(blocks, carriers): the mean energy that one antenna puts into each cell."""
        return self.data + np.mean(abs(self.pilots) ** 2, axis=0, dtype=float)

    def occupied(self, margin: int = 0) -> slice:
        """From the lowest carrier in use to the highest, and `margin` more on each side."""
        used = np.flatnonzero(~self.empty.all(axis=0))
        return slice(max(int(used[0]) - margin, 0), min(int(used[-1]) + 1 + margin, self.carriers))

    def __repr__(self) -> str:
        return (
            f"<Grid of {self.blocks} blocks and {self.carriers} carriers: {self.data.sum()} data "
            f"cells, {self.is_pilot.sum()} pilots>"
        )


def carrier_numbers(carriers: int) -> np.ndarray:
    """The frequencies of a grid's carriers, in spacings from DC."""
    return np.arange(carriers) - carriers // 2
