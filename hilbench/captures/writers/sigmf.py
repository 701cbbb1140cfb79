"""The metadata of a SigMF pair, streamed from the journal."""

import contextlib
import hashlib
import itertools
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np

from hilbench import __version__
from hilbench.captures.journal import GapEntry, NoteEntry
from hilbench.captures.sigmf_model import EXTENSION_VERSION, Annotation, Segment, StoredGap
from hilbench.captures.sigmf_times import format_datetime
from hilbench.captures.writers.base import Container, Description, Entries
from hilbench.core.files import remove, replacing


class SigmfPair(Container):
    keeps_gaps = True

    def __init__(self, about: Description) -> None:
        super().__init__(about)
        self._digest = hashlib.sha512() if about.checksum else None

    @property
    def data_path(self) -> Path:
        return self.about.path.with_suffix(".sigmf-data")

    @property
    def paths(self) -> list[Path]:
        return [self.about.path.with_suffix(".sigmf-meta"), self.data_path]

    def saw(self, data: np.ndarray) -> None:
        if self._digest:
            self._digest.update(data.data)

    def describe(self) -> None:
        self._write(False, self._segments([]), [])

    def finish(self, entries: Entries, complete: bool) -> None:
        def gaps() -> Iterator[GapEntry]:
            return (entry for entry in entries() if isinstance(entry, GapEntry))

        notes = _in_order(entry for entry in entries() if isinstance(entry, NoteEntry))
        self._write(complete, self._segments(gaps()), _place(notes, gaps(), self.about.samples))
        if self._is_empty(complete):
            remove(self.data_path)

    def _is_empty(self, complete: bool) -> bool:
        """As after a ring that never triggered. The sigmf package cannot open empty data."""
        return complete and not self.about.samples

    def _write(self, complete: bool, segments: Iterable[Any], notes: Iterable[Any]) -> None:
        info = msgspec.json.format(msgspec.json.encode(self._global(complete)))
        with replacing(self.paths[0]) as draft, draft.open("wb") as file:
            file.write(b'{\n  "global": ' + info.replace(b"\n", b"\n  "))
            _write_list(file, b"captures", segments)
            _write_list(file, b"annotations", notes)
            file.write(b"\n}\n")

    def _global(self, complete: bool) -> dict[str, Any]:
        about = self.about
        extension = {"name": "hilbench", "version": f"{EXTENSION_VERSION}.0.0", "optional": True}
        empty = self._is_empty(complete)
        digest = self._digest.hexdigest() if self._digest and complete and not empty else None
        info = {
            "core:datatype": about.encoding.name,
            "core:sample_rate": about.sample_rate_hz,
            "core:num_channels": about.channels,
            "core:version": "1.2.0",
            "core:recorder": f"hilbench {__version__}",
            "core:sha512": digest,
            "core:metadata_only": empty or None,
            "core:extensions": [extension],
            "hilbench:version": EXTENSION_VERSION,
            "hilbench:complete": complete,
            "hilbench:link": about.link,
        }
        return {key: value for key, value in info.items() if value is not None}

    def _segments(self, gaps: Iterable[GapEntry]) -> Iterator[Segment]:
        frequency = self.about.center_frequency_hz
        segment, lost, counted = Segment(0, 0, frequency=frequency, datetime=self._time(0)), 0, True
        for at, together in itertools.groupby(gaps, lambda gap: gap.at):
            if at:
                yield segment
            stored = tuple(StoredGap(gap.lost, gap.cause) for gap in together)
            lost += sum(gap.lost or 0 for gap in stored)
            counted &= not at or all(gap.lost is not None for gap in stored)
            time = self._time(at + lost) if counted else None
            segment = Segment(at, at + lost, frequency=frequency, datetime=time, gaps=stored)
        yield segment

    def _time(self, position: int) -> str | None:
        started, rate = self.about.started_utc, self.about.sample_rate_hz
        if started is None or (position and not rate):
            return None
        return format_datetime(started + position / (rate or 1))


def _write_list(file: IO[bytes], key: bytes, items: Iterable[Any]) -> None:
    file.write(b',\n  "' + key + b'": [')
    for number, item in enumerate(items):
        file.write((b",\n    " if number else b"\n    ") + msgspec.json.encode(item))
    file.write(b"\n  ]")


def _in_order(notes: Iterable[NoteEntry]) -> Iterator[tuple[int, int, str]]:
    """Sort in a scratch database, which spills to disk instead of growing."""
    try:
        with contextlib.closing(sqlite3.connect("")) as scratch:
            scratch.execute("create table notes (start, count, label)")
            rows = ((note.start, note.count, note.label) for note in notes)
            scratch.executemany("insert into notes values (?, ?, ?)", rows)
            yield from scratch.execute("select * from notes order by start, rowid")
    except sqlite3.Error as error:
        raise OSError(f"its annotations cannot be sorted ({error})") from None


def _place(
    notes: Iterable[tuple[int, int, str]], gaps: Iterable[GapEntry], samples: int
) -> Iterator[Annotation]:
    """Move annotations from stream samples to file samples. Those wholly in a gap are left out."""
    # Two numbers a gap, which MAX_GAPS bounds.
    pairs = ((gap.at, gap.lost or 0) for gap in gaps)
    table: np.ndarray = np.fromiter(pairs, np.dtype((np.int64, 2)))
    at, lost = np.append(table[:, 0], samples), np.append(0, table[:, 1].cumsum())
    ends = at[:-1] + lost[1:]

    def in_file(index: int) -> int:
        passed = ends.searchsorted(index, "right")
        return int(min(index - lost[passed], at[passed]))

    for start, count, label in notes:
        first, stop = in_file(start), in_file(start + count)
        if stop > first or (count == 0 and first < samples):
            yield Annotation(first, stop - first, label)
