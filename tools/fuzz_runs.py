"""Feeds damaged runs, sweeps, tracks, suites, calibrations, channels and messages to readers.

Run it from the project's root: python -m tools.fuzz_runs --cases 100000
"""

import io
import struct
from pathlib import Path

import msgspec
import numpy as np
from rich.console import Console

from hilbench.bench.regression.baseline import read_baseline
from hilbench.bench.regression.baseline_limits import tightened
from hilbench.bench.regression.judge import Judge
from hilbench.bench.regression.suite import read_suite
from hilbench.channel.emulator import ChannelEmulator
from hilbench.cli.monitor_view import plain_line, screen
from hilbench.config import resolve
from hilbench.config.scenario import scenario_of
from hilbench.core import events
from hilbench.core.errors import CaptureError
from hilbench.core.summary import Finding
from hilbench.radios import gnuradio_tags
from hilbench.radios.base import Chain, Tuning
from hilbench.radios.calibration import Table, interpolated, read_table
from hilbench.radios.interpolation import span_at
from hilbench.radios.power_scale import power_scale
from hilbench.reports.monitor.board import Board
from hilbench.reports.monitor.web import state_json
from hilbench.reports.report import report
from hilbench.reports.stored_run import load_run
from hilbench.studies.folder import SweepFolder
from hilbench.studies.plan import plan_sweep
from hilbench.telemetry.gpsd import reported_fix
from hilbench.telemetry.log import read_events
from hilbench.telemetry.track import read_track
from tools.fuzzing import FORMATS, Seed, fuzz

_GPSD = b'{"class":"TPV","mode":3,"time":"2026-05-04T12:00:00Z","lat":48.5,"lon":11.2,"speed":3}'
# A GNU Radio message: one tag, whose value is a tuple of a double and two floats, and one sample.
_TAGGED = gnuradio_tags.MAGIC + struct.pack("<QQQ", 4096, 1, 4100) + b"\x02\x00\x07rx_time"
_TAGGED += struct.pack(">BIBdBBIBB2fB", 12, 2, 4, 0.5, 10, 8, 2, 1, 0, 1, 2, 1) + bytes(8)
_SWEEP = {"profile": "paper-ofdm", "receivers": "one-tap", "esn0_db": 10, "blocks": 600}


def seeds(scratch: Path) -> list[Seed]:
    def gather(folder: Path, *names: str) -> Seed:
        return Seed(names[0], {name: (folder / name).read_bytes() for name in names})

    report(FORMATS / "run-1", scratch / "first.html")  # finding the fonts is not a hang
    found = [gather(FORMATS, name) for name in ("track.gpx", "track.nmea", "measured-1.channel")]
    found += [gather(FORMATS, "calibration-1.json"), gather(FORMATS / "sweep-1", "progress.json")]
    found.append(gather(FORMATS, "calibration-2.json"))
    found.append(Seed("tagged", {"tagged": _TAGGED}))
    found.append(gather(FORMATS, "suite-1.toml", "baseline-1.json"))
    for folder in FORMATS.glob("run-*"):
        found.append(gather(folder, "events.jsonl", "run.json"))
        found.append(gather(folder, "events.jsonl", "run.json", "summary.json"))
    points, rows = [(0.7, -0.7)] * 4, [[-3.0, -40.0]] * 2
    view = events.View("r", 0, 0.0, [-30.0] * 48, 1e6, points, points, rows, [0, 1], [0, 1])
    happened = _with_todays_fields(FORMATS / "run-1" / "events.jsonl")
    log = msgspec.json.Encoder().encode_lines(happened)
    about = msgspec.json.decode((FORMATS / "run-1" / "run.json").read_bytes())
    dated = msgspec.json.encode(about | {"first_sample_utc": 1.8e9})
    found.append(Seed("events.jsonl", {"events.jsonl": log, "run.json": dated}))
    view = msgspec.structs.replace(view, run=happened[0].run, start=happened[0])
    found.append(Seed("messages", {"messages": log + msgspec.json.encode(view)}))
    found.append(Seed("messages", {"messages": (FORMATS / "run-2/events.jsonl").read_bytes()}))
    return [*sorted(found, key=repr), Seed("gpsd", {"gpsd": _GPSD})]


def _with_todays_fields(log: Path) -> list[events.Event]:
    happened = list(read_events(log))
    for at, event in enumerate(happened):
        if isinstance(event, events.Status):
            event.has_fix, event.interval.level_dbfs = at < 10, -14.0
            event.totals.set_findings([Finding(code="tone", sentence="A tone.", seen=[(0, 0.2)])])
    return happened[:-1]  # as if it had been killed


def _apply(table: Table, frequency: float = 2.39e9) -> None:
    span = span_at(table.points, frequency)
    for impairment in interpolated(span, frequency).rx if span else ():
        impairment.undo(np.ones(4, np.complex64))
    if table.references:
        chain = Chain(1.92e6, frequency, gain_db=0.0)
        power_scale(table.references, table.points, Tuning(rx=chain, tx=chain), frequency)


def use(path: Path, number: int) -> None:
    if path.name == "events.jsonl":
        load_run(path).intervals()
        if number % 40 == 0:
            report(path, path.with_name("report.html"), csv=path.parent)
    elif path.stem == "track":
        track = read_track(path)
        track.at(track.utc + 0.5)
    elif path.suffix == ".channel":
        scenario = scenario_of(resolve(options={"channel": str(path)}))
        ChannelEmulator(scenario).process(np.ones((1, 12_000)))
    elif path.suffix == ".toml":
        suite = read_suite(path, {})
        for case in suite.cases if suite.baseline else ():
            Judge(
                tightened(case, read_baseline(suite.baseline), suite.tolerance).limits,
                case.effort,
                8,
            )
    elif path.stem.startswith("calibration-"):
        _apply(read_table(path))
    elif path.name == "progress.json":
        _resume(path.parent)
    elif path.name == "tagged":
        if gnuradio_tags.split_header(path.read_bytes()) is None:
            raise CaptureError("no header")
    elif path.name == "messages":
        _monitor(path.read_bytes().split(b"\n"))
    elif reported_fix(path.read_bytes(), 0.0) is None:
        raise CaptureError("no fix")


def _resume(folder: Path) -> None:
    plan = plan_sweep(None, csi=None, sync=False, min_errors=None, **_SWEEP)
    for done, case in zip(SweepFolder(folder, plan, False).resumed, plan.cases, strict=True):
        done.share_done(case)
        done.points(case)


def _monitor(messages: list[bytes]) -> None:
    board = Board(["here"])
    for message in messages:
        try:
            board.take("here", msgspec.json.decode(message, type=events.Event), 0)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            board.take("here", None, 0)
    state_json(board)
    Console(file=io.StringIO()).print(
        screen(board.snapshot(0), 999), *map(plain_line, board.snapshot(0).runs), markup=False
    )


if __name__ == "__main__":
    fuzz(__doc__, seeds, use)
