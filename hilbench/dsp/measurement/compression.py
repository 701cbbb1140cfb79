"""An amplifier's gain against its drive, from aligned samples of its input and its output."""

from typing import NamedTuple

import numpy as np

STEP_DB = 0.5
# The small-signal gain is read this far below the compression point: as far as the noise allows.
LINEAR_DB = (10.0, 8.0, 6.0)
_BINS = 100  # so 50 dB below the highest samples
_LEAST_SAMPLES = 8
_WORST_ERROR = 0.012  # of a bin's gain: 0.1 dB
_GOOD_ERROR = 0.001  # of the small-signal gain: 0.01 dB
_LEAST_LINEAR_BINS = 4


class GainCurve(NamedTuple):
    """One entry for each level of the input that was met, from the lowest up."""

    powers: np.ndarray  # of the input
    gains: np.ndarray  # complex
    weights: np.ndarray  # the input's energy at that level
    scatters: np.ndarray  # the power of an output sample's error

    @property
    def levels_db(self) -> np.ndarray:
        return np.asarray(10 * np.log10(self.powers))

    def sure(self) -> "GainCurve":
        """Without the levels whose gain is uncertain by over 0.1 dB."""
        kept = self.scatters / 2 < _WORST_ERROR**2 * abs(self.gains) ** 2 * self.weights
        return GainCurve(*(column[kept] for column in self))

    def gains_at(self, inputs: np.ndarray) -> np.ndarray:
        sizes, known = abs(inputs), np.sqrt(self.powers)
        # Past the last level, the output is taken to stay where it is.
        return np.asarray(np.interp(sizes, known, self.gains) * known[-1] / sizes.clip(known[-1]))


class Compression(NamedTuple):
    gain: complex  # for small signals
    input_p1db: float | None  # in dB. None: it was not reached
    bend_db: float  # how far the gain moves within the levels that were taken as linear


def gain_curve(inputs: np.ndarray, outputs: np.ndarray) -> GainCurve:
    """The least-squares gain at each level, which noise in the output does not bias."""
    powers = np.maximum(abs(inputs).astype(float) ** 2, 1e-300)
    steps = np.floor(10 * np.log10(powers) / STEP_DB).astype(int)
    # The few highest samples share a level, so that a click cannot set the range.
    rank = min(_LEAST_SAMPLES, len(steps))
    bins = np.clip(np.partition(steps, -rank)[-rank] - steps, 0, _BINS)

    def sums(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(bins, values, _BINS + 1)[_BINS - 1 :: -1]

    products = outputs * inputs.conj()
    kept = sums(None) >= _LEAST_SAMPLES
    counts, energies = sums(None)[kept], sums(powers)[kept]
    gains = (sums(products.real) + 1j * sums(products.imag))[kept] / energies
    unexplained = sums(abs(outputs).astype(float) ** 2)[kept] - abs(gains) ** 2 * energies
    return GainCurve(energies / counts, gains, energies, unexplained.clip(0) / (counts - 1))


def compression(curve: GainCurve) -> Compression | None:
    """None if no levels lie far enough below the compression to show the small-signal gain."""
    if not len((sure := curve.sure()).powers):
        return None
    reference_db = sure.levels_db[-1]
    for _ in range(8):  # each lower compression point narrows the levels that count as linear
        if (line := _small_signal(curve, reference_db)) is None:
            return None
        above = sure.levels_db >= line.top_db
        changes_db = 20 * np.log10(abs(sure.gains[above] / line.gain))
        point = _first_fall(sure.levels_db[above], changes_db)
        if point is None or point > reference_db - STEP_DB / 2:
            break
        reference_db = point
    assert line
    return Compression(line.gain, point, line.bend_db)


class _Line(NamedTuple):
    gain: complex
    bend_db: float
    top_db: float  # the highest level on it


def _small_signal(curve: GainCurve, reference_db: float) -> _Line | None:
    """Third-order distortion moves the gain in proportion to the power: extend that to none."""
    line = None
    for below_db in LINEAR_DB:
        count = int(np.sum(curve.levels_db <= reference_db - below_db))
        if count < _LEAST_LINEAR_BINS:
            continue
        powers, gains, weights, scatters = (column[:count] for column in curve)
        basis = np.array([np.ones(count), powers / powers[-1]])
        inverse = np.linalg.inv(basis * weights @ basis.T)
        gain, slope = inverse @ (basis * weights) @ gains
        error = np.sqrt(inverse[0, 0] * np.average(scatters, weights=weights) / 2) / abs(gain)
        if error < _WORST_ERROR:
            bend_db = abs(20 * np.log10(abs(1 + slope / gain)))
            line = _Line(complex(gain), float(bend_db), float(curve.levels_db[count - 1]))
        if error < _GOOD_ERROR:
            break
    return line


def _first_fall(levels_db: np.ndarray, changes_db: np.ndarray) -> float | None:
    if not (below := np.flatnonzero(changes_db <= -1)).size:
        return None
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(-1, changes_db[pair], levels_db[pair]))
