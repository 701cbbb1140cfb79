"""The decoder inside a turbo receiver's loop, for every family."""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.dsp.coding.frame_code import Attempts, Decoded, FrameCode
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.waveform import Waveform

_ITERATIONS = 12  # of the LDPC decoder after each pass: about as much work as the pass itself


class DecodingLoop:
    """Decodes after each pass of the detector, and stops as soon as the frame's CRC holds.

    So a frame that the first, linear pass gets right is never spoilt. Not for two threads.

    Args:
        users: whose soft bits the detector gives, the wanted one first.

    Attributes:
        hints: float32 (users, channel_bits): what the decoders add to each soft bit, for the
            next pass. None with a code that has no soft output.
    """

    def __init__(self, code: FrameCode, passes: int, users: int = 1) -> None:
        self._passes, self._unwanted = passes, code.undecoded(1)
        self.hints = np.zeros((users, code.channel_bits), np.float32) if code.ldpc else None
        self._wanted, *self._others = (
            Attempts(code, _ITERATIONS, own)
            for own in ([None] if self.hints is None else self.hints)
        )

    @classmethod
    def of(
        cls, waveform: Waveform, options: ReceiverOptions, passes: int, users: int = 1
    ) -> "DecodingLoop | None":
        """None without a code. A plug-in code also stays outside, to see each frame once."""
        code = FrameCode(waveform.bit_places, options.code)
        return cls(code, passes, users) if code.is_built_in else None

    def run(self, detect: Callable[[int], np.ndarray], out: Decoded, frame: int) -> None:
        """Decode one frame into this entry of `out`.

        `detect(p)` makes pass p, from 0 on, and gives float32 (users, channel_bits) soft bits.
        """
        own = out.select(slice(frame, frame + 1))
        self.run_all(detect(0)[None], lambda _, number: detect(number), own)

    def run_all(
        self, firsts: np.ndarray, detect: Callable[[int, int], np.ndarray], out: Decoded
    ) -> None:
        """The same for all the frames of `out`, without Python for those that need no more passes.

        `firsts` is float32 (frames, users, channel_bits), from pass 0. `detect(frame, p)` makes the
        later ones.
        """
        rows, frame = firsts.reshape(len(firsts), -1), 0
        while frame < len(rows):
            frame += self._wanted.until_failure(rows[frame:], out.select(slice(frame, None)))
            if frame < len(rows):
                own = out.select(slice(frame, frame + 1))
                self._refine(firsts[frame], functools.partial(detect, frame), own)
            frame += 1

    def _refine(self, llrs: np.ndarray, detect: Callable[[int], np.ndarray], out: Decoded) -> None:
        for number in range(1, self._passes + 1):
            for user, attempts in enumerate(self._others, 1):
                self._unwanted.crc_ok[0] = False
                attempts.until_failure(llrs[user : user + 1], self._unwanted, goes_on=number > 1)
            llrs = detect(number)
            if self._wanted.until_failure(llrs[:1], out, goes_on=True):
                return
