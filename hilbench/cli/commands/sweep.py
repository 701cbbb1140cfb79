"""`hilbench sweep`"""

import sys
from typing import TYPE_CHECKING, Any

import typer

from hilbench.cli import flags
from hilbench.cli.commands.plot import METRIC
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json, progress_bar

if TYPE_CHECKING:
    from hilbench.core.points import SweepResult

WORKERS = (
    Flag("workers", "N", "Local processes. Default: one for each core."),
    Flag("scheduler", "ADDRESS", "A Dask scheduler, in place of local processes."),
)


@flags.with_flags(
    Flag("receivers", "NAMES", "Receivers to compare on the same channel draws."),
    *flags.LINK,
    *flags.CHANNEL,
    Flag("esn0_db", "DB", "Energy of a data symbol over N0, in place of --snr-db."),
    Flag("ebn0_db", "DB", "Energy of an information bit over N0, in place of --snr-db."),
    Flag(
        "radio", "URI", "Measure on this radio; or `bench`, for the bench file's. This transmits."
    ),
    *(flag for flag in flags.RADIO if flag.name != "radio"),
    Flag("csi", "true|estimated", "Whether the receivers are given the channel."),
    Flag("sync", None, "Let the receivers find timing and carrier themselves."),
    Flag("blocks", "N", "The most blocks for a point."),
    Flag("frames", "N", "The most frames for a point, in place of --blocks."),
    Flag("min_errors", "N", "Stop a point once every receiver has erred in N channel draws."),
    Flag("min_frame_errors", "N", "Stop it once every receiver has N wrong or lost frames."),
    Flag("find", "RATE=TARGET", "Search an axis for the threshold of ber=1e-3, or of fer=0.1."),
    Flag("across", "NAME", "The axis to search. Default: the noise, a level, or the last list."),
    Flag("simulate", None, "Beside each point on a radio, simulate the link at the same SNR."),
    *WORKERS,
    Flag("out", "DIR", "Write CSV, JSON and plots. The same command again resumes."),
    Flag("plot", "FILE", "Draw the curves here too, as .png, .svg or .pdf."),
    METRIC,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Simulate error curves, or measure them on a radio. Any setting may be a list: 1,2 or 0:30:5.

    Unless a flag says otherwise, a point ends at 100 draws with errors or 40,000 blocks.
    """
    from hilbench.core.points import SweepFault
    from hilbench.studies.sweep import sweep

    try:
        with progress_bar("Sweep") as show:
            result = sweep(bench, on_progress=show, **options)
    except KeyboardInterrupt:
        _say_how_to_resume("Interrupted", options)
        raise typer.Exit(130) from None
    except SweepFault as fault:
        if json:
            print_json(_document(fault.finished) | {"error": str(fault)})
        elif fault.finished.points:
            _print_tables(fault.finished)
        _say_how_to_resume("The sweep is not finished", options)
        raise
    if json:
        print_json(_document(result))
    else:
        _print_tables(result)
    if "out" in options:
        print(f"Results are in {options['out']}.", file=sys.stderr)


def _say_how_to_resume(what_happened: str, options: dict[str, Any]) -> None:
    kept = "out" in options
    how = "Run the same command, without --force," if kept else "Use --out next time, to be able"
    print(f"{what_happened}. {how} to resume.", file=sys.stderr)


def _document(result: "SweepResult") -> dict[str, Any]:
    points, found, simulated = (
        [each.as_dict() for each in listed]
        for listed in (result.points, result.found, result.simulated)
    )
    asked = {key: value for key, value in (("found", found), ("simulated", simulated)) if value}
    return {"points": points, "warnings": result.warnings} | asked


def _print_tables(result: "SweepResult") -> None:
    from hilbench.reports.sweep_tables import findings_of, point_tables, threshold_lines

    for place, table in enumerate(point_tables(result)):
        if place:
            print()
        rows = [table.headings, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for name, *cells in rows:
            print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    for code, sentence in findings_of(result).items():
        print(f"{code}: {sentence}")
    if lines := threshold_lines(result):
        print("", *lines, sep="\n")
