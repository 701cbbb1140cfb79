"""The sending end of a link: each user's payload, through the family's transmitter."""

import itertools
from collections.abc import Iterator

import numpy as np

from hilbench.config import Settings
from hilbench.config.link import link_parts
from hilbench.core.errors import ConfigError
from hilbench.dsp.frame import NUMBER_MODULUS
from hilbench.families.base import Transmitter
from hilbench.link.payload import Payload

BLOCK_SAMPLES = 1 << 17


class Sender:
    """Any frame can be made alone: it depends only on its number and the settings.

    Attributes:
        payload: that of the user who is received.
    """

    def __init__(self, settings: Settings, transmitter: Transmitter | None = None) -> None:
        if (transmitter := transmitter or link_parts(settings).transmitter()) is None:
            raise ConfigError(
                f"The profile {settings.profile} is receive only. Use it with `hilbench replay`, "
                "or with `hilbench run --rx-only` on a radio."
            )
        self.transmitter, self.frame_samples = transmitter, transmitter.frame_samples
        files = {transmitter.user: settings.run.payload}
        self._payloads = [
            Payload(transmitter.payload_bytes, settings.seed, user, files.get(user))
            for user in range(transmitter.users)
        ]
        self.payload = self._payloads[transmitter.user]

    def payloads(self, numbers: np.ndarray) -> np.ndarray:
        """uint8 (users, frames, bytes)."""
        return np.array([payload.frames(numbers) for payload in self._payloads])

    def frames(self, first: int, count: int) -> np.ndarray:
        """complex64 (antennas, count × frame_samples)."""
        numbers = frame_numbers(first, count)
        return self.transmitter.modulate(numbers, self.payloads(numbers))

    def stream(self, count: int | None, block_samples: int = BLOCK_SAMPLES) -> Iterator[np.ndarray]:
        """Frames from number 0 on, a few at a time. With None they never end."""
        step = max(block_samples // self.frame_samples, 1)
        for first in itertools.count(0, step) if count is None else range(0, count, step):
            yield self.frames(first, step if count is None else min(step, count - first))


def frame_numbers(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count) % NUMBER_MODULUS
