"""`events.jsonl`: one event a line, handed to the system as it happens."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from hilbench.core.errors import CaptureError
from hilbench.core.events import Event, View
from hilbench.core.files import disk_fault

RUN_VERSION = 1
RUN, EVENTS, SUMMARY = "run.json", "events.jsonl", "summary.json"  # the files of a run folder
MAX_LINE_BYTES = 4 << 20


class EventLog:
    """Nothing is buffered, so what was written outlives the process.

    The monitor's pictures are left out, and the other events are numbered as if there had been
    none: a log is the same whether or not its run was published.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._encoder = path, msgspec.json.Encoder()
        self._failed, self._views = False, 0
        try:
            self.file = io.FileIO(path, "w+")
        except OSError as error:
            raise disk_fault(path, error) from None

    def __call__(self, events: Sequence[Event]) -> None:
        if self._failed:  # a torn line must stay the last
            return
        data = memoryview(self._encoder.encode_lines(self._without_views(events)))
        try:
            while data:
                data = data[self.file.write(data) :]
        except OSError as error:
            self._failed = True
            raise disk_fault(self.path, error) from None

    def close(self) -> None:
        self.file.close()

    def _without_views(self, events: Sequence[Event]) -> Iterator[Event]:
        for event in events:
            if isinstance(event, View):
                self._views += 1
            elif self._views:
                yield msgspec.structs.replace(event, seq=event.seq - self._views)
            else:
                yield event


def read_events(path: Path) -> Iterator[Event]:
    """The events of a log. A last line that a crash cut short is left out."""
    decoder = msgspec.json.Decoder(Event)
    try:
        with path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
                try:
                    if text := line.removeprefix(b"\xef\xbb\xbf").strip():
                        yield decoder.decode(text)
                except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                    if line.endswith(b"\n") or len(line) == MAX_LINE_BYTES:
                        raise CaptureError(
                            f"{path}, line {number}, is not an event: {error}. Restore the file, "
                            "or delete that line."
                        ) from None
    except OSError as error:
        raise CaptureError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
