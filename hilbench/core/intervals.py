"""Confidence intervals for error rates whose errors come in bursts."""

import copy
import functools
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
        first, counts = self.trials, errors.tolist()
        self._grow(len(counts), int(sum(counts)))
        size = self._batch_trials
        for batch in range(first // size, -(-self.trials // size)):  # in a long run, one or two
            self._batches[batch] += sum(
                counts[max(batch * size - first, 0) : (batch + 1) * size - first]
            )

    def add_among_losses(self, errors: np.ndarray, lost_before: np.ndarray, each: int) -> None:
        """As `add`, where lost trials with `each` errors come before the entries."""
        if not lost_before.any():
            return self.add(errors)
        trials = self.trials + np.cumsum(lost_before + 1) - 1
        self.add_alike(int(lost_before.sum()) + len(errors), each)
        self.errors += int((excess := errors.astype(np.int64) - each).sum())
        self._batches += np.bincount(trials // self._batch_trials, excess, _MOST_BATCHES)

    def add_alike(self, trials: int, each: int) -> None:
        """Count trials with `each` errors, in a time that does not depend on their number."""
        first = self.trials
        self._grow(trials, trials * each)
        edges = np.arange(_MOST_BATCHES + 1, dtype=float) * self._batch_trials
        self._batches += np.diff(np.clip(edges, first, self.trials)) * each

    def followed_by(self, trials: int, each: int) -> "ErrorTally":
        """What `add_alike` would make of it."""
        if not trials:
            return self
        longer = copy.deepcopy(self)
        longer.add_alike(trials, each)
        return longer

    def _grow(self, trials: int, errors: int) -> None:
        self.trials += trials
        self.errors += errors
        while self.trials > _MOST_BATCHES * self._batch_trials:
            merged = self._batches.reshape(-1, 2).sum(axis=1)
            self._batches = np.concatenate([merged, np.zeros_like(merged)])
            self._batch_trials *= 2

    def interval(self, confidence: float = 0.95) -> tuple[float, float] | None:
        if not self.trials:
            return None
        return ber_interval(*self._filled(), confidence)

    def proportion_interval(self) -> tuple[float, float]:
        """For trials of one bit each, such as frames that are right or wrong."""
        return proportion_interval(*self._filled(), in_sequence=True)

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
    variance *= _student(z, batches) ** 2

    burst = max(variance / count if count else 0.0, _UNSEEN_BURST_BITS)
    low = _gamma_quantile(count, variance, -z) if count else 0.0
    high = _gamma_quantile(count + burst, variance + burst**2, z)
    return low / total_bits, min(1.0, high / total_bits)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """Wilson and Hilferty's approximation, which spares the live path an import of SciPy."""
    spread = variance / mean**2 / 9
    return float(mean * max(0.0, 1 - spread + z * math.sqrt(spread)) ** 3)


def _student(z: float, batches: int) -> float:
    """Student's t over z, for a variance that comes from so many batches."""
    return 1 + (z * z + 1) / (4 * max(batches - 1, 1))


def proportion_interval(
    failures: np.ndarray, trials: np.ndarray, burst: float = 1.0, in_sequence: bool = False
) -> tuple[float, float]:
    """Wilson's 95% interval for the share of frames that failed, from batches of frames.

    Failures that come together count as fewer independent trials: the number of trials is divided
    by the design effect, which is the scatter between batches over that of independent failures.

    Args:
        burst: how many frames one fade may spoil. One such burst is allowed for beside those that
            were seen, so it is the design effect where nothing failed.
        in_sequence: each batch follows the one before, and a burst may span several.

    >>> clean = np.zeros(250), np.full(250, 4)
    >>> [round(proportion_interval(*clean, burst)[1], 4) for burst in (1, 4)]
    [0.0038, 0.0151]
    """
    total, batches, z = float(trials.sum()), len(trials), NormalDist().inv_cdf(0.975)
    share = float(failures.sum()) / total
    independent, residuals = total * share * (1 - share), failures - trials * share
    if batches < 2:
        variance = independent * burst
    else:
        variance = float(residuals @ residuals) * batches / (batches - 1)
        if in_sequence and batches >= 8:
            variance += 2 * max(0.0, float(residuals[1:] @ residuals[:-1]))
        variance = max(variance * _student(z, batches) ** 2, independent)
    effective = max(total * (independent + burst) / (variance + burst**2), 1.0)
    return _lower_end(share, effective, z), 1 - _lower_end(1 - share, effective, z)


def _lower_end(share: float, trials: float, z: float) -> float:
    if not share:
        return 0.0
    half = z * math.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2)
    low = (share + z * z / (2 * trials) - half) / (1 + z * z / trials)
    if (count := share * trials) < 4 and share < 0.5:  # Wilson's is too high here; Poisson's holds
        low = min(low, _gamma_quantile(count, count, -z) / trials)
    return low


def goodput(
    fer: float, fer_interval: tuple[float, float] | None, payload_bps: float
) -> tuple[float, tuple[float, float] | None]:
    """The payload of right frames in a second of air time, and its interval.

    >>> goodput(0.25, (0.125, 0.5), 1000.0)
    (750.0, (500.0, 875.0))
    """
    if fer_interval is None:
        return payload_bps * (1 - fer), None
    low, high = fer_interval
    return payload_bps * (1 - fer), (payload_bps * (1 - high), payload_bps * (1 - low))


@functools.lru_cache(maxsize=1024)
def student_quantile(share: float, freedom: int) -> float:
    """Of Student's t, for a share above a half. It holds for a few batches too, unlike `_student`.

    >>> [round(student_quantile(0.995, freedom), 2) for freedom in (1, 5, 100)]
    [63.66, 4.03, 2.63]
    """
    # With t = sqrt(freedom) / tan(angle), the density is a power of the angle's sine.
    angles = np.linspace(0, math.pi / 2, 4001)
    density = np.sin((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)
    tails = np.concatenate([[0], np.cumsum(density)]) / (2 * density.sum())
    return math.sqrt(freedom) / math.tan(np.interp(1 - share, tails, angles))
