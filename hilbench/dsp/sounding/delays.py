"""The delay profile that best explains some frequency responses, and the noise beside them."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.sounding.wiener import path_weights

_FIRST_ROUNDS, _LATER_ROUNDS = 14, 5
_MISFIT = 3e-4  # of the power: what a grid of paths is not asked to explain
_SURE = 2.5  # a path counts if it is so much stronger than the noise at one delay
_WEAKEST = 2e-3  # and has this share of the power
_LEAKAGE = 0.25  # of the paths' power: the most that reaches the quietest taps, per carrier
_HOT = 1.3  # over the median of what the other carriers cannot predict of each


class DelayProfile(NamedTuple):
    powers: np.ndarray  # of independent paths on the grid, as a filter needs them
    sure: np.ndarray  # the power at each delay, and zero where noise could have made it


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
    # A path between two delays is fitted by both, in phase. So each is given its part of the whole.
    to_gains = path_weights(paths, powers, noise).conj()
    whole = paths @ to_gains.conj().T
    shares = np.einsum("kd,kd->d", to_gains.conj(), seen @ whole.conj().T @ paths).real / count
    with_neighbours = np.convolve(shares, np.ones(3), "same")
    is_sure = with_neighbours > max(_SURE * noise / count, _WEAKEST * power)
    return DelayProfile(powers, np.maximum(shares, 0) * is_sure)


def delay_spread(powers: np.ndarray, delays: np.ndarray) -> float | None:
    """The root mean square, or None without a path."""
    if not powers.any():
        return None
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))


def noise_beside(responses: np.ndarray) -> float:
    """The mean noise in (looks, carriers), if paths fill less than three quarters of all delays.

    Half of the looks choose the directions that hold least, and the other half measure them: on
    the same looks, those would read too low.
    """
    halves = [half.astype(complex) for half in (responses[::2], responses[1::2])]
    seen = np.array([half.T @ half.conj() / len(half) for half in halves])
    count = responses.shape[1]
    quiet = np.linalg.eigh(seen)[1][..., : count // 4]
    least = np.mean(np.sum(quiet.conj() * (seen[::-1] @ quiet), axis=1).real)
    # Uneven noise leaves some carriers quiet, but no delay. There the paths leak in, though.
    taps = np.fft.ifft(np.fft.fft(seen, axis=1), axis=2).diagonal(axis1=1, axis2=2).real
    floor = np.take_along_axis(taps[::-1], np.argsort(taps)[:, : count // 4], axis=1).mean()
    return float(max(least, floor - _LEAKAGE * (taps.mean() - floor)))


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
