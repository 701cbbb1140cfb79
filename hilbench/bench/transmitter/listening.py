"""Repeats a waveform through the radios, and yields what comes back once it has arrived.

A radio that can hold the cycle needs no stream from the host, and so cannot run dry at a high rate.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from hilbench.bench.calibration_probe import CLIPPED
from hilbench.config import Settings, change
from hilbench.core.errors import BenchFault
from hilbench.core.stream import Gap, Piece
from hilbench.core.units import decibels
from hilbench.link.air import Air
from hilbench.link.air.power import state_power

IDLE_SAMPLES = 1 << 16
_SETTLE_SAMPLES = 1 << 13  # for filters and oscillators, after any start
_BLOCK = 2048  # samples whose level is judged together
_AUDIBLE = 2.0  # over the idle level


def hear_idle(settings: Settings) -> list[Piece]:
    """What the receiver hears while the transmitter, tuned and at its gain, sends zeros."""
    zeros = np.zeros((settings.waveform.tx_antennas, IDLE_SAMPLES), np.complex64)
    with Air(change(settings, {"cyclic": True}), iter([zeros])) as air:
        return list(_stretch(air.pieces(), IDLE_SAMPLES))


@contextlib.contextmanager
def hearing(
    settings: Settings, cycle: np.ndarray, idle: list[Piece], count: int
) -> Iterator[tuple[Air, Iterator[Piece]]]:
    """Send the (antennas, n) cycle until the block ends. The pieces hold `count` samples of it."""
    air = Air(change(settings, {"cyclic": True}), iter([cycle]))
    with air.connected():
        state_power(air, settings, -decibels(float(np.mean(abs(cycle) ** 2))))
        with air:
            yield air, _stretch(_once_audible(air, settings, idle), count)


@contextlib.contextmanager
def overhearing(settings: Settings, count: int) -> Iterator[tuple[Air, Iterator[Piece]]]:
    """As `hearing`, for another transmitter."""
    with Air(settings, None) as air:
        yield air, _stretch(air.pieces(), count)


def clipped(samples: np.ndarray, settings: Settings) -> np.ndarray:
    """Which samples met the rail of the receiver's converter, if it has one."""
    rail = np.inf if settings.radio.emulated and settings.channel.adc_bits is None else 1.0
    if settings.channel.clip_dbfs is not None:
        rail = min(rail, 10 ** (settings.channel.clip_dbfs / 20))
    return np.asarray(np.maximum(abs(samples.real), abs(samples.imag)) >= CLIPPED * rail)


def stream_warnings(air: Air, gaps: int) -> Iterator[str]:
    if air.underruns:
        yield (
            f"The transmitter ran dry {air.underruns:,} times, and the figures include the "
            "splatter of each pause. Lower the sample rate, or close other programs."
        )
    elif gaps:
        yield f"The received stream broke {gaps:,} times. Only unbroken stretches were used."
    if air.clipped_samples:
        yield (
            "The samples were clipped at full scale before they were sent, and the figures "
            "include that. Raise waveform.backoff_db."
        )


def _stretch(pieces: Iterator[Piece], count: int) -> Iterator[Piece]:
    """So many samples, from a little after the first."""
    skip = _SETTLE_SAMPLES
    for piece in pieces:
        if isinstance(piece, Gap):
            if not skip:
                yield piece
            continue
        kept, skip = piece[:, skip : skip + count], max(skip - piece.shape[1], 0)
        if kept.size:
            yield kept
        if not (count := count - kept.shape[1]):
            return
    raise BenchFault("The receiver's stream ended before the measurement did. Check its source.")


def _once_audible(air: Air, settings: Settings, idle: list[Piece]) -> Iterator[Piece]:
    quiet = np.concatenate([piece for piece in idle if not isinstance(piece, Gap)], axis=1)
    threshold = _AUDIBLE * np.median(_levels(quiet))
    rx, pieces, radio = air.report["rx"], air.pieces(), settings.radio
    left = radio.stall_seconds * radio.sample_rate + rx["buffers"] * rx["buffer_samples"]
    for piece in pieces:
        if isinstance(piece, Gap):
            continue
        # Through to the piece's end, so that a click is not taken for the signal.
        loud = np.logical_and.accumulate(_levels(piece)[::-1] > threshold).sum()
        if loud:
            yield piece[:, -loud * _BLOCK :]
            yield from pieces
            return
        if (left := left - piece.shape[1]) < 0:
            break
    raise BenchFault(
        "The receiver does not hear the transmitter above its noise. Check the cables and any "
        "amplifier's supply, raise --tx-gain-db or --rx-gain-db, or run hilbench calibrate."
    )


def _levels(samples: np.ndarray) -> np.ndarray:
    """Of each block, counted from the end, without DC."""
    size = min(_BLOCK, max(samples.shape[1], 1))
    blocks = samples[:, samples.shape[1] % size :].reshape(len(samples), -1, size)
    return np.asarray(blocks.var(axis=2).sum(axis=0))
