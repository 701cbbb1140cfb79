"""Tables of numbers, as people type them and spreadsheets save them."""

import csv
import re
from collections.abc import Callable

from hilbench.core.errors import ConfigError

# A spreadsheet's #N/A or #DIV/0! is a broken value, and no comment.
_COMMENT = re.compile(r"\s*(sep=|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def table_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    return [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\u00a0\x1a') and not _COMMENT.match(line)
    ]


def splitter(header: str) -> Callable[[str], list[str]]:
    """What cuts a line into cells, by the mark that the header uses."""
    delimiter = next((mark for mark in "\t;,|" if mark in header.strip()), None)
    if delimiter is None:
        return str.split
    return lambda line: [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def refuse_thousands(cell: str, number: int, line: str) -> None:
    if _THOUSANDS.fullmatch(cell) and ("," in cell or ";" in line):
        raise ConfigError(
            f"The mark in {cell} on line {number} may be a decimal or a thousands mark. "
            "Leave thousands marks out, and write two decimals or four."
        )
