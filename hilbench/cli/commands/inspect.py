"""`hilbench inspect`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.link_view import table_lines
from hilbench.cli.output import print_json, progress_bar
from hilbench.cli.transmitter_view import PLAN, emission_rows, print_rows
from hilbench.core.units import to_db

if TYPE_CHECKING:
    from hilbench.bench.inspect import Inspection
    from hilbench.captures.levels import Levels


@flags.with_flags(
    *PLAN,
    Flag("offset_hz", "HZ", "Where the channel's centre lies, from the recording's."),
    Flag("full_scale_dbm", "DBM", "What full scale is, for powers in dBm."),
    Flag(
        "plot",
        "FILE",
        "Draw the spectrum and spectrogram, or with --bandwidth or --mask the transmitter's "
        "measurements: .png, .svg or .pdf.",
    ),
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    capture: Annotated[str, typer.Argument(metavar="CAPTURE")],
    format: flags.Format = None,
    rate: flags.Rate = None,
    json: flags.Json = False,
) -> None:
    """Say what a recording holds, and what is wrong with it.

    With --bandwidth, --adjacent or --mask, it also qualifies the transmitter that was recorded.
    """
    from hilbench.bench.inspect import inspect

    with progress_bar("Reading") as progress:
        found = inspect(capture, format=format, rate=rate, progress=progress, **options)
    if json:
        print_json(found)
    else:
        print_rows(_rows(found))


def _rows(found: "Inspection") -> Iterator[tuple[str, str]]:
    from hilbench.telemetry.fix import format_utc

    rate, centre = found.sample_rate_hz, found.center_frequency_hz
    yield "Format", ", ".join(dict.fromkeys([found.format, found.datatype]))
    yield "Length", f"{found.samples:,} samples" + (f", {found.seconds:.6g} s" if rate else "")
    yield "Sample rate", f"{rate / 1e6:.9g} MS/s" if rate else "unknown: pass --rate"
    yield "Frequency", "unknown" if centre is None else f"{centre / 1e6:.9g} MHz"
    yield "Started", format_utc(found.started_utc) if found.started_utc else "unknown"
    for number, levels in enumerate(found.levels):
        if found.channels > 1:
            yield f"Channel {number}", ""
        yield from _level_rows(levels)
        yield from emission_rows(emission := found.transmitter[number])
        listed = " ".join(found.warnings)
        yield from (("Note", each) for each in emission.warnings if each not in listed)
    if found.dbm_rests_on:
        yield "dBm rests on", found.dbm_rests_on
    yield (
        "Gaps",
        f"{len(found.gaps):,}, of {found.samples_lost:,} samples" if found.gaps else "none",
    )
    yield "Checksum", {None: "none", True: "matches", False: "wrong"}[found.checksum_ok]
    frames = ", ".join(f"{count:,} of {name}" for name, count in found.frames.items())
    part = found.samples_searched < found.samples
    yield "Frames", (frames or "none found") + part * f" in {found.samples_searched:,} samples"
    if found.signal:
        for table in found.signal.tables[:1]:  # which names it. The others judge its reception
            for at, line in enumerate(table_lines(table)):
                yield "" if at else table.title, line
        yield "Replay", found.signal.command
    for warning in found.warnings:
        yield "Warning", warning


def _level_rows(levels: "Levels") -> Iterator[tuple[str, str]]:
    rms, peak = (_figure(to_db(level**2), ".1f", "dBFS") for level in (levels.rms, levels.peak))
    yield "Level", f"{rms}, peak {peak}"
    yield "Clipping", _figure(levels.clipped, ",", "samples")
    yield "DC", _figure(levels.dc_db, "+.1f", "dB relative to the signal")
    gain = _figure(levels.iq_gain_db, "+.2f", "dB")
    yield "IQ imbalance", f"gain {gain}, phase {_figure(levels.iq_phase_deg, '+.2f', 'degrees')}"


def _figure(value: float | None, style: str, unit: str) -> str:
    return "not measurable" if value is None else f"{value:{style}} {unit}"
