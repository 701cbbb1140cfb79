"""A frame's payload bytes to and from the bits that its carriers hold."""

import functools
import math
import zlib
from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.coding.code import BuiltInCode, Code
from hilbench.dsp.coding.ldpc import Ldpc, LdpcDecoder, LdpcEncoder, LdpcRate
from hilbench.dsp.coding.ldpc.code import ITERATIONS, NO_EXTRINSIC
from hilbench.dsp.plug_ins import CheckedCode
from hilbench.dsp.sequences import scrambler
from hilbench.kernels.checked_frames import CRC_BYTES, decode_frames


class Decoded(NamedTuple):
    """What a code made of some frames."""

    messages: np.ndarray  # uint8 (frames, payload_bytes), still scrambled
    crc_ok: np.ndarray  # bool (frames,)

    def select(self, frames: np.ndarray | slice) -> "Decoded":
        return Decoded(self.messages[frames], self.crc_ok[frames])


class FrameCode:
    """Scrambling; with a code also a CRC-32, the code itself and an interleaver.

    Channel bits are packed into bytes, least significant first, as payload bits are.
    Decoding is not for two threads.

    Args:
        bit_places: (symbols, bits): where each symbol's bits are among the channel bits.

    Attributes:
        is_built_in: whether the code may be tried again and again, on frames without a number.
    """

    def __init__(self, bit_places: np.ndarray, code: Code | None) -> None:
        self.channel_bits, self.payload_bytes = bit_places.size, bit_places.size // 8
        self.is_built_in = isinstance(code, BuiltInCode)
        self._fills_at_random = isinstance(code, Ldpc)
        self.ldpc: Ldpc | None = None
        self._code: CheckedCode | None = None
        if isinstance(code, LdpcRate):
            # The standard's own interleaver has chosen the bits of each symbol: keep them together.
            self.ldpc = code.filling(self.channel_bits, bit_places.shape[1])
            in_air_order = bit_places[np.argsort(bit_places[:, 0])]
            self.places = in_air_order[_interleaver(len(bit_places))].ravel()
            self._code = CheckedCode(self.ldpc, self.channel_bits)
        elif code is not None:
            self._code = CheckedCode(code, self.channel_bits)
            self.places = _interleaver(self.channel_bits)[: self._code.coded_bits]
        if self._code is not None:
            self.payload_bytes = self._code.message_bits // 8 - CRC_BYTES
            if self.payload_bytes < 1:
                raise ConfigError(
                    f"A frame of {self.channel_bits} bits has no room for a code. "
                    "Use more carriers, less spreading, or a code with longer messages."
                )

    @property
    def coded(self) -> bool:
        return self._code is not None

    def encode(self, payloads: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """(frames, payload_bytes) to (frames, channel_bits / 8)."""
        scrambled = self.scrambled(payloads, numbers)
        if self._code is None:
            return scrambled
        checked = np.hstack([scrambled, _crcs(scrambled)])
        # A message that is no whole number of bytes ends in zeros.
        message = np.unpackbits(checked, axis=1, count=self._code.message_bits, bitorder="little")
        if self.ldpc:
            return self._encoder.encode(message)
        bits = self._filling(numbers)
        bits[:, self.places] = self._code.encode(message)
        return np.packbits(bits, axis=1, bitorder="little")

    @functools.cached_property
    def _encoder(self) -> LdpcEncoder:
        assert self.ldpc is not None
        return LdpcEncoder(self.ldpc, self.places)

    def _filling(self, numbers: np.ndarray) -> np.ndarray:
        """For the channel bits that the codeword leaves free.

        Many equal bits make tones and peaks. But zeros are the format of every code except `Ldpc`.
        """
        if not self._fills_at_random:
            return np.zeros((len(numbers), self.channel_bits), np.uint8)
        sequence = scrambler(numbers, -(-self.channel_bits // 8))
        return np.unpackbits(sequence, axis=1, count=self.channel_bits, bitorder="little")

    def scrambled(self, payloads: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """It is its own inverse."""
        return np.asarray(payloads ^ scrambler(numbers, self.payload_bytes))

    def decode(self, llrs: np.ndarray, numbers: np.ndarray) -> Decoded:
        """From float32 (frames, channel_bits), by the code's own `decode`."""
        assert self._code is not None
        bits = self._code.decode(llrs.take(self.places, axis=1), numbers)
        whole, size = np.packbits(bits, axis=1, bitorder="little"), self.payload_bytes
        messages, crcs = whole[:, :size], whole[:, size : size + CRC_BYTES]
        return Decoded(messages, (_crcs(messages) == crcs).all(axis=1))

    def decode_rest(self, llrs: np.ndarray, out: Decoded, numbers: np.ndarray | None) -> None:
        """Decode those frames of `out` whose CRC does not hold yet.

        A built-in code needs no `numbers`, so it can run before the frames have any.
        """
        if self.ldpc:
            decode_frames(self._decoder.arrays, llrs, ITERATIONS, False, False, NO_EXTRINSIC, *out)
            return
        left = np.flatnonzero(~out.crc_ok)
        found = self.decode(llrs[left], left if numbers is None else numbers[left])
        out.messages[left], out.crc_ok[left] = found

    @functools.cached_property
    def _decoder(self) -> LdpcDecoder:
        assert self.ldpc is not None
        return LdpcDecoder(self.ldpc, self.places)

    def undecoded(self, frames: int) -> Decoded:
        return Decoded(np.zeros((frames, self.payload_bytes), np.uint8), np.zeros(frames, bool))


class Attempts:
    """Decodes frames with a built-in code, and one of them again as its soft bits improve.

    Args:
        iterations: of the LDPC decoder in each attempt.
        hints: float32 (channel_bits,), which LDPC fills with what it adds to each soft bit.
    """

    def __init__(self, code: FrameCode, iterations: int, hints: np.ndarray | None) -> None:
        self._code, self._iterations = code, iterations
        self._hints = NO_EXTRINSIC if hints is None else hints
        self._ldpc = None if code.ldpc is None else LdpcDecoder(code.ldpc, code.places).arrays

    def until_failure(self, llrs: np.ndarray, out: Decoded, goes_on: bool = False) -> int:
        """Decode the rows of float32 `llrs` into `out`. Returns how many precede a failed CRC.

        A row begins with a frame's channel bits. With `goes_on`, it is the frame that failed last.
        """
        if self._ldpc:
            attempt = self._iterations, goes_on, True, self._hints
            return decode_frames(self._ldpc, llrs, *attempt, *out)
        for row in range(len(llrs)):
            one = slice(row, row + 1)
            self._code.decode_rest(llrs[one], out.select(one), None)
            if not out.crc_ok[row]:
                return row
        return len(llrs)


def _crcs(frames: np.ndarray) -> np.ndarray:
    sums = np.array([zlib.crc32(frame) for frame in np.ascontiguousarray(frames)], "<u4")
    return sums.view(np.uint8).reshape(-1, CRC_BYTES)


def _interleaver(count: int) -> np.ndarray:
    """A golden-section step, so that neighbours land far apart in both carrier and block."""
    step = round(count * 0.381966) // 16 * 16 + 7
    while math.gcd(step, count) != 1:
        step += 16
    return np.arange(count) * step % count
