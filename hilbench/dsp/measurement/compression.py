"""An amplifier's gain against its drive, from aligned samples of its input and its output."""

from typing import NamedTuple

import numpy as np

STEP_DB = 0.5
LINEAR_DB = 10.0  # the small-signal gain is read at least this far below the compression point
_BINS = 100  # so 50 dB below the highest sample
_LEAST_SAMPLES = 8
_WORST_ERROR = 0.012  # of a bin's gain: 0.1 dB
_LEAST_LINEAR_BINS = 4


class GainCurve(NamedTuple):
    """One entry for each level of the input that was measured well, from the lowest up."""

    powers: np.ndarray  # of the input
    gains: np.ndarray  # complex
    weights: np.ndarray  # the input's energy at that level

    @property
    def levels_db(self) -> np.ndarray:
        return np.asarray(10 * np.log10(self.powers))

    def gains_at(self, inputs: np.ndarray) -> np.ndarray:
        sizes, known = abs(inputs), np.sqrt(self.powers)
        # Past the last level, the output is taken to stay where it is.
        return np.asarray(np.interp(sizes, known, self.gains) * known[-1] / sizes.clip(known[-1]))


class Compression(NamedTuple):
    gain: complex  # for small signals
    input_p1db: float | None  # in dB. None: it was not reached
    bend_db: float  # how far the gain moves within the levels that were taken as linear


def gain_curve(inputs: np.ndarray, outputs: np.ndarray, strict: bool = True) -> GainCurve:
    """The least-squares gain at each level, which noise in the output does not bias.

    Args:
        strict: leave out the levels whose gain is uncertain by over 0.1 dB.
    """
    powers = np.maximum(abs(inputs).astype(float) ** 2, 1e-300)
    steps = np.floor(10 * np.log10(powers) / STEP_DB).astype(int)
    bins = np.minimum(steps.max() - steps, _BINS)

    def sums(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(bins, values, _BINS + 1)[_BINS - 1 :: -1]

    products = outputs * inputs.conj()
    kept = sums(None) >= _LEAST_SAMPLES
    counts, energies = sums(None)[kept], sums(powers)[kept]
    gains = (sums(products.real) + 1j * sums(products.imag))[kept] / energies
    explained = abs(gains) ** 2 * energies
    scatter = (sums(abs(outputs).astype(float) ** 2)[kept] - explained) / (counts - 1)
    sure = (scatter / 2 < _WORST_ERROR**2 * explained) | (not strict)
    return GainCurve((energies / counts)[sure], gains[sure], energies[sure])


def compression(curve: GainCurve) -> Compression | None:
    """None if no levels lie far enough below the compression to show the small-signal gain."""
    if not len(curve.powers):
        return None
    levels_db, reference_db = curve.levels_db, curve.levels_db[-1]
    logarithms = np.log(abs(curve.gains)) + 1j * np.unwrap(np.angle(curve.gains))
    for _ in range(8):  # each lower compression point narrows the levels that count as linear
        linear = levels_db <= reference_db - LINEAR_DB
        if (count := int(linear.sum())) < _LEAST_LINEAR_BINS:
            return None
        # Third-order distortion moves the gain in proportion to the power: extend that to none.
        drives, weights = curve.powers[linear] / curve.powers[count - 1], curve.weights[linear]
        slope, small = np.polyfit(drives, logarithms[linear], 1, w=np.sqrt(weights / weights.max()))
        changes_db = 20 / np.log(10) * (logarithms - small).real
        point = _first_fall(levels_db[count - 1 :], changes_db[count - 1 :])
        if point is None or point > reference_db - STEP_DB / 2:
            break
        reference_db = point
    return Compression(complex(np.exp(small)), point, float(20 / np.log(10) * abs(slope.real)))


def _first_fall(levels_db: np.ndarray, changes_db: np.ndarray) -> float | None:
    if not (below := np.flatnonzero(changes_db <= -1)).size:
        return None
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(-1, changes_db[pair], levels_db[pair]))
