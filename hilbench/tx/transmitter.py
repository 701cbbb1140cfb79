"""Numbered frames, as samples."""

import itertools
from collections.abc import Iterator

import numpy as np

from hilbench.coding.frame_code import FrameCode
from hilbench.coding.header import HeaderCode, format_byte
from hilbench.core.layout import NUMBER_MODULUS
from hilbench.core.settings import Settings
from hilbench.payload import Payload
from hilbench.waveforms import waveform_of

_BLOCK_SAMPLES = 1 << 17


class Transmitter:
    """Any frame can be made alone: it depends only on its number and the settings."""

    def __init__(self, settings: Settings) -> None:
        self._waveform = waveform = waveform_of(settings)
        self._header = HeaderCode(waveform.header_bits)
        self._format = format_byte(settings.waveform)
        self._code = FrameCode(waveform.channel_bits, settings.waveform.code)
        self._amplitude = np.float32(np.sqrt(settings.signal_power))
        files = {waveform.user: settings.run.payload}
        self._payloads = [
            Payload(self._code.payload_bytes, settings.seed, user, files.get(user))
            for user in range(waveform.users)
        ]
        self.payload = self._payloads[waveform.user]
        self.frame_samples = waveform.layout.frame_samples

    def frames(self, first: int, count: int) -> np.ndarray:
        """complex64 (antennas, count × frame_samples)."""
        numbers = np.arange(first, first + count) % NUMBER_MODULUS
        packed = [self._code.encode(payload.frames(numbers), numbers) for payload in self._payloads]
        bits = np.unpackbits(np.array(packed), axis=-1, bitorder="little")
        samples = self._waveform.modulate(self._header.encode(numbers, self._format), bits)
        samples *= self._amplitude
        return samples

    def stream(
        self, count: int | None, block_samples: int = _BLOCK_SAMPLES
    ) -> Iterator[np.ndarray]:
        """Frames from number 0 on, a few at a time. With None they never end."""
        step = max(block_samples // self.frame_samples, 1)
        for first in itertools.count(0, step) if count is None else range(0, count, step):
            yield self.frames(first, step if count is None else min(step, count - first))
