"""An equalizer of your own, on the live link. From this folder:

PYTHONPATH=. hilbench run --frames 50 --receivers w-ble,own_equalizer:cautious
"""

import numpy as np

import hilbench


def cautious(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The band equalizer, told that there is ten times more noise than was measured.

    The arguments and results are those of `hilbench.banded_mmse`.
    """
    return hilbench.banded_mmse(band, residual, prior, 10 * noise)
