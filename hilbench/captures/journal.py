"""The file that lies beside a recording until it is finished.

It marks the recording incomplete, and holds the gaps and annotations so far, one JSON array a
line. Appending to it keeps a crash harmless and memory constant.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import msgspec

MAX_COUNT = 2**53
Count = Annotated[int, msgspec.Meta(ge=0, le=MAX_COUNT)]

HEADER = b'{"hilbench_journal": 1}\n'


class GapEntry(msgspec.Struct, array_like=True, tag="gap"):
    at: Count  # samples in the file before it
    lost: Count | None
    cause: str


class NoteEntry(msgspec.Struct, array_like=True, tag="note"):
    start: Count  # in the stream, counting lost samples
    count: Count
    label: str


_DECODER = msgspec.json.Decoder(GapEntry | NoteEntry)


def journal_path(data_path: Path) -> Path:
    return data_path.with_name(data_path.name + ".incomplete")


def entries(lines: Iterable[bytes]) -> Iterator[GapEntry | NoteEntry]:
    for line in lines:
        try:
            yield _DECODER.decode(line)
        except (ValueError, RecursionError):  # the header, or a last line that a crash tore
            continue
