"""A frame's payload bytes to and from the bits that its carriers hold."""

import math
import zlib

import numpy as np

from hilbench.coding import convolutional
from hilbench.core.errors import ConfigError
from hilbench.payload import scrambler

_CRC_BYTES = 4


class FrameCode:
    """Scrambling; with a code also a CRC-32, the convolutional code and an interleaver.

    Channel bits are packed into bytes, least significant first, as payload bits are.
    """

    def __init__(self, channel_bits: int, rate: str) -> None:
        self.channel_bits, self.rate, self.coded = channel_bits, rate, rate != "none"
        self.payload_bytes = channel_bits // 8
        if self.coded:
            self.payload_bytes = convolutional.message_length(channel_bits, rate) // 8 - _CRC_BYTES
            if self.payload_bytes < 1:
                raise ConfigError(
                    f"A frame of {channel_bits} bits has no room for a code. "
                    "Use more carriers, or less spreading."
                )
            used = convolutional.coded_length(8 * (self.payload_bytes + _CRC_BYTES), rate)
            self._places = np.arange(used) * _interleaver_step(channel_bits) % channel_bits

    def encode(self, payloads: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(frames, payload_bytes) to (frames, channel_bits / 8)."""
        scrambled = payloads ^ scrambler(numbers, self.payload_bytes)
        if not self.coded:
            return scrambled
        message = np.unpackbits(np.hstack([scrambled, _crcs(scrambled)]), axis=1, bitorder="little")
        bits = np.zeros((len(payloads), self.channel_bits), np.uint8)
        bits[:, self._places] = convolutional.encode(message, self.rate)
        return np.packbits(bits, axis=1, bitorder="little")

    def decode(
        self, decided: np.ndarray, llrs: np.ndarray | None, numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The payloads, and with a code whether each one's CRC holds. A code needs `llrs`."""
        crc_ok = None
        if llrs is not None:
            bits = convolutional.decode(llrs.take(self._places, axis=1), self.rate)
            message = np.packbits(bits, axis=1, bitorder="little")
            decided = message[:, :-_CRC_BYTES]
            crc_ok = (_crcs(decided) == message[:, -_CRC_BYTES:]).all(axis=1)
        return decided ^ scrambler(numbers, self.payload_bytes), crc_ok


def _crcs(frames: np.ndarray) -> np.ndarray:
    sums = np.array([zlib.crc32(frame) for frame in np.ascontiguousarray(frames)], "<u4")
    return sums.view(np.uint8).reshape(-1, _CRC_BYTES)


def _interleaver_step(count: int) -> int:
    """A golden-section step, so that neighbours land far apart in both carrier and block."""
    step = round(count * 0.381966) // 16 * 16 + 7
    while math.gcd(step, count) != 1:
        step += 16
    return step
