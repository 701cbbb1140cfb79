"""The delay profiles that estimators are designed for."""

import numpy as np

from hilbench.dsp.survey import DelayProfile

# A learnt path may lie a little way off, and the weakest were missed. Delays are in samples.
_BLUR, _BLUR_SHARES = np.array([-0.25, 0.0, 0.25]), np.array([0.2, 0.6, 0.2])
_MISSED_REACH, _MISSED_SHARE = 2.0, 3e-3  # around each path


def evenly_spread(span: float, count: int) -> DelayProfile:
    """`count` paths that stand for all delays within half of `span` from 0."""
    nodes, shares = np.polynomial.legendre.leggauss(count)
    return DelayProfile(nodes * span / 2, shares / 2)


def with_room_for_error(profile: DelayProfile, limit: float) -> DelayProfile:
    """The paths to expect, in no order, given those that were learnt within `limit` of 0."""
    delays = profile.delays.clip(-limit, limit)
    grid = np.arange(delays[0] - _MISSED_REACH, delays[-1] + _MISSED_REACH, 0.5)
    missed = (abs(grid[:, None] - delays) <= _MISSED_REACH) @ profile.powers
    powers = [np.outer(profile.powers, _BLUR_SHARES).ravel(), missed[missed > 0]]
    return DelayProfile(
        np.concatenate([(delays[:, None] + _BLUR).ravel(), grid[missed > 0]]),
        np.concatenate([powers[0] * (1 - _MISSED_SHARE), powers[1] * _MISSED_SHARE / missed.sum()]),
    )
