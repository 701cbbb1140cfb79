"""Decisions on lanes of unit-energy symbols. An alphabet is one of the numbers below."""

import math

from hilbench.kernels.jit import helper
from hilbench.kernels.lanes import (
    Lanes,
    absolute,
    floor,
    imag,
    larger,
    pair,
    real,
    smaller,
    where_negative,
)

UNUSED, BPSK, QPSK, PSK8, QAM16, QAM64, ASK4 = range(7)

# Half the distance between neighbouring levels.
QPSK_STEP, QAM16_STEP, QAM64_STEP, ASK4_STEP = (1 / math.sqrt(x) for x in (2, 10, 42, 5))
PSK8_NEAR, PSK8_FAR = math.sin(math.pi / 8), math.cos(math.pi / 8)


@helper
def _signed(x: Lanes, size: Lanes) -> Lanes:
    return where_negative(x, -size, size)


@helper
def _nearest_level(x: Lanes, step: float, levels: int) -> Lanes:
    odd = floor(x * (0.5 / step)) * 2.0 + 1.0
    return smaller(larger(odd, 1.0 - levels), levels - 1.0) * step


@helper
def nearest(x: Lanes, alphabet: int) -> Lanes:
    i, q = real(x), imag(x)
    if alphabet == QPSK:
        return pair(_signed(i, real(QPSK_STEP)), _signed(q, real(QPSK_STEP)))
    if alphabet == PSK8:
        flatness = absolute(i) - absolute(q)
        wide = where_negative(flatness, PSK8_NEAR, PSK8_FAR)
        return pair(_signed(i, wide), _signed(q, PSK8_NEAR + PSK8_FAR - wide))
    if alphabet == QAM16:
        return pair(_nearest_level(i, QAM16_STEP, 4), _nearest_level(q, QAM16_STEP, 4))
    if alphabet == QAM64:
        return pair(_nearest_level(i, QAM64_STEP, 8), _nearest_level(q, QAM64_STEP, 8))
    if alphabet == ASK4:
        return pair(_nearest_level(i, ASK4_STEP, 4), 0.0)
    return pair(_signed(i, real(1.0)), 0.0)


@helper
def bit_margin(x: Lanes, alphabet: int, bit: int) -> Lanes:
    """The bit's log-likelihood ratio times the variance, from its nearest boundary alone."""
    if alphabet == BPSK:
        return real(x) * 4.0
    if alphabet == ASK4:
        return (real(x) if bit == 0 else 2 * ASK4_STEP - absolute(real(x))) * (4 * ASK4_STEP)
    rail = imag(x) if bit & 1 else real(x)
    if alphabet == QPSK:
        return rail * (4 * QPSK_STEP)
    if alphabet == PSK8:
        if bit == 2:
            return (absolute(real(x)) - absolute(imag(x))) * (2 * (PSK8_FAR - PSK8_NEAR))
        return rail * (4 * PSK8_NEAR)
    step = QAM16_STEP if alphabet == QAM16 else QAM64_STEP
    boundary = (2 if alphabet == QAM16 else 4) * step
    for _ in range(bit >> 1):
        rail = boundary - absolute(rail)
        boundary /= 2
    return rail * (4 * step)
