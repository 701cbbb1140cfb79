"""The standard's constants and the receiver's models, as the kernels take them."""

import functools
from fractions import Fraction

import numpy as np

from hilbench.dsp.coding.convolutional import GENERATORS, TAIL_BITS
from hilbench.dsp.coding.trellis import MEMORY, Trellis
from hilbench.families.wifi.standard import (
    CARRIERS,
    IS_PILOT,
    LONG,
    LONGEST_FRAME,
    PUNCTURING,
    RATES,
    Rate,
    bit_places,
    pilots,
)
from hilbench.kernels.mixed_fft import dft_plan
from hilbench.kernels.wifi_bits import SERVICE_BYTES
from hilbench.kernels.wifi_frames import Codes
from hilbench.kernels.wifi_search import FFT, WHOLE_CARRIERS
from hilbench.kernels.wifi_symbols import CELLS, DATA, PILOTS, SYMBOL, SYMBOLS_PER_GROUP, Design

ORDER = np.argsort(IS_PILOT, kind="stable")  # the carrier in each of the kernels' cells

_DELAYS = np.arange(-2, 22, 0.5)  # that the channel estimate favours, from the FFT's start
_ELSEWHERE = 3e-3  # the share of power that is expected at other delays
_CLOCK_OFFSETS = np.arange(-56, 56) * 2e-6
_PILOT_SPACING = 14


@functools.cache
def templates() -> np.ndarray:
    """For `wifi_search`."""
    time, shifts = np.arange(FFT), np.arange(-WHOLE_CARRIERS, WHOLE_CARRIERS + 1)
    symbol = np.exp(2j * np.pi / FFT * np.outer(time, CARRIERS)) @ LONG
    shifted = symbol * np.exp(2j * np.pi / FFT * np.outer(shifts, time))
    # Two symbols have unit energy over the lags of one path, whose peak is wider than a sample.
    shifted *= np.sqrt(len(CARRIERS) / FFT / 2) / np.linalg.norm(symbol)
    return np.array(shifted.conj(), np.complex64)


@functools.cache
def design() -> Design:
    paths = np.exp(-2j * np.pi / FFT * np.outer(CARRIERS, _DELAYS))
    powers, modes = np.linalg.eigh(paths @ paths.conj().T / len(_DELAYS))
    apart = np.arange(1, PILOTS) * _PILOT_SPACING
    drifts = np.outer(apart, _CLOCK_OFFSETS) * SYMBOLS_PER_GROUP * SYMBOL / FFT
    return Design(
        plan=dft_plan(FFT),
        carriers=CARRIERS[ORDER].astype(np.int64),
        long=_in_cells(LONG),
        pilots=pilots().astype(np.float32),
        modes=_in_cells(modes.T),
        mode_powers=powers + _ELSEWHERE,
        clock_offsets=_CLOCK_OFFSETS,
        clock_turns=np.exp(-2j * np.pi * drifts).astype(np.complex64),
    )


@functools.cache
def codes() -> Codes:
    rates, rows = RATES.values(), np.full(16, -1, np.int64)
    for row, rate_bits in enumerate(RATES):
        rows[int(f"{rate_bits:04b}"[::-1], 2)] = row
    registers = np.arange(2 << MEMORY)
    outputs = 1.0 - 2.0 * (np.bitwise_count(registers[:, None] & np.array(GENERATORS)) & 1)
    signs = np.zeros((3, 1 << MEMORY - 1), np.float32)
    signs[:2] = outputs[: 1 << MEMORY : 2].T
    return Codes(
        rows=rows,
        bits=np.array([rate.bits for rate in rates], np.int64),
        steps=np.array([_steps(rate) for rate in rates], np.int64),
        sources=np.array([_sources(rate) for rate in rates], np.uint32),
        signs=signs,
        outputs=outputs.astype(np.float32),
    )


def _in_cells(values: np.ndarray) -> np.ndarray:
    cells = np.zeros((*values.shape[:-1], CELLS), np.complex64)
    cells[..., : len(ORDER)] = values[..., ORDER]
    return cells


def _steps(rate: Rate) -> int:
    return int(DATA * rate.bits * Fraction(rate.code))


def _sources(rate: Rate) -> np.ndarray:
    """Those of the longest frame, with which any other's begin."""
    most, steps = 8 * (SERVICE_BYTES + LONGEST_FRAME) + TAIL_BITS, _steps(rate)
    sent = Trellis(GENERATORS, PUNCTURING[rate.code]).places(steps)
    carrier, bit = np.divmod(bit_places(rate.bits)[sent], rate.bits)
    symbols = np.arange(-(-most // steps))[:, None, None]
    places = np.where(sent < 0, 0, 1 + (symbols * rate.bits + bit) * DATA + carrier)
    return places.reshape(-1, 2)[:most]
