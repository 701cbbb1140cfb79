"""Two columns of text, I and Q, as scripts, instruments and spreadsheets save them."""

import codecs
import contextlib
import csv
import itertools
import re
import warnings
from collections.abc import Iterator

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.encodings import DATATYPES
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

MAX_TITLE_LINES = 1000
MAX_LINE_CHARACTERS = 10_000
_BLOCK_BYTES = 1 << 18
_COMMENTS = "#", "%", "//"
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|NV)[,;\t]")
_NAMES = {"i", "re", "real", "inphase"}, {"q", "im", "imag", "imaginary", "quadrature"}
_LOOKALIKES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"[^\s,]+(,\d\S*)?(\s+[^\s,]+(,\d\S*)?)+")


def read(source: Source) -> Capture:
    capture = Capture("text", DATATYPES["cf64_le"], source)

    def pieces(chunk: int, wide: bool) -> Iterator[np.ndarray]:
        for rows in _Parser(capture).blocks():
            with np.errstate(over="ignore"):
                samples = rows.view(np.complex128).T.astype(np.complex128 if wide else np.complex64)
            for start in range(0, samples.size, chunk):
                yield np.ascontiguousarray(samples[:, start : start + chunk])

    capture.read = pieces
    if source.size is not None:
        next(pieces(1, False))  # refuse the wrong kind of file at once
    return capture


class _Parser:
    def __init__(self, capture: Capture) -> None:
        self._capture, self._name = capture, capture.source.name
        self._line = 0
        self._named: tuple[int, list[int]] | None = None  # a header's width, and its I and Q
        self._delimiter: str | None = None
        self._started = False

    def blocks(self) -> Iterator[np.ndarray]:
        """(n, 2) float64 arrays."""
        for lines in _lines(self._capture.source):
            rows = self._plain(lines) if self._started else None
            if rows is None:
                rows = np.array([row for line in lines if (row := self._row(line))])
            if rows.size:
                yield np.ascontiguousarray(rows)
        if not self._started:
            raise self._no_samples()

    def _plain(self, lines: list[str]) -> np.ndarray | None:
        """The fast way, for a block that holds nothing but clean rows."""
        width, columns = self._named or (2, [0, 1])
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
            if rows.shape[1] == width:
                self._line += len(lines)
                return rows[:, columns]
        return None

    def _row(self, line: str) -> list[float] | None:
        self._line += 1
        line = line.translate(_LOOKALIKES).strip(" ")
        comment = line.startswith(_COMMENTS) and not _SPREADSHEET_ERROR.match(line)
        if comment and self._started:
            return None
        delimiter, cells = _split(line.lstrip("#%/ ") if comment else line)
        row = None if comment else self._numbers(cells)
        if row:
            self._started, self._delimiter = True, delimiter
        elif any(cells) and _find_columns(cells):  # a header, perhaps repeated
            self._named = _find_columns(cells)
        elif any(cells) and (self._started or (not comment and self._is_data(cells))):
            raise CaptureError(
                f"Line {self._line} of {self._name} is not two numbers, I and Q: {line[:60]!r}. "
                "Correct it, or name the columns I and Q in a header. Decimal commas need "
                "semicolons between the columns."
            )
        elif not self._started and self._line > MAX_TITLE_LINES:
            raise self._no_samples()
        return row

    def _numbers(self, cells: list[str]) -> list[float] | None:
        with contextlib.suppress(ValueError):
            if self._named and len(cells) == self._named[0]:
                return [float(cells[column]) for column in self._named[1]]
            cells = _trimmed(cells)
            if len(cells) == 2:
                flipped = self._named and self._named[1][0] > self._named[1][1]
                return [float(cell) for cell in (cells[::-1] if flipped else cells)]
            if len(cells) == 1 and cells[0].rstrip(")").endswith(("i", "j")):
                value = complex(re.sub(r"i(\)?)$", r"j\1", cells[0].replace(" ", "")))
                return [value.real, value.imag] if re.search(r"\d", cells[0]) else None
        return None

    def _is_data(self, cells: list[str]) -> bool:
        """Whether a line before the samples is too numeric to be a title."""
        filled = [cell for cell in cells if cell]
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
        if self._named and len(cells) == self._named[0] and any(numeric):
            return True
        if len(filled) == 2 and sum(numeric) == 1:  # a setting, or a first sample that is damaged
            self._capture.warn("Lines of a word and a number before the samples are skipped.")
        return all(numeric) and (len(filled) > 1 or not filled[0].isdigit())

    def _no_samples(self) -> CaptureError:
        return CaptureError(
            f"{self._name} has no rows of two numbers, I and Q, in its first {MAX_TITLE_LINES} "
            "lines. If it is binary, pass its --format, such as cf32_le."
        )


def _split(line: str) -> tuple[str | None, list[str]]:
    """The delimiter, where None is white space, and the cells with decimal points."""
    delimiter = next((mark for mark in ";\t|" if mark in line.strip()), None)
    if delimiter is None and "," in line and not _DECIMAL_COMMAS.fullmatch(line.strip()):
        delimiter = ","
    if delimiter is None:
        cells = [line] if re.search(r"\d[ij]\)?$", line) else line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return delimiter, [cell.strip().strip("\"',").replace(",", ".") for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty columns that a spreadsheet leaves on either side."""
    filled = [number for number, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _find_columns(cells: list[str]) -> tuple[int, list[int]] | None:
    words = [set(re.findall(r"[a-z]+", cell.lower().replace("-", ""))) for cell in cells]
    found = [[i for i, cell in enumerate(words) if cell & names] for names in _NAMES]
    if all(len(places) == 1 for places in found) and found[0] != found[1]:
        return len(cells), [places[0] for places in found]
    return None


def _lines(source: Source) -> Iterator[list[str]]:
    """Blocks of lines, in any of the usual encodings and with any line ending."""
    wide = source.head(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    decoder = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")("replace")
    rest = ""
    with source.open() as stream:
        for offset in itertools.count(0, _BLOCK_BYTES):
            data = stream.read(offset, _BLOCK_BYTES)
            text = rest + decoder.decode(data, final=not data)
            held = "\r" if data and text.endswith("\r") else ""  # its \n may be in the next block
            *lines, rest = re.split(r"\r\n?|\n", text.removesuffix(held))
            if max(map(len, [rest, *lines])) > MAX_LINE_CHARACTERS:
                raise CaptureError(
                    f"{source.name} has a line of more than {MAX_LINE_CHARACTERS:,} characters. "
                    "Put one sample on each line; if it is binary, pass its --format."
                )
            yield lines if data else [*lines, rest]
            if not data:
                return
            rest += held
