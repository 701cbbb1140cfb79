"""`hilbench report`"""

import sys
from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json


@flags.with_flags(
    Flag("out", "FILE", "The page. Default: report.html."),
    Flag("csv", "DIR", "Write the tables here too, as CSV."),
    Flag("track", "FILE", "Positions, as GPX or NMEA, to join to the runs by time."),
    Flag("started", "TIME", "When the first sample was received, if the run's time is not it."),
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    folders: Annotated[list[str], typer.Argument(metavar="RUN_SWEEP_OR_RESULTS...")],
    json: flags.Json = False,
) -> None:
    """Write one self-contained HTML page. Given several runs or sweeps, compare them.

    Given many nights' results of `regress`, or a folder of them, draw each case's trends.
    """
    from hilbench.reports.report import report

    written = report(folders, **options)
    for folder in written.incomplete:
        print(
            f"Warning: {folder} did not reach its end, and is marked incomplete.", file=sys.stderr
        )
    if json:
        print_json(written)
    else:
        if written.nights:
            print(f"Nights: {written.nights:,}. Steps: {len(written.steps):,}.", file=sys.stderr)
        print(written.page, *written.tables, sep="\n")
