"""Small JSON files that carry a version."""

from pathlib import Path
from typing import TypeVar

import msgspec

from hilbench.core.errors import CaptureError
from hilbench.core.files import read_text, write_atomically

MAX_DOCUMENT_BYTES = 16 << 20

T = TypeVar("T")


class _Versioned(msgspec.Struct):
    version: int = 1


def read_document(path: Path, what: str, kind: type[T], newest_version: int) -> T:
    text = read_text(path, what, MAX_DOCUMENT_BYTES).rstrip("\x1a")
    try:
        if msgspec.json.decode(text, type=_Versioned, strict=False).version > newest_version:
            raise CaptureError(f"The {what} {path} is from a newer hilbench. Upgrade to read it.")
        return msgspec.json.decode(text, type=kind, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise CaptureError(
            f"The {what} {path} is damaged, or is another kind of file: {error}. Check the path, "
            "or restore the file."
        ) from None


def write_document(path: Path, document: object) -> None:
    text = msgspec.json.format(msgspec.json.encode(document, enc_hook=str))
    write_atomically(path, text + b"\n")
