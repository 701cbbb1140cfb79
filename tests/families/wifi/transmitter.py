"""An 802.11a transmitter, written bit by bit from the standard. It uses nothing from hilbench."""

import zlib

import numpy as np

# Mb/s: rate bits, bits per carrier, and which of the encoder's outputs are sent.
RATES = {
    6: ("1101", 1, "11"),
    9: ("1111", 1, "111001"),
    12: ("0101", 2, "11"),
    18: ("0111", 2, "111001"),
    24: ("1001", 4, "11"),
    36: ("1011", 4, "111001"),
    48: ("0001", 6, "1110"),
    54: ("0011", 6, "111001"),
}
LEVELS = {"0": -1, "1": 1, "00": -3, "01": -1, "11": 1, "10": 3}
LEVELS |= {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7}
ENERGY = {1: 1, 2: 2, 4: 10, 6: 42}
SHORT = {-24: 1, -20: -1, -16: 1, -12: -1, -8: -1, -4: 1, 4: -1, 8: -1, 12: 1, 16: 1, 20: 1, 24: 1}
LONG = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0]
LONG += [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]
PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
DATA = [k for k in range(-26, 27) if k and k not in PILOTS]


def with_fcs(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def frame(data, mbps, seed=0b1011101, rotated=None):
    """Samples of unit power. `rotated` names data symbols to turn by 90°, as 802.11n does."""
    rate_bits, width, kept = RATES[mbps]
    header = [*map(int, rate_bits), 0, *(len(data) >> i & 1 for i in range(12))]
    symbols = _symbols(_encode([*header, sum(header) % 2, *[0] * 6], "11"), 1)

    bits = [0] * 16 + [byte >> i & 1 for byte in data for i in range(8)]
    tail = len(bits)
    bits += [0] * 6
    bits += [0] * (-len(bits) % (4 * mbps))
    bits = [bit ^ mask for bit, mask in zip(bits, _scrambler(seed), strict=False)]
    bits[tail : tail + 6] = [0] * 6
    symbols += _symbols(_encode(bits, kept), width)
    for number in rotated or ():
        symbols[1 + number] = [1j * point for point in symbols[1 + number]]

    short = {k: sign * (1 + 1j) * (13 / 6) ** 0.5 for k, sign in SHORT.items()}
    parts = [_wave(short, 0, 160), _wave(dict(zip(range(-26, 27), LONG, strict=True)), -32, 128)]
    for points, flip in zip(symbols, _scrambler(127), strict=False):
        pilots = {k: -value if flip else value for k, value in PILOTS.items()}
        parts.append(_wave(dict(zip(DATA, points, strict=True)) | pilots, -16, 64))
    return np.concatenate(parts)


def _scrambler(state):
    while True:
        bit = (state >> 6 ^ state >> 3) & 1
        state = (state << 1 | bit) & 127
        yield bit


def _encode(bits, kept):
    past, coded = [0] * 7, []
    for bit in bits:
        past = [bit, *past[:6]]
        coded.append(past[0] ^ past[2] ^ past[3] ^ past[5] ^ past[6])
        coded.append(past[0] ^ past[1] ^ past[2] ^ past[3] ^ past[6])
    return [bit for i, bit in enumerate(coded) if kept[i % len(kept)] == "1"]


def _symbols(coded, width):
    count, half, symbols = 48 * width, max(width // 2, 1), []
    for start in range(0, len(coded), count):
        text = ""
        for j in range(count):  # the standard's deinterleaver says which bit lies at j
            i = half * (j // half) + (j + 16 * j // count) % half
            text += str(coded[start + 16 * i - (count - 1) * (16 * i // count)])
        groups = [text[i : i + width] for i in range(0, count, width)]
        points = [LEVELS[g[:half]] + 1j * LEVELS.get(g[half:], 0) for g in groups]
        symbols.append([point / ENERGY[width] ** 0.5 for point in points])
    return symbols


def _wave(carriers, start, stop):
    spectrum = np.zeros(64, complex)
    spectrum[list(carriers)] = list(carriers.values())
    return np.fft.ifft(spectrum)[np.arange(start, stop) % 64] * 64 / 52**0.5
