"""Headerless files, and what the other containers add to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hilbench.captures.encodings import Encoding
from hilbench.captures.journal import GapEntry, NoteEntry

Entries = Callable[[], Iterator[GapEntry | NoteEntry]]


@dataclass
class Description:
    """Everything about a recording but its samples."""

    path: Path  # the name that the user gave
    encoding: Encoding
    channels: int
    sample_rate_hz: float | None
    center_frequency_hz: float | None
    link: dict[str, Any] | None
    checksum: bool
    started_utc: float | None = None  # of the stream, which may begin with a gap
    samples: int = 0


class Container:
    """A raw file, and the hooks through which a recorder writes the other kinds."""

    keeps_gaps = False

    def __init__(self, about: Description) -> None:
        self.about = about

    @property
    def data_path(self) -> Path:
        return self.about.path

    @property
    def paths(self) -> list[Path]:
        return [self.data_path]

    def header(self, finished: bool) -> bytes:
        """What precedes the samples. Its length never changes."""
        return b""

    def saw(self, data: np.ndarray) -> None:
        """These bytes have been written."""

    def describe(self) -> None:
        """Write the metadata that an unfinished recording needs."""

    def finish(self, entries: Entries, complete: bool) -> None:
        """Write the final metadata. The data file and the journal are closed by now."""
