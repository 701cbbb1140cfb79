"""Trends as CSV tables."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hilbench.core.quantities import MEASURED
from hilbench.reports.export import write_rows
from hilbench.reports.trends.histories import History, Step
from hilbench.reports.trends.nights import CHECK_VERDICTS, Night

TREND_FILES = ("nights.csv", "trends.csv", "steps.csv")


def write_trend_tables(
    nights: Sequence[Night], histories: Sequence[History], steps: Sequence[Step], folder: Path
) -> None:
    """`night` numbers the nights from 1, and joins the three tables."""
    numbers = {str(night.file): number for number, night in enumerate(nights, 1)}
    contents = _night_rows(nights), _reading_rows(histories, numbers), _step_rows(steps, numbers)
    for name, rows in zip(TREND_FILES, contents, strict=True):
        write_rows(folder / name, rows)


def _night_rows(nights: Sequence[Night]) -> Iterator[list[Any]]:
    yield ["night", "started", "suite", "verdict", "cases", "version", "file", "troubles"]
    for number, night in enumerate(nights, 1):
        about = [night.started, night.suite, night.verdict, len(night.cases), night.version or None]
        yield [number, *about, str(night.file), " ".join(night.troubles)]


def _reading_rows(histories: Sequence[History], numbers: dict[str, int]) -> Iterator[list[Any]]:
    of_a_case = ["night", "started", "suite", "case", "radio", "case_verdict", "complete"]
    limits = ["lower_limit", "upper_limit", "verdict"]
    yield [*of_a_case, "quantity", "unit", "measured", "low", "high", *limits]
    for history in histories:
        readings = {name: column.tolist() for name, column in history.readings.items()}
        for index, (night, case) in enumerate(zip(history.nights, history.cases, strict=True)):
            shared = [numbers[str(night.file)], night.started, history.suite, history.name]
            shared += [history.drivers, case.verdict, int(not case.cut_short)]
            rows = []
            for name, column in readings.items():
                *cells, verdict = (None if math.isnan(x) else x for x in column[index])
                if cells[0] is not None or verdict is not None:
                    word = None if verdict is None else CHECK_VERDICTS[int(verdict)]
                    rows.append([*shared, name, MEASURED[name].unit, *cells, word])
            yield from rows or [
                [*shared, *[None] * 8]
            ]  # a case that measured nothing is still there


def _step_rows(steps: Sequence[Step], numbers: dict[str, int]) -> Iterator[list[Any]]:
    names = ["started", "previous", "suite", "case", "radio", "quantity", "before", "after"]
    yield ["night", *names, "confirmed", "changed"]
    for step in steps:
        cells = [getattr(step, name) for name in names]
        yield [numbers[step.file], *cells, int(step.confirmed), "; ".join(step.changed)]
