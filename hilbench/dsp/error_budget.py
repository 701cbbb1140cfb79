"""Splits what no linear channel explains in some known frames, by the mark that each fault leaves.

|Fault|Its mark on the residual|
|---|---|
|Compression|It follows the strength of the sent, or of the received, samples|
|IQ imbalance|It follows the conjugate of the received signal|
|Phase noise|It lies across the signal, and changes slowly|
|Steps of gain|It lies along the signal, and changes slowly|
|Samples that go missing|It lies along the signal's slope, and changes slowly|
|Impulses and bursts|It gathers in time|
|Tones and narrow signals|It gathers in frequency|
|Far echoes, or more Doppler than was allowed for|It follows the sent samples, delayed or shifted|
|Noise|None|
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hilbench.dsp.channel_fit import ChannelFitter, KnownFrame, Model, plan_fit
from hilbench.dsp.channel_shape import coupling, fading, passband
from hilbench.dsp.missed_paths import by_delay, far_echo, fast_paths

# The fields of a `Budget` that add up, with its floor, to all the errors.
MARKS = (
    "compression",
    "image",
    "phase_noise",
    "gain_steps",
    "timing_steps",
    "impulses",
    "bursts",
    "narrow",
    "echo",
)

# These bound how long a live receiver is kept waiting.
_MOST_WORK = 5e8  # multiplications
_MOST_SAMPLES = 40_000
_MOST_DELAYS = 500

_LEAST_FREE = 0.3
_KNEES = (0.6, 1.5)  # of the soft limiters that stand for any amplifier, over the mean amplitude
_SLOW = 12  # samples over which a common phase or gain holds still
_BURST = 48  # samples
_BINS = 32  # of the band
_HOPELESS = 0.3  # of the signal's power: worse errors cost few more bits
_FAINTEST_FAST = 4e-3  # of the signal's power
_LEAST_FLOOR = 0.1  # of what was left before a far echo's share was taken off


class Budget(NamedTuple):
    """Each power is inside the band, over the signal's."""

    compression: float
    image: float
    phase_noise: float
    gain_steps: float
    timing_steps: float
    impulses: float
    bursts: float
    narrow: float
    echo: float  # far from the model's delays
    fast: float  # in paths beyond the model's Doppler. Phase noise and steps of gain add to it
    floor: float  # what is left: noise, and whatever else leaves no mark
    leakage: float  # of the transmitter's oscillator. The fit has allowed for it
    narrow_at: float  # turns per sample
    echo_delay: float  # samples
    doppler: float  # the largest shift that the paths' spread implies, in turns per sample
    carrier_lag: float  # the paths' mean shift: by how much the receiver's carrier is out
    fading: float  # the variance of the channel's power over time and frequency; 1 for Rayleigh's
    passband: tuple[float, float] | None  # turns per sample, if the band's edges are cut off
    coupling: float  # the largest correlation between the paths of two antennas at one end

    @property
    def all_errors(self) -> float:
        return float(self.floor + sum(getattr(self, mark) for mark in MARKS))

    @property
    def is_too_fast(self) -> bool:
        """Whether paths turn faster than the fit can follow, and by more than chance."""
        return self.fast > max(
            (self.floor + self.bursts + self.impulses + self.echo) / 5, _FAINTEST_FAST
        )


class _Fitted(NamedTuple):
    """What the fit made of one frame, or of several: then their segments follow each other."""

    sent: np.ndarray  # (segments, segment), by the first antenna
    predicted: np.ndarray  # (segments, segment, receive antennas)
    errors: np.ndarray  # the same
    distortions: np.ndarray  # the same, with a last axis of the shapes that compression may take
    images: np.ndarray  # and of those that IQ imbalance may take
    gains: np.ndarray  # (segments, senders × modes, receive antennas)
    leakage: np.ndarray  # (segments,)
    shifts: np.ndarray  # (frames, 2): see `Fit.shifts`


def error_budget(frames: Sequence[KnownFrame], model: Model) -> Budget | None:
    """From as much of the first frames as time allows. None if the model is too large to fit."""
    senders, length = frames[0].sent.shape
    if len(model.delays) > _MOST_DELAYS:
        return None
    plan = plan_fit(model, length, senders)
    if plan.segment < 2 * _BURST or plan.segment_work > 2 * _MOST_WORK:
        return None
    segments = max(int(min(_MOST_WORK / plan.segment_work, _MOST_SAMPLES / plan.segment)), 1)
    plan = plan._replace(segments=min(plan.segments, segments))
    fitter, frames = ChannelFitter(model, plan), frames[: segments // plan.segments]
    if fitter.free < _LEAST_FREE:
        return None
    scale = 1 / (max(float(abs(frame.received).max()) for frame in frames) or 1)
    frames = [
        frame._replace(
            sent=frame.sent[:, : plan.length], received=frame.received[:, : plan.length] * scale
        )
        for frame in frames
    ]
    each = [_fit(fitter, frame) for frame in frames]
    fitted = _Fitted(*map(np.concatenate, zip(*each, strict=True)))
    # The fit takes in some of the errors, and gives them out as signal.
    whole = _power(fitted.errors) / fitter.free
    predicted = float(_power(fitted.predicted).mean())
    if not (signal := max(predicted - (1 - fitter.free) * whole.mean(), predicted / 10)) > 0:
        return None
    weights = np.minimum(_HOPELESS * signal / (whole + 1e-30), 1)

    def share(powers: np.ndarray | float) -> float:
        mean = np.average(np.broadcast_to(powers, weights.shape), weights=weights)
        return max(float(mean / fitter.free / signal), 0.0)

    compression = _regress(fitted.errors, fitted.distortions)
    image = _regress(fitted.errors - compression, fitted.images)
    linear = fitted.errors - compression - image
    echo, echo_delay, fast = _missed_paths(linear[..., 0], fitted.sent, len(frames), model)
    along, across, errors = _common_gain(linear, fitted.predicted)
    slopes = np.gradient(fitted.predicted[:, : errors.shape[1]], axis=1)
    early, aslant, errors = _common_gain(errors, slopes)
    impulses, bursts = _gathered_in_time(errors)
    narrow, narrow_at = _gathered_in_frequency(errors, model.edge)
    floor = np.maximum(_power(errors) - impulses - bursts - narrow, 0)
    floor = (floor + 2 * np.minimum(along, across) + 2 * np.minimum(early, aslant)) * max(
        1 - echo, _LEAST_FLOOR
    )
    mean, spread = fitted.shifts.mean(axis=0)
    return Budget(
        compression=share(_power(compression)),
        image=share(_power(image)),
        phase_noise=share(across - along),
        gain_steps=share(along - across),
        timing_steps=share(early - aslant),
        impulses=share(impulses),
        bursts=share(bursts),
        narrow=share(narrow),
        echo=echo * share(_power(linear)),
        fast=fast * share(_power(linear)),
        floor=share(floor),
        leakage=float(fitted.leakage.mean()) / signal,
        narrow_at=narrow_at + float(np.mean([frame.offset for frame in frames])),
        echo_delay=echo_delay,
        doppler=float(np.sqrt(2 * max(spread**2 - mean**2, 0))),
        carrier_lag=float(mean),
        fading=fading(frames, model),
        passband=passband(frames, model),
        coupling=coupling(fitted.gains, senders),
    )


def _fit(fitter: ChannelFitter, frame: KnownFrame) -> _Fitted:
    turning = np.exp(-2j * np.pi * frame.offset * np.arange(frame.sent.shape[1]))
    turning = turning.astype(np.complex64)
    received = fitter.in_band(frame.received * turning)
    fit = fitter.fit(fitter.through_modes(frame.sent, frame.late), received)
    limited = [_soft_limited(frame.sent, knee) for knee in _KNEES]
    distortions = [fit.apply(fitter.through_modes(sent, frame.late)) for sent in limited]
    distortions.append(_soft_limited(fit.predicted, _KNEES[-1]))
    # An imbalance mirrors the signal about the receiver's own carrier, and may vary with frequency.
    mirrored = fit.predicted.conj() * fitter.cut(turning**2)[..., None]
    images = [np.roll(mirrored, lag, axis=1) for lag in (-1, 0, 1)]
    shapes = np.stack([*distortions, *images], axis=-1)
    shapes = fit.unexplained(shapes.reshape(*shapes.shape[:2], -1)).reshape(shapes.shape)
    return _Fitted(
        sent=fitter.in_band(frame.sent[:1])[..., 0],
        predicted=fit.predicted,
        errors=received - fit.predicted,
        distortions=shapes[..., : len(distortions)],
        images=shapes[..., len(distortions) :],
        gains=fit.gains(),
        leakage=fit.leakage(),
        shifts=np.array([fit.shifts()]),
    )


def _missed_paths(
    errors: np.ndarray, sent: np.ndarray, frames: int, model: Model
) -> tuple[float, float, float]:
    """A far echo's share of the errors, its delay, and the share of paths that are too fast."""
    pairs = list(zip(np.split(errors, frames), np.split(sent, frames), strict=True))
    echo, delay = far_echo(np.mean([by_delay(*pair) for pair in pairs], axis=0), model)
    fast = float(np.mean([fast_paths(*pair, model) for pair in pairs]))
    power = float(np.mean(abs(errors) ** 2)) + 1e-30
    return min(echo / power, 1), delay, min(fast / power, 1)


def _soft_limited(samples: np.ndarray, knee: float) -> np.ndarray:
    powers = abs(samples) ** 2
    return np.asarray(
        samples / np.sqrt(1 + (powers / (knee**2 * powers.mean() + 1e-30)) ** 2) ** 0.5
    )


def _power(values: np.ndarray) -> np.ndarray:
    """Of each segment."""
    return np.asarray(np.mean(abs(values) ** 2, axis=(1, 2)), float)


def _regress(errors: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The part of the errors that one mix of the shapes explains, with noisy segments held back."""
    powers = _power(errors)
    trust = (1 / np.sqrt(powers + np.median(powers) + 1e-30))[:, None, None]
    rows = (shapes * trust[..., None]).reshape(-1, shapes.shape[-1])
    adjoint = rows.conj().T
    mix = np.linalg.lstsq(adjoint @ rows, adjoint @ (errors * trust).ravel(), rcond=1e-9)[0]
    return np.asarray(shapes @ mix.astype(np.complex64))


def _in_runs(values: np.ndarray, length: int) -> np.ndarray:
    """(segments, runs, length, antennas), without the samples that are left over."""
    runs = values.shape[1] // length
    return values[:, : runs * length].reshape(len(values), runs, length, -1)


def _common_gain(
    errors: np.ndarray, predicted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The powers that a slow common gain and phase explain, and the errors without them.

    Noise and Doppler give both the same, so only their difference means anything.
    """
    errors, predicted = _in_runs(errors, _SLOW), _in_runs(predicted, _SLOW)
    energies = np.sum(abs(predicted) ** 2, axis=(2, 3), keepdims=True) + 1e-30
    gains = np.sum(errors * predicted.conj(), axis=(2, 3), keepdims=True) / energies
    samples = errors[0].size
    along = np.sum(gains.real**2 * energies, axis=(1, 2, 3)) / samples
    across = np.sum(gains.imag**2 * energies, axis=(1, 2, 3)) / samples
    return along, across, (errors - gains * predicted).reshape(len(errors), -1, errors.shape[-1])


def _gathered_in_time(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's power in single samples, and in longer runs, that stand far above the rest."""
    powers = _in_runs(abs(errors) ** 2, _BURST)
    levels = np.median(powers, axis=(2, 3), keepdims=True) / np.log(2)
    impulses = np.mean(powers * (powers > 12 * levels), axis=(1, 2, 3))
    usual = np.quantile(levels, 0.25)
    return impulses, np.mean((levels - usual) * (levels > 6 * usual), axis=(1, 2, 3))


def _gathered_in_frequency(errors: np.ndarray, edge: float) -> tuple[np.ndarray, float]:
    """Each segment's power in the parts of the band that stand far above the rest, and where."""
    length = errors.shape[1]
    turns = fft.fftshift(fft.fftfreq(length))
    powers = abs(fft.fftshift(fft.fft(errors, axis=1), axes=1)) ** 2 / length**2
    inside = np.flatnonzero(abs(turns) < edge)
    width = max(len(inside) // _BINS, 1)
    parts = _in_runs(powers[:, inside], width).sum(axis=2).mean(axis=2)
    usual = np.median(parts, axis=1, keepdims=True)
    excess = (parts - usual) * (parts > 5 * usual)
    return excess.sum(axis=1), float(
        turns[inside[excess.sum(axis=0).argmax() * width + width // 2]]
    )
