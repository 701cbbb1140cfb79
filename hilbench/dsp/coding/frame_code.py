"""A frame's payload bytes to and from the bits that its carriers hold."""

import math
import zlib

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.coding.code import Code
from hilbench.dsp.plug_ins import CheckedCode
from hilbench.dsp.sequences import scrambler

_CRC_BYTES = 4


class FrameCode:
    """Scrambling; with a code also a CRC-32, the code itself and an interleaver.

    Channel bits are packed into bytes, least significant first, as payload bits are.
    """

    def __init__(self, channel_bits: int, code: Code | None) -> None:
        self.channel_bits, self.payload_bytes = channel_bits, channel_bits // 8
        self._code = None if code is None else CheckedCode(code, channel_bits)
        if self._code is not None:
            self.payload_bytes = self._code.message_bits // 8 - _CRC_BYTES
            if self.payload_bytes < 1:
                raise ConfigError(
                    f"A frame of {channel_bits} bits has no room for a code. "
                    "Use more carriers, or less spreading."
                )
            step = _interleaver_step(channel_bits)
            self._places = np.arange(self._code.coded_bits) * step % channel_bits

    @property
    def coded(self) -> bool:
        return self._code is not None

    def encode(self, payloads: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(frames, payload_bytes) to (frames, channel_bits / 8)."""
        scrambled = payloads ^ scrambler(numbers, self.payload_bytes)
        if self._code is None:
            return scrambled
        checked = np.hstack([scrambled, _crcs(scrambled)])
        # A message that is no whole number of bytes ends in zeros.
        message = np.unpackbits(checked, axis=1, count=self._code.message_bits, bitorder="little")
        bits = np.zeros((len(payloads), self.channel_bits), np.uint8)
        bits[:, self._places] = self._code.encode(message)
        return np.packbits(bits, axis=1, bitorder="little")

    def decode(
        self, decided: np.ndarray, llrs: np.ndarray | None, numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The payloads, and with a code whether each one's CRC holds. A code needs `llrs`."""
        crc_ok = None
        if self._code is not None:
            assert llrs is not None
            bits = self._code.decode(llrs.take(self._places, axis=1), numbers)
            message = np.packbits(bits, axis=1, bitorder="little")
            decided, crcs, _ = np.split(message, self.payload_bytes + np.array([0, _CRC_BYTES]), 1)
            crc_ok = (_crcs(decided) == crcs).all(axis=1)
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
