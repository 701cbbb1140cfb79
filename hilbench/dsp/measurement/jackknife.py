"""The sampling error of any figure, from how it moves when parts of the data are left out."""

from collections.abc import Sequence

import numpy as np

Interval = tuple[float, float]


def jackknife_interval(value: float, without_each: Sequence[float]) -> Interval | None:
    """A 95% interval, given the figure without each of some equal batches. None without any.

    >>> [round(end, 2) for end in jackknife_interval(2.0, [2.5, 2.0, 1.5])]  # the mean of 1, 2, 3
    [-0.48, 4.48]
    """
    from scipy.special import stdtrit

    if (freedom := len(without_each) - 1) < 1:
        return None
    half = float(stdtrit(freedom, 0.975) * np.sqrt(freedom * np.var(without_each)))
    return value - half, value + half
