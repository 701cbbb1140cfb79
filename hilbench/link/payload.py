"""The bytes that each frame carries, for the transmitter to send and the scorer to compare."""

from pathlib import Path

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.dsp.sequences import keyed_bytes


class Payload:
    """A seeded sequence, or a file that is padded with zeros to whole frames and then repeats."""

    def __init__(
        self, frame_bytes: int, seed: int, user: int = 0, file: PathLike | None = None
    ) -> None:
        self.frame_bytes = frame_bytes
        self._key = (seed + user * 0x2545F4914F6CDD1D) % (1 << 63)
        self._data = None if file is None else _map_file(Path(file).expanduser())

    @property
    def file_frames(self) -> int | None:
        return None if self._data is None else -(-len(self._data) // self.frame_bytes)

    def frames(self, numbers: np.ndarray) -> np.ndarray:
        """uint8 (frames, frame_bytes)."""
        if self._data is None:
            return keyed_bytes(self._key, numbers, self.frame_bytes)
        frames = np.zeros((len(numbers), self.frame_bytes), np.uint8)
        for frame, start in zip(frames, numbers % self.file_frames * self.frame_bytes, strict=True):
            part = self._data[start : start + self.frame_bytes]
            frame[: len(part)] = part
        return frames


def _map_file(path: Path) -> np.ndarray:
    try:
        if path.stat().st_size == 0:
            raise ConfigError(f"The payload {path} is empty or not a plain file. Name another.")
        return np.asarray(np.memmap(path, np.uint8, "r"))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError(f"Cannot read the payload {path}: {reason}. Check the path.") from None
