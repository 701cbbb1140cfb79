"""A channel code: each bit three times."""

import numpy as np

COPIES = 3


class Repetition:
    """A `hilbench.Code`. hilbench adds the CRC, the scrambler and the interleaver."""

    name = "repeat-3"

    def lengths(self, channel_bits: int) -> tuple[int, int]:
        message_bits = channel_bits // COPIES
        return message_bits, COPIES * message_bits

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return np.repeat(bits, COPIES, axis=1)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        return llrs.reshape(len(llrs), -1, COPIES).sum(axis=2) < 0
