"""Level, clipping, DC and IQ imbalance, from running sums."""

import math

import msgspec
import numpy as np

from hilbench.captures.encodings import Encoding
from hilbench.core.units import to_db

_FLOAT_RAIL = 0.999  # a 12-bit converter's largest value is 0.9995
_BEYOND_FULL_SCALE = 1.001


class Levels(msgspec.Struct, frozen=True):
    """Of one channel. Full scale is 1. The imbalance supposes a signal with no preferred phase."""

    rms: float
    peak: float  # the largest I or Q
    clipped: int | None  # samples with I or Q at full scale; None where the full scale is not 1
    dc_i: float
    dc_q: float
    dc_db: float | None  # relative to the rest of the signal
    iq_gain_db: float | None  # Q over I
    iq_phase_deg: float | None  # how far Q leans towards I
    image_db: float | None  # what the two leave at the mirror frequency, relative to the signal


class LevelMeter:
    """Measures one channel of finite samples."""

    def __init__(self, encoding: Encoding) -> None:
        self._rail = _rail(encoding)
        self._count = self._clipped = 0
        self._peak = 0.0
        self._sums, self._products = np.zeros(2), np.zeros((2, 2))

    def add(self, samples: np.ndarray) -> None:
        parts = np.array([samples.real, samples.imag], np.float64)
        self._count += samples.size
        self._sums += parts.sum(axis=1)
        self._products += [[np.dot(a, b) for b in parts] for a in parts]
        sizes = np.abs(parts, out=parts).max(axis=0)
        self._peak = max(self._peak, float(sizes.max()))
        self._clipped += int(np.count_nonzero(sizes >= self._rail))

    def levels(self) -> Levels:
        count = max(self._count, 1)
        mean, power = self._sums / count, float(np.trace(self._products)) / count
        (ii, iq), (_, qq) = (self._products / count - np.outer(mean, mean)).tolist()
        varies = ii + qq > 1e-12 * power  # more than the rounding of a constant
        both_vary = varies and min(ii, qq) > 0
        lean = min(max(iq / math.sqrt(ii * qq), -1), 1) if both_vary else None
        return Levels(
            rms=math.sqrt(power),
            peak=self._peak,
            clipped=self._clipped if self._peak <= _BEYOND_FULL_SCALE else None,
            dc_i=float(mean[0]),
            dc_q=float(mean[1]),
            dc_db=to_db(float(mean @ mean) / (ii + qq)) if varies else None,
            iq_gain_db=to_db(qq / ii) if both_vary else None,
            iq_phase_deg=None if lean is None else math.degrees(math.asin(lean)),
            image_db=to_db(_image_ratio(ii, qq, iq)) if varies else None,
        )


def at_rails(samples: np.ndarray, encoding: Encoding) -> np.ndarray:
    """Which samples are clipped. None is where the full scale is not 1."""
    sizes = np.maximum(abs(samples.real), abs(samples.imag))
    return np.asarray((sizes >= _rail(encoding)) & (sizes.max() <= _BEYOND_FULL_SCALE))


def _rail(encoding: Encoding) -> float:
    step = 0.0 if encoding.full_scale == 1 else 1 / encoding.full_scale
    return min(_FLOAT_RAIL, 1 - step)


def _image_ratio(ii: float, qq: float, iq: float) -> float:
    """|b / a|^2 of y = a x + b conj(x), from the covariance of I and Q."""
    balance = 2 * math.sqrt(max(ii * qq - iq * iq, 0)) / (ii + qq)
    return (1 - balance) / (1 + balance)
