"""From equalized symbols to the header and the payload."""

import zlib
from typing import NamedTuple

import numpy as np

from hilbench.dsp import coding
from hilbench.dsp.stages import SoftSymbols
from hilbench.families.wifi.standard import (
    FCS_BYTES,
    HEADER_RATE,
    RATES,
    SERVICE_BITS,
    Rate,
    bit_places,
    scrambler,
)

_HEADER_BITS = 18
# The share of the soft bits' weight that a header's codeword may contradict. Parity alone
# would pass half of all noise.
_MAX_CONTRADICTION = 0.05


class Header(NamedTuple):
    rate: Rate
    length: int


def read_header(equalized: SoftSymbols) -> Header | None:
    """The SIGNAL field, if it is a valid one."""
    soft = _soft_bits(equalized, HEADER_RATE)
    bits = coding.decode(soft[None], HEADER_RATE.code)
    contradicted = (soft < 0) != coding.encode(bits, HEADER_RATE.code)[0]
    if np.abs(soft[contradicted]).sum() > _MAX_CONTRADICTION * np.abs(soft).sum():
        return None
    text = "".join(map(str, bits[0, :_HEADER_BITS]))
    rate, reserved, length = RATES.get(int(text[:4], 2)), text[4], int(text[5:17][::-1], 2)
    if rate is None or reserved == "1" or text.count("1") % 2 or not length:
        return None
    return Header(rate, length)


def is_rotated(symbols: np.ndarray, variance: np.ndarray) -> bool:
    """Whether one BPSK symbol lies on the Q axis, as later standards mark their frames."""
    return bool(np.sum((symbols**2).real / variance) < 0)


def read_payload(equalized: SoftSymbols, header: Header) -> tuple[bytes, np.ndarray]:
    """The MAC frame, and the symbols that its bits stand for."""
    rate, count = header.rate, SERVICE_BITS + 8 * header.length
    soft = _soft_bits(equalized, rate)
    coded = coding.coded_length(count, rate.code)
    scrambled = coding.decode(soft[None, :coded], rate.code)
    # The service field opens with seven zeros, so it shows the scrambler's own output.
    bits = scrambled[0] ^ np.resize(scrambler(tuple(scrambled[0, :7].tolist())), count)
    data = np.packbits(bits[SERVICE_BITS:], bitorder="little").tobytes()

    sent = (soft < 0).astype(np.uint8)  # the padding lies outside the codeword
    sent[:coded] = coding.encode(scrambled, rate.code)[0]
    places = bit_places(rate.constellation.bits)
    labels = np.empty((len(equalized.means), places.size), np.uint8)
    labels[:, places] = 1 - sent.reshape(labels.shape)
    return data, rate.constellation.map(labels.reshape(*equalized.means.shape, -1))


def has_valid_fcs(data: bytes) -> bool:
    body, fcs = data[:-FCS_BYTES], data[-FCS_BYTES:]
    return bool(body) and zlib.crc32(body) == int.from_bytes(fcs, "little")


def _soft_bits(equalized: SoftSymbols, rate: Rate) -> np.ndarray:
    """In the encoder's order. The standard's labels are the complement of a `Constellation`'s."""
    soft = rate.constellation.soft_bits(equalized.means, equalized.variances)
    return -soft.reshape(len(soft), -1)[:, bit_places(rate.constellation.bits)].ravel()
