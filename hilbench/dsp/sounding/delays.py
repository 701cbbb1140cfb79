"""The delay profile that best explains some frequency responses, and the noise beside them."""

from typing import NamedTuple

import numpy as np

_FIRST_ROUNDS, _LATER_ROUNDS = 14, 5
_MISFIT = 3e-4  # of the power: what a grid of paths is not asked to explain
_SURE = 2.5  # a path counts if it is so much stronger than the noise at one delay
_WEAKEST = 2e-3  # and has this share of the power
_HOT = 1.3  # over the median of what the other carriers cannot predict of each


class DelayProfile(NamedTuple):
    powers: np.ndarray  # at each delay of the grid
    sure: np.ndarray  # the same, with zeros where noise could have made a path


def path_responses(carriers: np.ndarray, delays: np.ndarray, size: int) -> np.ndarray:
    """(carriers, delays), for an FFT of `size` and delays in samples."""
    return np.exp(-2j * np.pi * np.outer(carriers, delays) / size)


def fit_delay_profile(
    responses: np.ndarray, paths: np.ndarray, noise: float, earlier: DelayProfile | None = None
) -> DelayProfile:
    """Maximize the likelihood of (looks, carriers), for independent `paths` in known white noise.

    Unlike a windowed transform this has no width of its own, which a delay spread would include.
    An `earlier` profile of the same channel shortens the work.
    """
    count = len(paths)
    seen = responses.T.astype(complex) @ responses.conj() / len(responses)
    power = float(seen.trace().real) / count
    noise += _MISFIT * power
    powers = np.full(paths.shape[1], power / paths.shape[1])
    if earlier and earlier.powers.any():
        powers = 0.01 * powers + earlier.powers * (power / earlier.powers.sum())
    back, floor = paths.conj(), noise * np.eye(count)
    for _ in range(_LATER_ROUNDS if earlier else _FIRST_ROUNDS):
        filters = np.linalg.inv((paths * powers) @ back.T + floor) @ paths
        passed = np.einsum("kd,kd->d", filters.conj(), seen @ filters).real
        powers *= np.maximum(passed, 0) / np.einsum("kd,kd->d", back, filters).real
    with_neighbours = np.convolve(powers, np.ones(3), "same")
    is_sure = with_neighbours > max(_SURE * noise / count, _WEAKEST * power)
    return DelayProfile(powers, powers * is_sure)


def delay_spread(powers: np.ndarray, delays: np.ndarray) -> float | None:
    """The root mean square, or None without a path."""
    if not powers.any():
        return None
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))


def noise_beside(responses: np.ndarray) -> float:
    """The white noise in (looks, carriers), if paths fill less than three quarters of all delays.

    Half of the looks choose the directions that hold least, and the other half measure them: on
    the same looks, those would read too low.
    """
    halves = [half.astype(complex) for half in (responses[::2], responses[1::2])]
    seen = np.array([half.T @ half.conj() / len(half) for half in halves])
    quiet = np.linalg.eigh(seen)[1][..., : responses.shape[1] // 4]
    return float(np.mean(np.sum(quiet.conj() * (seen[::-1] @ quiet), axis=1).real))


def spike_filter(responses: np.ndarray) -> np.ndarray:
    """(carriers, carriers): it takes from (looks, carriers) the noise that single carriers have.

    Such a carrier, as under a radio's DC spike, is then mostly predicted from its neighbours. The
    outermost two have neighbours on one side only, and are left alone.
    """
    looks, count = responses.shape
    identity = np.eye(count, dtype=np.complex64)
    if looks < 4 * count or not responses.any():
        return identity
    seen = responses.conj().T.astype(complex) @ responses
    inverse = np.linalg.inv(seen + 1e-5 * seen.trace().real / count * identity)
    unpredicted = 1 / inverse.diagonal().real
    excess = np.maximum(unpredicted - _HOT * np.sort(unpredicted)[count // 2], 0)
    excess[[0, -1]] = 0
    return np.asarray(identity - inverse * excess, np.complex64)
