"""Fits a linear, time-varying channel between a known frame and the samples that it became.

Within each segment of a frame the model is

    received[n] = Σ_m Σ_q weights[m, q] · polynomial_q[n] · (sent ∗ mode_m)[n],

where the modes span every response that paths at the given delays can have inside the band.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import blas, lapack

from hilbench.dsp.maths.bases import legendre_basis

_FAINTEST_MODE = 1e-5  # of the strongest
_TAPER = 0.06  # of the band's edge: the share over which the band filter falls
_SETTLING = 24  # samples, that the band filter needs at each end of a frame
_USUAL_DEGREES = 4  # that a segment must have room for
_RIDGE = 1e-6
_MOST_UNKNOWNS = 0.45  # of a segment's independent samples: the rest are left to show the errors


class KnownFrame(NamedTuple):
    """A frame as it was sent and as it came, with the same length."""

    sent: np.ndarray  # complex64 (transmit antennas, samples)
    received: np.ndarray  # complex64 (receive antennas, samples)
    late: float  # samples by which the middle of the paths follows `sent`
    offset: float  # of the carrier, in turns per sample


class Model(NamedTuple):
    """What the fit allows for."""

    edge: float  # of the band, in turns per sample
    delays: np.ndarray  # samples: each place where a path may lie, on a grid of half samples
    doppler: float  # the largest shift, in turns per sample
    segment: int  # samples that are fitted together, about


class Plan(NamedTuple):
    """The size of a fit, which is quick to find."""

    mixes: np.ndarray  # (modes, delays): orthonormal inside the band
    margin: int  # samples at each end that are not fitted
    segment: int  # samples
    segments: int
    degrees: int  # of the polynomials
    unknowns: int  # weights in one segment

    @property
    def length(self) -> int:
        """Of the samples that it takes from the start of a frame."""
        return self.segments * self.segment + 2 * self.margin

    @property
    def segment_work(self) -> int:
        """Multiplications, roughly."""
        return self.segment * self.unknowns**2


def plan_fit(model: Model, length: int, senders: int) -> Plan:
    """For whole frames of `length` samples."""
    strengths, mixes = np.linalg.eigh(
        np.sinc(2 * model.edge * (model.delays[:, None] - model.delays))
    )
    kept = strengths > _FAINTEST_MODE * strengths[-1]
    columns = senders * int(kept.sum()) + 1
    margin = math.ceil(abs(model.delays).max()) + _SETTLING
    usable, room = max(length - 2 * margin, 1), _MOST_UNKNOWNS * _band_share(model)
    segments = max(round(usable / max(model.segment, _USUAL_DEGREES * columns / room)), 1)
    segment = usable // segments
    needed = math.ceil(math.pi * model.doppler * segment + 3)
    degrees = max(min(needed, int(room * segment / columns)), 1)
    return Plan(
        mixes=(mixes[:, kept] / np.sqrt(strengths[kept])).T,
        margin=margin,
        segment=segment,
        segments=segments,
        degrees=degrees,
        unknowns=columns * degrees,
    )


def _band_share(model: Model) -> float:
    """Of white noise, that the band filter passes."""
    return 2 * model.edge * (1 - 5 / 8 * _TAPER)


class ChannelFitter:
    """For the first `plan.length` samples of frames. All that it returns is inside the band.

    Attributes:
        free: the share of white errors that the fit leaves in its residual.
    """

    def __init__(self, model: Model, plan: Plan) -> None:
        self._plan, self._size = plan, fft.next_fast_len(plan.length)
        self._turns = fft.fftfreq(self._size)
        inside = np.clip((model.edge - abs(self._turns)) / (_TAPER * model.edge), 0, 1)
        self._band = np.sin(np.pi / 2 * inside).astype(np.float32) ** 2
        self._polynomials = legendre_basis(plan.segment, plan.degrees).astype(np.float32)
        self.free = 1 - plan.unknowns / (_band_share(model) * plan.segment)
        # The modes' responses, from their taps at twice the sample rate.
        taps = np.zeros((len(plan.mixes), 2 * self._size), np.float32)
        taps[:, np.rint(2 * model.delays).astype(int)] = plan.mixes
        self._modes = fft.fft(taps)[:, np.rint(self._turns * self._size).astype(int)]

    def cut(self, samples: np.ndarray) -> np.ndarray:
        """(..., length) to (segments, segment, ...)."""
        plan = self._plan
        kept = samples[..., plan.margin : plan.length - plan.margin]
        shape = *samples.shape[:-1], plan.segments, plan.segment
        return np.moveaxis(kept.reshape(shape), (-2, -1), (0, 1))

    def in_band(self, samples: np.ndarray) -> np.ndarray:
        """(antennas, length) to (segments, segment, antennas)."""
        return self.cut(fft.ifft(fft.fft(samples, self._size) * self._band))

    def through_modes(self, sent: np.ndarray, late: float) -> np.ndarray:
        """(senders, length), `late` samples later, to (segments, segment, inputs)."""
        shape = self._band * np.exp(-2j * np.pi * late * self._turns).astype(np.complex64)
        spectra = (fft.fft(sent, self._size) * shape)[:, None] * self._modes
        inputs = fft.ifft(spectra.reshape(-1, self._size), overwrite_x=True)
        # The last input is the transmitter's leakage, which fades as its signal does.
        return self.cut(np.vstack([inputs, np.full(self._size, inputs[0].std(), np.complex64)]))

    def fit(self, inputs: np.ndarray, received: np.ndarray) -> "Fit":
        """`inputs` are from `through_modes`, and `received` from `in_band`."""
        return Fit(self._polynomials, inputs, received)


def _gram(columns: np.ndarray) -> np.ndarray:
    """Their adjoint times themselves. It is Hermitian, so only half is multiplied out."""
    upper = blas.get_blas_funcs("herk", [columns])(1.0, columns.T)
    return np.asarray(upper.T + np.triu(upper, 1).conj())


class Fit:
    """One frame's. Arrays are (segments, segment, receive antennas).

    Attributes:
        predicted: what the fitted channel makes of the frame.
    """

    def __init__(self, polynomials: np.ndarray, inputs: np.ndarray, received: np.ndarray) -> None:
        self._polynomials, self._leakage_power = polynomials, abs(inputs[0, 0, -1]) ** 2
        columns = polynomials[:, :, None] * np.ascontiguousarray(inputs)[:, :, None]
        self._columns = columns.reshape(*inputs.shape[:2], -1)
        self._gram = np.array([_gram(segment) for segment in self._columns])
        diagonals = np.einsum("sii->si", self._gram)
        diagonals += _RIDGE * diagonals.real.mean() + 1e-30
        self._factors = [lapack.zgetrf(gram)[:2] for gram in self._gram]
        matched = self._matched(received)
        self.predicted = self._columns @ self._solve(matched)
        # The frame hardly excites some responses, whose weights would be mostly noise.
        errors = np.mean(abs(received - self.predicted) ** 2, axis=(1, 2))
        doubt = (
            2
            * errors
            / (np.mean(abs(received) ** 2) + 1e-30)
            * self._gram.shape[1]
            / inputs.shape[1]
        )
        ridge = (doubt * diagonals.real.mean())[:, None, None] * np.eye(self._gram.shape[1])
        self._weights = np.linalg.solve(self._gram + ridge.astype(np.float32), matched)

    def _matched(self, targets: np.ndarray) -> np.ndarray:
        """The columns' adjoint times the targets, which are far fewer to conjugate."""
        return np.asarray((self._columns.swapaxes(1, 2) @ targets.conj()).conj())

    def _solve(self, matched: np.ndarray) -> np.ndarray:
        pairs = zip(self._factors, matched, strict=True)
        return np.array(
            [lapack.zgetrs(*factors, each)[0] for factors, each in pairs], matched.dtype
        )

    def _by_degree(self) -> np.ndarray:
        """The weights, as (segments, degrees, inputs, receive antennas)."""
        segments, _, antennas = self._weights.shape
        return self._weights.reshape(segments, self._polynomials.shape[1], -1, antennas)

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        """What the same channel makes of another signal, given by `through_modes`."""
        each_degree = inputs[:, None] @ self._by_degree()
        return np.asarray(np.einsum("sqnr,nq->snr", each_degree, self._polynomials))

    def unexplained(self, signals: np.ndarray) -> np.ndarray:
        """What is left of (segments, segment, any) after any channel has been fitted to each."""
        return np.asarray(signals - self._columns @ self._solve(self._matched(signals)))

    def gains(self) -> np.ndarray:
        """Of each sender's modes, averaged over a segment: (segments, inputs, receive antennas)."""
        return self._by_degree()[:, 0, :-1]

    def leakage(self) -> np.ndarray:
        """The power in each segment that the transmitter's leakage explains."""
        weights = self._by_degree()[:, :, -1]
        return np.asarray(np.sum(abs(weights) ** 2, axis=1).mean(axis=1) * self._leakage_power)

    def shifts(self) -> tuple[float, float]:
        """The paths' mean Doppler shift and their root-mean-square one, in turns per sample."""
        by_degree = self._by_degree()
        weights = by_degree.reshape(*by_degree.shape[:2], -1)
        # The ends of a segment are where a polynomial is least sure.
        length = len(self._polynomials)
        places = np.linspace(length / 4, length * 3 / 4, 5).astype(int)
        gains = self._polynomials[places] @ weights
        slopes = (self._polynomials[places + 1] - self._polynomials[places]) @ weights
        power = np.vdot(gains, gains).real + 1e-30
        mean, square = np.vdot(gains, slopes).imag / power, np.vdot(slopes, slopes).real / power
        return float(mean / (2 * np.pi)), math.sqrt(square) / (2 * np.pi)
