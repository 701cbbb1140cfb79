"""Times a frame by laying its power by delay over the channel's learnt profile."""

import numpy as np

from hilbench.kernels.jit import helper, kernel

FINE = 8  # a template's entries to a sample
_HALF = FINE // 2
_EVEN = 3.0  # a gain under which weak paths count as strong ones do, in choosing where to look


@helper
def _explained(powers: np.ndarray, template: np.ndarray, shift: int, gain: float = 1.0) -> float:
    first = len(template) // 2 - len(powers) // 2 * _HALF - shift
    score = np.float32(0.0)
    for i in range(len(powers)):
        score += powers[i] * min(np.float32(gain) * template[first + i * _HALF], np.float32(1.0))
    return float(score)


@helper
def _climb(powers: np.ndarray, template: np.ndarray, shift: int, most: int) -> tuple[float, float]:
    """The nearest peak of `_explained`: its shift, between entries, and its height."""
    before, at = _explained(powers, template, shift - 1), _explained(powers, template, shift)
    after = _explained(powers, template, shift + 1)
    while max(before, after) > at and abs(shift) < most:
        if after > before:
            shift, before, at = shift + 1, at, after
            after = _explained(powers, template, shift + 1)
        else:
            shift, after, at = shift - 1, at, before
            before = _explained(powers, template, shift - 1)
    if max(before, after) >= at:
        return float(shift), at
    return shift + (after - before) / (2 * (2 * at - before - after)), at


@kernel
def align(
    powers: np.ndarray, template: np.ndarray, expected: float, anywhere: bool
) -> tuple[float, bool]:
    """How late the paths are, and whether that is a jump away from `expected`.

    `powers` are half a sample apart, less their floor. `template` is the share of the power at each
    delay that is due to paths, and reaches further. Both have delay 0 in the middle. The
    likeliest shift is the one that explains the most power. A path that is alone while the others
    fade fits in several places, so a jump must explain much that staying does not.
    """
    most = (len(template) - len(powers) * _HALF) // 2 - 2
    near, near_score = _climb(powers, template, round(expected * FINE), min(most, 2 * FINE))
    whole = np.float32(0.0)
    for value in powers:
        whole += value
    if not anywhere and near_score > 0.8 * whole:
        return near / FINE, False
    best, best_score = 0, -1.0
    for shift in range(-most, most + 1, _HALF):
        # A path that is quite alone is taken for the strongest.
        score = _explained(powers, template, shift, _EVEN) + _explained(powers, template, shift) / 4
        if score > best_score:
            best, best_score = shift, score
    far, far_score = _climb(powers, template, best, most)
    if anywhere or whole - far_score < 0.3 * (whole - near_score):
        return far / FINE, True
    return near / FINE, False
