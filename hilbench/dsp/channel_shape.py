"""What some known frames show of their channel's shape: its fading, its edges and its antennas."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from hilbench.dsp.channel_fit import KnownFrame, Model

_PARTS = 16  # of the band, in which fading is measured
_EDGE = 0.025  # of the band's half: the outermost stretch, which holds a pilot and its guards
_STEEP = 0.7  # of the gain a little further in
_DEEP = 0.02  # of the gain in the strong parts of the band


def _powers(frame: KnownFrame, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Sent and received, as (stretches of `length` samples, frequencies from the lowest on)."""
    count = frame.sent.shape[1] // length
    turning = np.exp(-2j * np.pi * frame.offset * np.arange(count * length))

    def powers(samples: np.ndarray) -> np.ndarray:
        stretches = samples.reshape(-1, count, length) * np.hanning(length)
        return np.asarray(fft.fftshift(np.sum(abs(fft.fft(stretches)) ** 2, axis=0), axes=1))

    kept = slice(count * length)
    return powers(frame.sent[:, kept]), powers(frame.received[:, kept] * turning)


def _spectra(frames: Sequence[KnownFrame], model: Model) -> tuple[np.ndarray, ...]:
    """The frequencies from edge to edge and a little beyond, and `_powers` of all the frames."""
    length = min(model.segment, frames[0].sent.shape[1])
    turns = fft.fftshift(fft.fftfreq(length))
    inside = abs(turns) <= model.edge * (1 + _EDGE)
    sent, received = np.concatenate([_powers(frame, length) for frame in frames], axis=1)
    return turns[inside], sent[:, inside], received[:, inside]


def fading(frames: Sequence[KnownFrame], model: Model) -> float:
    """The variance of the channel's power, over its mean squared."""
    turns, sent, received = _spectra(frames, model)
    firsts = np.linspace(0, len(turns), _PARTS, endpoint=False).astype(int)
    gains = np.add.reduceat(received, firsts, axis=1) / np.add.reduceat(sent, firsts, axis=1)
    return float(gains.var() / (gains.mean() ** 2 + 1e-60))


def passband(frames: Sequence[KnownFrame], model: Model) -> tuple[float, float] | None:
    """Where the gain is within 6 dB of its usual, if it falls off at the edges as a filter's does.

    Both edges must fall, unless a carrier offset has pushed one of them out.
    """
    turns, sent, received = _spectra(frames, model)
    if not received.any():
        return None
    width = max(round(_EDGE * len(turns)), 3)
    sent, received = (np.convolve(p.sum(axis=0), np.ones(width), "valid") for p in (sent, received))
    turns, gains = np.convolve(turns, np.ones(width) / width, "valid"), received / (sent + 1e-30)
    usual = np.quantile(gains, 0.9)
    # Where guards outweigh what was sent, noise and Doppler fill them, so those are passed over.
    filled = sent > np.median(sent) / 2
    turns, gains = turns[filled], gains[filled]
    notches = np.quantile(gains, 0.1)  # an echo's may lie at the edges too
    cut = [
        side[0]
        < max(min(_STEEP * np.median(side[width : 4 * width]), 0.85 * notches), _DEEP * usual)
        for side in (gains, gains[::-1])
    ]
    offset = frames[0].offset
    pushed_out = abs(offset) > _EDGE * model.edge and cut[int(offset > 0)]
    if not (all(cut) or pushed_out):
        return None
    low, high = turns[gains > usual / 4][[0, -1]] + offset
    return float(low), float(high)


def coupling(gains: np.ndarray, senders: int) -> float:
    """From the gains (segments, senders × modes, receive antennas). 0 with one antenna each."""
    by_antenna = gains.reshape(len(gains), senders, -1, gains.shape[-1])
    largest = 0.0
    for axis in (1, 3):
        rows = np.moveaxis(by_antenna, axis, 0).reshape(by_antenna.shape[axis], -1)
        rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
        largest = max(largest, float(np.triu(abs(rows @ rows.conj().T), 1).max()))
    return largest
