"""Prepares a recording for a receiver: a stretch, some channels, a shift and a sample rate."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from hilbench.captures.capture import CHUNK, Capture
from hilbench.captures.gaps import split_non_finite
from hilbench.core.errors import ConfigError
from hilbench.core.stream import Gap, Piece
from hilbench.dsp.resampling import Resampler

MAX_UPSAMPLING = 100
MAX_DOWNSAMPLING = 10_000
_BLOCK = 1 << 14  # the oscillator and the resampler work on this grid, whatever the chunk
_DC_MEMORY = 16 * _BLOCK  # samples


def condition(
    capture: Capture,
    *,
    rate: float | None = None,
    shift_hz: float = 0.0,
    channels: Sequence[int] | None = None,
    start_s: float = 0.0,
    duration_s: float | None = None,
    conjugate: bool = False,
    chunk: int = CHUNK,
    wide: bool = False,
    remove_dc: bool = False,
    band_hz: float = 0.0,
) -> Iterator[Piece]:
    """The capture's pieces at the sample rate `rate`. The values do not depend on `chunk`.

    The steps, in order: cut, choose channels, conjugate, shift, resample. Times count lost samples.
    A capture that states no rate is taken to be at `rate`. With nothing to do, nothing is copied.

    Args:
        shift_hz: added to every frequency, so -100e3 centres a signal that lies at +100 kHz.
        channels: which to keep, counted from 0.
        wide: keep double precision, unless shifting or resampling.
        remove_dc: before a shift, which would make a tone of it.
        band_hz: the signal's width, whose edges resampling is to keep.
    """
    source_rate = capture.sample_rate_hz or rate
    if source_rate is None and (shift_hz or start_s or duration_s is not None):
        raise ConfigError("Times and shifts need the recording's sample rate. Pass --rate.")
    source_rate = source_rate or 1.0
    ratio = (rate or source_rate) / source_rate
    _check(capture, source_rate, ratio, shift_hz, channels, start_s, duration_s)
    filtering = bool(shift_hz) or ratio != 1
    pieces = capture.pieces(max(chunk, _BLOCK) if filtering else chunk, wide=wide and not filtering)
    if start_s or duration_s is not None:
        first = round(start_s * source_rate)
        count = None if duration_s is None else round(duration_s * source_rate)
        pieces = _cut(capture, pieces, first, count)
    if channels is not None and list(channels) != list(range(capture.channels)):
        pieces = (p if isinstance(p, Gap) else p[list(channels)] for p in pieces)
    if conjugate:
        pieces = (p if isinstance(p, Gap) else np.conjugate(p, out=p) for p in pieces)
    if not filtering:
        return pieces
    pieces = regroup(split_non_finite(pieces), _BLOCK)  # a filter would smear NaN
    if shift_hz:
        pieces = _shift(_without_dc(pieces) if remove_dc else pieces, shift_hz / source_rate)
    if ratio != 1:
        pieces = _resample(pieces, source_rate, rate or source_rate, band_hz)
    return regroup(pieces, chunk)


def _check(
    capture: Capture,
    source_rate: float,
    ratio: float,
    shift_hz: float,
    channels: Sequence[int] | None,
    start_s: float,
    duration_s: float | None,
) -> None:
    if not 1 / MAX_DOWNSAMPLING <= ratio <= MAX_UPSAMPLING:
        raise ConfigError(
            f"The recording's {source_rate:g} S/s is too far from {ratio * source_rate:g} S/s to "
            "resample. Check --rate and its unit."
        )
    if not abs(shift_hz) <= source_rate / 2:
        raise ConfigError(f"The shift must be within ±{source_rate / 2:g} Hz, half the rate.")
    if not 0 <= start_s < 1e12 or not (duration_s is None or 0 < duration_s < 1e12):
        raise ConfigError("The start must be 0 s or later, and the duration more than 0 s.")
    if channels is not None and not (channels and set(channels) <= set(range(capture.channels))):
        raise ConfigError(
            f"The recording's channels are numbered 0 to {capture.channels - 1}, "
            f"so {list(channels)} cannot be chosen."
        )


def regroup(pieces: Iterable[Piece], size: int) -> Iterator[Piece]:
    """Arrays of exactly `size` samples, but for the last before a gap or the end."""
    if size < 1:
        raise ConfigError(f"The chunk must be at least 1 sample, not {size}.")
    held: list[np.ndarray] = []
    count = 0
    for piece in pieces:
        if not isinstance(piece, Gap):
            while count + piece.shape[1] >= size:
                yield np.concatenate([*held, piece[:, : size - count]], axis=1)
                held, piece, count = [], piece[:, size - count :], 0
            if piece.size:
                held.append(piece)
                count += piece.shape[1]
            continue
        if held:
            yield np.concatenate(held, axis=1)
        held, count = [], 0
        yield piece
    if held:
        yield np.concatenate(held, axis=1)


def _cut(
    capture: Capture, pieces: Iterable[Piece], first: int, count: int | None
) -> Iterator[Piece]:
    position, stop = 0, math.inf if count is None else first + count
    for piece in pieces:
        length = piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1]
        low, high = max(first - position, 0), int(min(stop - position, length))
        if not isinstance(piece, Gap):
            if high > low:
                yield np.ascontiguousarray(piece[:, low:high])
        elif high > low or (piece.lost is None and position > first):
            yield Gap(piece.lost and high - low, piece.cause)
        position += length
        if position >= stop:
            return
    if position <= first:
        capture.warn("The start lies beyond the end of the recording.")


def _without_dc(blocks: Iterable[Piece]) -> Iterator[Piece]:
    """Less a running mean, which is slow enough to take next to nothing of a signal."""
    dc, count = 0j, 0
    for block in blocks:
        if not isinstance(block, Gap):
            count = min(count + block.shape[1], _DC_MEMORY)
            dc += (block.mean(axis=1, dtype=complex, keepdims=True) - dc) * block.shape[1] / count
            block -= np.asarray(dc, np.complex64)
        yield block


def _shift(blocks: Iterable[Piece], turns: float) -> Iterator[Piece]:
    ramp = np.exp(2j * np.pi * turns * np.arange(_BLOCK)).astype(np.complex64)
    position, exact = 0, Fraction(turns)  # so that the phase never loses precision
    for block in blocks:
        if isinstance(block, Gap):
            position += block.lost or 0
        else:
            block *= ramp[: block.shape[1]]
            block *= np.complex64(np.exp(2j * np.pi * float(position * exact % 1)))
            position += block.shape[1]
        yield block


def _resample(
    blocks: Iterable[Piece], source_rate: float, rate: float, band_hz: float
) -> Iterator[Piece]:
    """Each run between gaps is filtered alone, and gaps are sized so that time stays true."""
    ratio = Fraction(rate) / Fraction(source_rate)
    stream = None
    taken = given = 0  # samples in and out, lost ones included

    def counted(output: np.ndarray) -> np.ndarray:
        nonlocal given
        given += output.shape[1]
        return output

    for block in blocks:
        if isinstance(block, Gap):
            if stream:
                yield counted(stream.flush())
            stream, taken = None, taken + (block.lost or 0)
            lost = block.lost and max(round(taken * ratio) - given, 1)
            given += lost or 0
            yield Gap(lost, block.cause)
        else:
            taken += block.shape[1]
            stream = stream or Resampler(source_rate, rate, len(block), band_hz)
            yield counted(stream.process(block))
    if stream:
        yield counted(stream.flush())
