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
from hilbench.reports.own_results import own_columns, own_records
from hilbench.reports.soundings import PROFILES
from hilbench.reports.stored_run import StoredRun
from hilbench.reports.tables import Table, column_type
from hilbench.telemetry.fix import format_utc

_CSV_FILES = ("summary.csv", "intervals.csv", "frames.csv")
_SOUNDINGS_FILE = "soundings.csv"

_OF_THE_RUN = ("profile", "seconds", "samples", "samples_lost", "snr_db", "cfo_hz", "doppler_hz")
# New columns go last, since a script or a spreadsheet may take the others by their places.
_LAST = ("evm_known_db", "level_dbfs", "frames_lost.", "frames_received.", "cell")
_LAST_OF_A_RECEIVER = ("evm_known_db", "goodput_bps", "undetected_frame_errors")
_OF_A_RECEIVER = [
    name
    for name in Score.__struct_fields__
    if not name.endswith("_interval") and name not in _LAST_OF_A_RECEIVER
]
_FURTHER_INTERVALS = ("ber_with_losses", "fer", "raw_ber", "goodput")


def csv_files(runs: Sequence[StoredRun]) -> list[str]:
    return list(_contents(runs))


def write_csv(runs: Sequence[StoredRun], folder: Path) -> None:
    """`run` numbers the runs from 1, and joins the tables."""
    for name, rows in _contents(runs).items():
        write_rows(folder / name, rows)


def _contents(runs: Sequence[StoredRun]) -> dict[str, Iterator[list[Any]]]:
    """The rows of each file, which are made only as they are read."""
    usual = (
        _summary_rows(runs),
        _table_rows(runs, lambda run: run.interval_table),
        _table_rows(runs, lambda run: run.frame_table),
    )
    contents = dict(zip(_CSV_FILES, usual, strict=True))
    if any(run.sounds for run in runs):
        contents[_SOUNDINGS_FILE] = _sounding_rows(runs)
    records = list(map(own_records, runs))
    for key in dict.fromkeys(key for own in records for key in own):
        contents.setdefault(f"{key}.csv", _record_rows([own.get(key, []) for own in records]))
    return contents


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
    usual = [*about, *results, "finding_codes", *times, *_LAST_OF_A_RECEIVER, *further]
    columns = list(map(own_columns, runs))
    added = dict.fromkeys(name for run in columns for own in run for name in own)
    own_names = [name for name in added if name not in usual]
    yield [*usual, *own_names]
    for number, run in enumerate(runs, 1):
        summary = run.summary
        shared = [number, run.name, run.notes, str(run.folder), run.about.started]
        shared += [int(summary.complete), *(getattr(summary, name) for name in _OF_THE_RUN)]
        last = [
            " ".join(finding.code for finding in diagnosis(summary) if finding.code),
            format_utc(run.timeline.start_utc) if run.is_dated else None,
            round(seconds_without(run, "latitude"), 6) if run.expects_positions else None,
        ]
        for score, own in zip((summary, *summary.compared), columns[number - 1], strict=True):
            counts = [msgspec.structs.asdict(score)[name] for name in _OF_A_RECEIVER]
            ends = score.ber_interval or (None, None)
            words = " ".join(summary.diagnosis), "; ".join(findings(summary))
            values = [*counts, *ends, summary.frames_fcs_ok, *words]
            later = [getattr(score, name) for name in _LAST_OF_A_RECEIVER]
            for rate in _FURTHER_INTERVALS:
                later += getattr(score, f"{rate}_interval") or (None, None)
            yield [*shared, *values, *last, *later, *map(own.get, own_names)]


def _table_rows(
    runs: Sequence[StoredRun], table_of: Callable[[StoredRun], Table]
) -> Iterator[list[Any]]:
    names = list(dict.fromkeys(name for run in runs for name in table_of(run)))
    names.sort(key=lambda name: name.startswith(_LAST))
    yield ["run", *names]
    for number, table in enumerate(map(table_of, runs), 1):
        yield from ([number, *row] for row in _numbers(table, names))


def _numbers(table: Table, names: Sequence[str]) -> Iterator[list[Any]]:
    writers = [format_utc if n == "utc" else int if column_type(n) else float for n in names]
    columns = [table.get(name, table["time_s"] * math.nan) for name in names]
    for values in zip(*columns, strict=True):
        cells = zip(writers, values, strict=True)
        yield [write(x) if math.isfinite(x) else None for write, x in cells]


def _sounding_rows(runs: Sequence[StoredRun]) -> Iterator[list[Any]]:
    """A profile is one cell, in JSON."""
    names: list[str] = []
    for number, run in enumerate(runs, 1):
        for table in run.sounding_tables() if run.sounds else ():
            if not names:
                names = [name for name in table if name not in PROFILES]
                yield ["run", *names, *PROFILES]
            for row, *profiles in zip(
                _numbers(table, names), *(table[name] for name in PROFILES), strict=True
            ):
                yield [number, *row, *(msgspec.json.encode(each).decode() for each in profiles)]


def _record_rows(of_each_run: Sequence[list[dict[str, Any]]]) -> Iterator[list[Any]]:
    names = list(dict.fromkeys(name for records in of_each_run for one in records for name in one))
    yield ["run", *names]
    for number, records in enumerate(of_each_run, 1):
        yield from ([number, *map(record.get, names)] for record in records)
