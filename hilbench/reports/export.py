"""Runs as CSV tables."""

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from hilbench.core.files import disk_fault, replacing
from hilbench.core.summary import Score
from hilbench.core.text import spreadsheet_text
from hilbench.reports.coverage import seconds_without
from hilbench.reports.diagnosis import diagnosis
from hilbench.reports.faults import findings
from hilbench.reports.stored_run import StoredRun
from hilbench.reports.tables import Table, column_type
from hilbench.telemetry.fix import format_utc

CSV_FILES = ("summary.csv", "intervals.csv", "frames.csv")

_OF_THE_RUN = ("profile", "seconds", "samples", "samples_lost", "snr_db", "cfo_hz", "doppler_hz")
# New columns go last, since a script or a spreadsheet may take the others by their places.
_LAST = ("evm_known_db", "level_dbfs", "frames_lost.")
_LAST_OF_A_RECEIVER = ("evm_known_db", "goodput_bps", "undetected_frame_errors")
_OF_A_RECEIVER = [
    name
    for name in Score.__struct_fields__
    if not name.endswith("_interval") and name not in _LAST_OF_A_RECEIVER
]
_FURTHER_INTERVALS = ("ber_with_losses", "fer", "raw_ber", "goodput")


def write_csv(runs: Sequence[StoredRun], folder: Path) -> None:
    """`run` numbers the runs from 1, and joins the three tables."""
    contents = (
        _summary_rows(runs),
        _table_rows(runs, lambda run: run.interval_table),
        _table_rows(runs, lambda run: run.frame_table),
    )
    for name, rows in zip(CSV_FILES, contents, strict=True):
        write_rows(folder / name, rows)


def write_rows(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Text stays text, whatever a spreadsheet would make of it."""
    try:
        # Without the byte-order mark, Excel garbles names that are not ASCII.
        with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cells, rows))
    except OSError as error:
        raise disk_fault(path, error) from None


def _cells(row: Iterable[Any]) -> list[Any]:
    return [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]


def _summary_rows(runs: Sequence[StoredRun]) -> Iterator[list[Any]]:
    about = ["run", "name", "notes", "folder", "started", "complete", *_OF_THE_RUN]
    results = [*_OF_A_RECEIVER, "ber_low", "ber_high", "frames_fcs_ok", "diagnosis", "found"]
    times = ["first_sample_utc", "seconds_without_position"]
    further = [f"{rate}_{end}" for rate in _FURTHER_INTERVALS for end in ("low", "high")]
    yield [*about, *results, "finding_codes", *times, *_LAST_OF_A_RECEIVER, *further]
    for number, run in enumerate(runs, 1):
        summary = run.summary
        shared = [number, run.name, run.notes, str(run.folder), run.about.started]
        shared += [int(summary.complete), *(getattr(summary, name) for name in _OF_THE_RUN)]
        last = [
            " ".join(finding.code for finding in diagnosis(summary) if finding.code),
            format_utc(run.timeline.start_utc) if run.is_dated else None,
            round(seconds_without(run, "latitude"), 6) if run.expects_positions else None,
        ]
        for score in (summary, *summary.compared):
            counts = [msgspec.structs.asdict(score)[name] for name in _OF_A_RECEIVER]
            ends = score.ber_interval or (None, None)
            words = " ".join(summary.diagnosis), "; ".join(findings(summary))
            values = [*counts, *ends, summary.frames_fcs_ok, *words]
            later = [getattr(score, name) for name in _LAST_OF_A_RECEIVER]
            for rate in _FURTHER_INTERVALS:
                later += getattr(score, f"{rate}_interval") or (None, None)
            yield [*shared, *values, *last, *later]


def _table_rows(
    runs: Sequence[StoredRun], table_of: Callable[[StoredRun], Table]
) -> Iterator[list[Any]]:
    names = list(dict.fromkeys(name for run in runs for name in table_of(run)))
    names.sort(key=lambda name: name.startswith(_LAST))
    writers = [format_utc if n == "utc" else int if column_type(n) else float for n in names]
    yield ["run", *names]
    for number, table in enumerate(map(table_of, runs), 1):
        columns = [table.get(name, table["time_s"] * math.nan) for name in names]
        for values in zip(*columns, strict=True):
            cells = zip(writers, values, strict=True)
            yield [number, *(write(x) if math.isfinite(x) else None for write, x in cells)]
