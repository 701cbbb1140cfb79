"""Two columns of text, usually I and Q, as scripts, instruments and spreadsheets save them."""

import codecs
import contextlib
import csv
import itertools
import re
import warnings
from collections.abc import Generator, Iterator

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.encodings import DATATYPES
from hilbench.captures.readers.headings import (
    Columns,
    are_quantities,
    find_columns,
    names_a_frequency,
    objection,
    with_units,
)
from hilbench.captures.readers.stated import Stated
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

MAX_TITLE_LINES = 1000
MAX_LINE_CHARACTERS = 10_000
_BLOCK_BYTES = 1 << 18
_COMMENTS = "#", "%", "//"
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|NV)[,;\t]")
_AXIS_ROWS = 8
_SPACED_CELL = re.compile(r"\S+(?: [(\[][^\d\s]+[)\]])?")  # a unit stays with its heading
_OF_A_SETTING = re.compile(r"^[-+.]?\d|\d:\d\d|\.\d|units?$", re.IGNORECASE)
_NAME = re.compile(r"[^\W\d]\S*( \d+)?( \S{1,3}| [(\[].*)?")
_LOOKALIKES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"[^\s,]+(,\d\S*)?(\s+[^\s,]+(,\d\S*)?)+")


def read(source: Source) -> Capture:
    capture = Capture("text", DATATYPES["cf64_le"], source)
    parser = _Parser(capture)
    blocks = parser.blocks()
    first = next(blocks)  # refuses the wrong kind of file at once, and passes the header
    parser.stated.apply(capture)
    if _is_an_axis(first[0].real):
        capture.warn("Its first column rises steadily, as time does, but is read as I.")
    # A pipe cannot start again, so its reading goes on from here.
    begun = [itertools.chain([first], blocks)] if source.size is None else []
    if not begun:
        blocks.close()

    def pieces(chunk: int, wide: bool) -> Iterator[np.ndarray]:
        for block in begun.pop() if begun else _Parser(capture).blocks():
            with np.errstate(over="ignore"):
                samples = block.astype(np.complex128 if wide else np.complex64)
            for start in range(0, samples.size, chunk):
                yield np.ascontiguousarray(samples[:, start : start + chunk])

    capture.read = pieces
    return capture


def _is_an_axis(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return steps.size >= _AXIS_ROWS and bool(0 < steps.max() < 2 * steps.min())


class _Parser:
    def __init__(self, capture: Capture) -> None:
        self._capture, self._name = capture, capture.source.name
        self._line = 0
        self._named: Columns | None = None  # by a header
        self._headings: list[str] = []  # the last row of words before the samples
        self._headings_delimiter: str | None = None
        self._skipped: list[str] = []  # the words of the lines of a word and a number
        self._delimiter: str | None = None
        self._started = False
        self.stated = Stated()

    def blocks(self) -> Generator[np.ndarray, None, None]:
        """(1, n) complex128 arrays."""
        for lines in _lines(self._capture.source):
            rows = self._plain(lines) if self._started else None
            if rows is None:
                rows = np.array([row for line in lines if (row := self._row(line))])
            if rows.size:
                yield (self._named or Columns()).samples(rows)
        if not self._started:
            raise self._no_samples()

    def _plain(self, lines: list[str]) -> np.ndarray | None:
        """The fast way, for a block that holds nothing but clean rows."""
        columns = self._named or Columns()
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
            if rows.shape[1] == columns.width:
                self._line += len(lines)
                return rows[:, columns.places]
        return None

    def _row(self, line: str) -> list[float] | None:
        self._line += 1
        line = line.translate(_LOOKALIKES).strip(" ")
        comment = line.startswith(_COMMENTS) and not _SPREADSHEET_ERROR.match(line)
        if comment and self._started:
            return None
        text = line.lstrip("#%/ ") if comment else line
        delimiter, cells = _split(text)
        row = None if comment else self._numbers(cells)
        if row:
            if not self._started:
                self._check_header()
            self._started, self._delimiter = True, delimiter
        elif any(cells) and self._started:
            self._repeat_header(line, cells)
        elif any(cells):
            if not comment and not find_columns(cells) and self._is_data(cells):
                raise self._not_a_sample(line)
            self._take_title(text, comment)
        if not self._started and self._line > MAX_TITLE_LINES:
            raise self._no_samples()
        return row

    def _take_title(self, text: str, comment: bool) -> None:
        """A title, a setting or headings."""
        delimiter, cells = _split(text)
        self.stated.add_line(text)
        is_remark = comment and delimiter is None and len(cells) != 2 and not find_columns(cells)
        if is_remark or not text.strip("-=_|+ \t"):  # neither hides the headings above it
            return
        above = [] if any(map(_OF_A_SETTING.search, self._headings)) else self._headings
        self._headings, self._headings_delimiter = with_units(above, cells), delimiter
        self._named = find_columns(self._headings) or self._named

    def _repeat_header(self, line: str, cells: list[str]) -> None:
        """As where two files were joined. The order may change, but not the meaning."""
        found, earlier = find_columns(cells), self._named or Columns()
        if not found or (found.radians, found.decibels) != (earlier.radians, earlier.decibels):
            raise self._not_a_sample(line)
        self._named = found

    def _check_header(self) -> None:
        """Before the first sample: does what stood above it agree?"""
        if not all(self.stated and word[:1].isalpha() for word in self._skipped):
            self._capture.warn("Lines of a word and a number before the samples are skipped.")
        headings = _trimmed(self._headings)
        quoted = " and ".join(repr(heading[:40]) for heading in headings[:4])
        if find_columns(headings):
            if names_a_frequency(headings):
                self._capture.warn(
                    f"Its columns {quoted} may be a spectrum, but are read as samples."
                )
            return
        if len(headings) != 2 or any(map(_OF_A_SETTING.search, headings)):
            return
        # Two words such as "Phase noise" are a title, unless both name what a column holds.
        is_title = self._headings_delimiter is None and not are_quantities(headings)
        if (cause := objection(headings)) and not is_title:
            raise CaptureError(
                f"The columns of {self._name} are headed {quoted}, not I and Q. {cause}. Export "
                "I and Q, or correct the headings."
            )
        if self._headings_delimiter and not self._named and all(map(_NAME.fullmatch, headings)):
            self._capture.warn(f"Its columns {quoted} are taken for I and Q.")

    def _numbers(self, cells: list[str]) -> list[float] | None:
        with contextlib.suppress(ValueError):
            if self._named and len(cells) == self._named.width:
                return [float(cells[column]) for column in self._named.places]
            cells = _trimmed(cells)
            if len(cells) == 2:
                flipped = self._named and self._named.places[0] > self._named.places[1]
                return [float(cell) for cell in (cells[::-1] if flipped else cells)]
            is_polar = self._named and self._named.radians
            if len(cells) == 1 and cells[0].rstrip(")").endswith(("i", "j")) and not is_polar:
                value = complex(re.sub(r"i(\)?)$", r"j\1", cells[0].replace(" ", "")))
                return [value.real, value.imag] if re.search(r"\d", cells[0]) else None
        return None

    def _is_data(self, cells: list[str]) -> bool:
        """Whether a line before the samples is too numeric to be a title."""
        filled = [cell for cell in cells if cell]
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in filled]
        if self._named and len(cells) == self._named.width and any(numeric):
            return True
        if len(filled) == 2 and sum(numeric) == 1:  # a setting, or a first sample that is damaged
            self._skipped.append(filled[0])
        return all(numeric) and (len(filled) > 1 or not filled[0].isdigit())

    def _not_a_sample(self, line: str) -> CaptureError:
        above = "" if self._started else ", ".join(self._headings)[:60]
        under = f", under {above!r}" if above else ""
        return CaptureError(
            f"Line {self._line} of {self._name} is not two numbers, I and Q: {line[:60]!r}{under}. "
            "Correct it, or name the columns I and Q in a header. Decimal commas need "
            "semicolons between the columns."
        )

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
        cells = [line] if re.search(r"\d[ij]\)?$", line) else _SPACED_CELL.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return delimiter, [cell.strip().strip("\"',").replace(",", ".") for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty columns that a spreadsheet leaves on either side."""
    filled = [number for number, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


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
