"""What a table is, how its cells are written, and which function makes which table."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

Row = Mapping[str, object]  # cells by their column's heading
MakeRows = Callable[[], Iterable[Row]]


class Generator(NamedTuple):
    rows: MakeRows
    timed: bool  # it depends on the machine and its load, so no two runs agree


GENERATORS: dict[str, Generator] = {}


def generator(name: str, *, timed: bool = False) -> Callable[[MakeRows], MakeRows]:
    """Make the function the source of the table that a page marks with this name."""

    def register(rows: MakeRows) -> MakeRows:
        if name in GENERATORS:
            raise ValueError(f"Two functions generate the table {name}.")
        GENERATORS[name] = Generator(rows, timed)
        return rows

    return register


def markdown(rows: Iterable[Row]) -> str:
    """The rows as a Markdown table. Whole numbers get thousands separators."""
    rows = list(rows)
    if not rows:
        raise ValueError("The generator gave no rows.")
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    body = [[_cell(row.get(heading, "")) for heading in headings] for row in rows]
    lines = [headings, ["---"] * len(headings), *body]
    return "".join(f"|{'|'.join(line)}|\n" for line in lines)


def _cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def rate(value: float) -> str:
    """An error rate with two digits, such as 7.6e-7."""
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def interval(ends: Iterable[float]) -> str:
    return " to ".join(map(rate, ends))


def error_cells(score: Any) -> dict[str, object]:
    """The four columns of a bit error rate, from a run's summary or a sweep's point."""
    return {
        "BER": rate(score.ber),
        "95% interval": interval(score.ber_interval),
        "Errors": score.bit_errors,
        "Bits": score.bits,
    }


def code(text: str) -> str:
    return f"`{text}`"
