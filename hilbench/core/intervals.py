"""Confidence intervals for error rates whose errors come in bursts."""

import math
from statistics import NormalDist

import numpy as np

_MOST_BATCHES = 64
_UNSEEN_BURST_BITS = 10.0  # the size assumed for a burst before any has been seen


class ErrorTally:
    """Bit errors of successive frames or blocks, kept as at most 64 batch totals.

    Batches double in length as the run grows, so that they come to outlast any fade, and the
    scatter between them measures how bursty the errors are.
    """

    def __init__(self, bits_per_trial: int) -> None:
        self.bits_per_trial = bits_per_trial
        self.trials = 0
        self.errors = 0
        self._batch_trials = 1
        self._batches = np.zeros(_MOST_BATCHES)

    @property
    def bits(self) -> int:
        return self.trials * self.bits_per_trial

    def add(self, errors: np.ndarray) -> None:
        """Count one trial for each entry."""
        trials = np.arange(self.trials, self.trials + len(errors))
        self.trials += len(errors)
        self.errors += int(errors.sum())
        while self.trials > _MOST_BATCHES * self._batch_trials:
            merged = self._batches.reshape(-1, 2).sum(axis=1)
            self._batches = np.concatenate([merged, np.zeros_like(merged)])
            self._batch_trials *= 2
        self._batches += np.bincount(trials // self._batch_trials, errors, _MOST_BATCHES)

    def interval(self, confidence: float = 0.95) -> tuple[float, float] | None:
        if not self.trials:
            return None
        return ber_interval(*self._filled(), confidence)

    def dispersion(self) -> float:
        """The scatter between batches over that of independent errors; at least 1."""
        if not 0 < self.errors < self.bits:
            return 1.0
        (errors, bits), rate = self._filled(), self.errors / self.bits
        return max(float(np.sum((errors - bits * rate) ** 2)) / (self.errors * (1 - rate)), 1.0)

    def _filled(self) -> tuple[np.ndarray, np.ndarray]:
        starts = np.arange(0, self.trials, self._batch_trials)
        trials = np.minimum(self.trials - starts, self._batch_trials)
        return self._batches[: len(starts)], trials * self.bits_per_trial


def ber_interval(
    errors: np.ndarray, bits: np.ndarray | int, confidence: float = 0.95
) -> tuple[float, float]:
    """An interval from the error counts of batches that are nearly independent of each other.

    The total is taken as a Poisson number of bursts, whose size follows from the scatter between
    batches. The upper end allows for one more burst than was seen, after Fay and Feuer's gamma
    interval for weighted counts. Without errors, that makes it an upper bound.

    >>> low, high = ber_interval(np.zeros(50), 10_000)
    >>> low, round(high, 6)
    (0.0, 7.3e-05)
    """
    errors = np.asarray(errors, float)
    bits = np.broadcast_to(bits, errors.shape)
    count, total_bits, batches = errors.sum(), float(bits.sum()), len(errors)
    residuals = errors - bits * count / total_bits
    variance = count**2 if batches < 2 else residuals @ residuals * batches / (batches - 1)
    variance = max(variance, count * (1 - count / total_bits))
    if batches >= 8:  # neighbours that err together make the total less certain
        variance += 2 * max(0.0, residuals[1:] @ residuals[:-1])
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    variance *= (1 + (z * z + 1) / (4 * max(batches - 1, 1))) ** 2  # Student's t over z

    burst = max(variance / count if count else 0.0, _UNSEEN_BURST_BITS)
    low = _gamma_quantile(count, variance, -z) if count else 0.0
    high = _gamma_quantile(count + burst, variance + burst**2, z)
    return low / total_bits, min(1.0, high / total_bits)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """Wilson and Hilferty's approximation, which spares the live path an import of SciPy."""
    spread = variance / mean**2 / 9
    return float(mean * max(0.0, 1 - spread + z * math.sqrt(spread)) ** 3)


def proportion_interval(failures: ErrorTally, lost: int) -> tuple[float, float]:
    """Wilson's 95% interval for the share of frames that failed or were lost.

    Failures that come in runs count as fewer independent trials.

    >>> clean = ErrorTally(1)
    >>> clean.add(np.zeros(1000))
    >>> [round(end, 4) for end in proportion_interval(clean, 0)]
    [0.0, 0.0038]
    """
    trials, z = float(failures.trials + lost), NormalDist().inv_cdf(0.975)
    share = (failures.errors + lost) / trials
    trials /= failures.dispersion()
    half = z * math.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2)
    middle, scale = share + z * z / (2 * trials), 1 + z * z / trials
    return (middle - half) / scale if share else 0.0, min(1.0, (middle + half) / scale)
