"""A recorder that keeps only the seconds around trouble."""

import threading
from collections import deque
from pathlib import Path
from typing import Any, Self

import numpy as np

from hilbench.captures.recorder import Recorder
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap, Piece

MAX_RING_BYTES = 2 << 30
LATENESS_S = 1.0  # how far behind the newest sample a trigger may be, and lose nothing
_MAX_WAITING_NOTES = 100_000


class RingRecorder:
    """Keeps `seconds` before and after each trigger, as one SigMF recording.

    The stretches between are gaps whose cause is "skipped". Keywords are those of `Recorder`.
    `trigger` and `annotate` only take note, so they never wait for the disk.
    """

    def __init__(self, path: PathLike, seconds: float, **keywords: Any) -> None:
        if Path(path).suffix.lower() not in (".sigmf-meta", ".sigmf-data"):
            raise ConfigError(f"A ring recording has gaps, so name it .sigmf-meta, not {path}.")
        rate = keywords["sample_rate_hz"]
        self._reach = round(seconds * rate)
        self._depth = self._reach + round(LATENESS_S * rate)
        if self._depth * 8 * keywords.get("channels", 1) > MAX_RING_BYTES:
            raise ConfigError(
                f"A ring of {seconds:g} s at {rate:g} S/s needs more than {MAX_RING_BYTES >> 30} "
                "GiB of memory. Shorten run.ring_seconds."
            )
        self._recorder = Recorder(path, **keywords)
        self._lock = threading.Lock()  # of the windows and the notes
        self._windows: list[tuple[int, int]] = []  # wanted stretches: in order, and apart
        self._notes: deque[tuple[int, int, str]] = deque(maxlen=_MAX_WAITING_NOTES)
        self._held: deque[Piece] = deque()
        self._oldest = self._newest = 0  # the stream samples that `_held` spans
        self._skipped = 0
        self._kept = (0, 0)  # the latest stretch that was written
        self.triggers = 0

    @property
    def paths(self) -> list[Path]:
        return self._recorder.paths

    @property
    def samples(self) -> int:
        return self._recorder.samples

    @property
    def link(self) -> dict[str, Any] | None:
        return self._recorder.link

    @link.setter
    def link(self, link: dict[str, Any] | None) -> None:
        self._recorder.link = link

    def write(self, piece: Piece) -> None:
        if not isinstance(piece, Gap):
            piece = np.array(piece, np.complex64, ndmin=2)  # the caller may reuse its buffer
        self._recorder.note_arrival(_length(piece))
        self._held.append(piece)
        self._newest += _length(piece)
        self._drain(self._newest - self._depth)

    def annotate(self, start: int, count: int, label: str) -> None:
        with self._lock:
            self._notes.append((start, count, label))

    def trigger(self, at_sample: int, reason: str) -> None:
        """Keep the samples around `at_sample`, which counts as in `annotate`."""
        start, stop = max(at_sample - self._reach, 0), at_sample + self._reach
        with self._lock:
            self.triggers += 1
            touching = [(a, b) for a, b in self._windows if a <= stop and b >= start]
            apart = [window for window in self._windows if window not in touching]
            edges = [start, stop, *(edge for window in touching for edge in window)]
            self._windows = sorted([*apart, (min(edges), max(edges))])
        self._recorder.annotate(at_sample, 1, f"trigger: {reason}")

    def close(self, complete: bool = True) -> None:
        try:
            if not complete and self._held:  # whatever stopped the run is trouble too
                self.trigger(self._newest - 1, "stopped")
            self._drain(self._newest + 1)
            self._end_skip()
        except BenchFault:
            complete = False
            raise
        finally:
            self._held.clear()
            self._recorder.close(complete)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self.close(complete=kind is None)
        except BenchFault:
            if kind is None:  # otherwise the first error is the one to show
                raise

    def _drain(self, expired: int) -> None:
        """Write what is wanted at once, so that a crash cannot lose it. Drop what has expired."""
        while self._held:
            with self._lock:
                self._windows = [window for window in self._windows if window[1] > self._oldest]
                start, stop = self._windows[0] if self._windows else (None, 0)
            if start is not None and start <= self._oldest:
                self._keep(stop)
            elif start is not None and start <= self._newest:
                self._skip(start)
            elif self._oldest < expired:
                self._skip(expired)
            else:
                break
        self._pass_notes()

    def _keep(self, stop: int) -> None:
        if self._skipped:
            self._pass_notes()
            self._kept = (self._oldest, self._oldest)
        self._end_skip()
        self._recorder.write(self._take(stop))
        self._kept = (self._kept[0], self._oldest)

    def _skip(self, stop: int) -> None:
        self._skipped += _length(self._take(stop))

    def _end_skip(self) -> None:
        if self._skipped:
            skipped, self._skipped = self._skipped, 0
            self._recorder.write(Gap(skipped, "skipped"))

    def _take(self, stop: int) -> Piece:
        """The oldest piece, or the part of it before `stop`."""
        piece, count = self._held.popleft(), stop - self._oldest
        if _length(piece) > count:
            if isinstance(piece, Gap):
                self._held.appendleft(Gap(_length(piece) - count, piece.cause))
                piece = Gap(count, piece.cause)
            else:
                self._held.appendleft(piece[:, count:])
                piece = piece[:, :count]
        self._oldest += _length(piece)
        return piece

    def _pass_notes(self) -> None:
        """Record the notes whose samples were kept, and forget those whose samples were not."""
        with self._lock:
            settled = []
            while self._notes and self._notes[0][0] < self._oldest:
                if self._notes[0][0] + self._notes[0][1] > self._oldest and self._skipped:
                    break  # its end may yet be kept
                settled.append(self._notes.popleft())
        for start, count, label in settled:
            if start < self._kept[1] and start + count > self._kept[0]:
                self._recorder.annotate(start, count, label)


def _length(piece: Piece) -> int:
    return piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1]
