"""A phase for each block, on arrays in lanes."""

import numpy as np

from hilbench.kernels.jit import in_place
from hilbench.kernels.lanes import WIDTH, load, store


@in_place
def turn_blocks(turns: np.ndarray, values: np.ndarray) -> None:
    """Multiply all the complex `values` by `turns`, which is one complex value in lanes."""
    turn = load(turns, 0)
    for i in range(values.size // (2 * WIDTH)):
        store(values, i, load(values, i) * turn)
