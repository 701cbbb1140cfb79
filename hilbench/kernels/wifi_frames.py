"""Many 802.11a/g frames in a call: first their headers, in order, and then any of their payloads.

The search never waits for a payload. It goes on through each frame, since the header may be false
or of a later standard, and begins afresh where the header says that the frame ends.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.scalars import squared
from hilbench.kernels.viterbi import viterbi
from hilbench.kernels.wifi_bits import SERVICE_BYTES, demap, descramble, encode_again, error_power
from hilbench.kernels.wifi_search import (
    CLEARED,
    FFT,
    LOOK_BACK,
    MIN_REPETITION,
    PREFIX,
    SPAN,
    STEP,
    confirm,
    repetitions,
)
from hilbench.kernels.wifi_symbols import (
    CELLS,
    DATA,
    FIRST_SYMBOL,
    SYMBOL,
    Design,
    Training,
    combine,
    cut_spectra,
    follow_pilots,
    refine,
    train,
)

TYPICAL_MARGIN = 6  # how far before the paths' centre an FFT starts
_WINDOWS = 64  # that are tested for repetition at a time
_OPENING_SYMBOLS = 3  # the header, and the two symbols that tell later standards apart
NEEDED = _WINDOWS * STEP + SPAN + _OPENING_SYMBOLS * SYMBOL  # samples from the cursor on
# Within a frame. Its own prefixes repeat too, and would often pass the usual test.
_MIN_REPETITION_WITHIN = 0.47
_HEADER_BITS, _TAIL_BITS = 18, 6
# The share of the soft bits' weight that a header's codeword may contradict. Parity alone
# would pass half of all noise.
_MAX_CONTRADICTION = 0.05

HEADER = np.dtype(
    [
        ("at", np.int64),  # where the FFT of the first long symbol starts
        ("end", np.int64),  # of the last symbol's FFT
        ("turns", np.float64),  # the carrier offset, per sample
        ("snr", np.float64),
        ("rate", np.int64),  # a row of `Codes`
        ("length", np.int64),  # in bytes
        ("rotated", np.int64),  # the first of the next two symbols that lies on the Q axis, or 0
    ]
)


class Codes(NamedTuple):
    """A row for each rate. The header's is the first."""

    rows: np.ndarray  # int64 (16,): by a header's four rate bits; -1 if there is no such rate
    bits: np.ndarray  # int64 (rates,): on each carrier
    steps: np.ndarray  # int64 (rates,): the message bits in a symbol
    sources: np.ndarray  # uint32 (rates, most steps, 2), as `wifi_bits` describes them
    signs: np.ndarray  # as `viterbi` takes them
    outputs: np.ndarray  # as `encode_again` takes them


@helper
def _new_training(antennas: int) -> Training:
    channel = np.empty((antennas, CELLS), np.complex64)
    return Training(np.empty(antennas, np.complex128), np.empty(antennas), channel)


@helper
def _decode(soft: np.ndarray, count: int, rate: int, codes: Codes) -> np.ndarray:
    """A message of `count` bits. Its codeword replaces the soft bits, but not the padding's."""
    message, sources = np.empty((1, count), np.uint8), codes.sources[rate, : count + _TAIL_BITS]
    # No constants as arguments: they would have it compiled once more.
    viterbi(soft, sources, codes.signs, count > 0, count - count, message)
    encode_again(message[0], sources, codes.outputs, soft[0])
    return message[0]


@helper
def _is_rotated(means: np.ndarray, precisions: np.ndarray) -> bool:
    """Whether a BPSK symbol lies on the Q axis, as later standards mark their frames."""
    lean = 0.0
    for cell in range(DATA):
        lean += (means[cell] * means[cell]).real * precisions[cell]
    return lean < 0


@kernel
def _read_header(
    samples: np.ndarray, at: int, turns: float, design: Design, codes: Codes, header: np.void
) -> bool:
    """Fill in `header`, but for its place. False if the SIGNAL field is not a valid one."""
    antennas, first_row = len(samples), at - at
    training, noise = _new_training(antennas), np.empty((antennas, CELLS), np.float32)
    header["turns"], header["snr"] = turns, train(samples, at, turns, design, training)
    spectra = np.empty((antennas, _OPENING_SYMBOLS, CELLS), np.complex64)
    cut_spectra(samples, at, turns, training, design, antennas < 0, spectra)
    follow_pilots(spectra, training.channel, design)
    means, precisions = np.empty((_OPENING_SYMBOLS, DATA), np.complex64), np.empty(DATA, np.float32)
    noise.fill(1)
    combine(spectra, training.channel, noise, means, precisions)

    heard, soft = np.empty(1 + DATA, np.float32), np.empty((1, 1 + DATA), np.float32)
    demap(means[:1], precisions, codes.bits[0], heard)
    for i in range(len(heard)):
        soft[0, i] = heard[i]
    message = _decode(soft, first_row + _HEADER_BITS, first_row, codes)
    weight = contradicted = 0.0
    for i in range(len(heard)):
        weight += abs(heard[i])
        contradicted += max(-heard[i] * soft[0, i], 0)
    word = ones = 0
    for i in range(_HEADER_BITS):
        word, ones = word | int(message[i]) << i, ones + message[i]
    rate, is_reserved, length = codes.rows[word & 15], word >> 4 & 1, word >> 5 & 4095
    header["rate"], header["length"], header["rotated"] = rate, length, 0
    for symbol in range(_OPENING_SYMBOLS - 1, 0, -1):
        if _is_rotated(means[symbol], precisions):
            header["rotated"] = symbol
    is_codeword = contradicted <= _MAX_CONTRADICTION * weight and not ones & 1
    return is_codeword and rate >= 0 and not is_reserved and length > 0


@kernel
def find_headers(
    samples: np.ndarray,
    origin: int,
    cursor: int,
    resume: int,
    stop: int,
    templates: np.ndarray,
    design: Design,
    codes: Codes,
    headers: np.ndarray,
) -> tuple[int, int, int]:
    """Search from `cursor` until it has passed `stop`, or `headers` are full.

    `resume` is where the latest frame ends. Returns how many headers were found, and those two
    places for the next call. The samples begin at `origin`, and must reach `NEEDED` beyond `stop`.
    """
    count, windows = 0, np.empty(_WINDOWS, np.complex128)
    while cursor <= stop and count < len(headers):
        is_within = cursor < resume
        least = _MIN_REPETITION_WITHIN if is_within else MIN_REPETITION
        repetitions(samples, cursor - origin, windows)
        window = 0
        while window < _WINDOWS and squared(windows[window]) <= least * least:
            window += 1
        cursor += window * STEP
        at, turns = -1, 0.0
        if window < _WINDOWS and not (is_within and cursor >= resume):
            at, turns = confirm(samples, cursor - origin, templates)
            cursor += CLEARED
        if at < 0 or (is_within and origin + at >= resume + LOOK_BACK):
            cursor = min(cursor, resume) if is_within else cursor
            continue
        cursor, header = origin + at + 2 * FFT, headers[count]
        if _read_header(samples, at, turns, design, codes, header):
            bits = 8 * (SERVICE_BYTES + header["length"]) + _TAIL_BITS
            symbols = -(-bits // codes.steps[header["rate"]])
            header["at"] = origin + at
            header["end"] = origin + at + FIRST_SYMBOL + symbols * SYMBOL + FFT
            count, resume = count + 1, header["end"] + TYPICAL_MARGIN - PREFIX
    return count, cursor, resume


@kernel
def read_payloads(
    samples: np.ndarray,
    origin: int,
    headers: np.ndarray,
    design: Design,
    codes: Codes,
    data: np.ndarray,
    evms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill `data` with the frames' bytes, one after another, and `evms` with their error powers.

    As in the standard, the EVM rests on training and pilots alone. Returns the last frame's
    spectra and equalized symbols, both from its header on, and its channel.
    """
    antennas, filled = len(samples), 0
    training, noise = _new_training(antennas), np.empty((antennas, CELLS), np.float32)
    spectra = np.empty((antennas, 0, CELLS), np.complex64)
    refined, precisions = np.empty((0, DATA), np.complex64), np.empty(DATA, np.float32)
    for frame in range(len(headers)):
        header, channel = headers[frame], training.channel
        at, turns, length = header["at"] - origin, header["turns"], header["length"]
        count = (header["end"] - header["at"] - 2 * FFT) // SYMBOL
        bits = codes.bits[header["rate"]]
        train(samples, at, turns, design, training)
        spectra = np.empty((antennas, count, CELLS), np.complex64)
        cut_spectra(samples, at, turns, training, design, antennas < 0, spectra)
        follow_pilots(spectra, channel, design)
        plain, refined = (
            np.empty((count, DATA), np.complex64),
            np.empty((count, DATA), np.complex64),
        )
        noise.fill(1)
        combine(spectra, channel, noise, plain, precisions)
        refine(spectra, plain, bits, design, channel, noise)
        combine(spectra, channel, noise, refined, precisions)

        soft = np.empty((1, 1 + (count - 1) * bits * DATA), np.float32)
        demap(refined[1:], precisions, bits, soft[0])
        message = _decode(soft, 8 * (SERVICE_BYTES + length), header["rate"], codes)
        descramble(message, data[filled : filled + length])
        evms[frame], filled = error_power(plain[1:], bits, soft[0]), filled + length
    return spectra, refined, training.channel
