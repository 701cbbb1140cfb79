"""`hilbench convert`"""

import sys
from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json, progress_bar
from hilbench.core.errors import ConfigError


@flags.with_flags(
    Flag("datatype", "TYPE", "The output's sample type. Default: one that loses nothing."),
    Flag("resample", "RATE", "The output's sample rate."),
    *flags.SELECTION,
    Flag("gain_db", "DB", "Scale the samples."),
    flags.FREQUENCY,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    capture: Annotated[str, typer.Argument(metavar="IN")],
    out: Annotated[str, typer.Argument(metavar="OUT")],
    format: flags.Format = None,
    rate: flags.Rate = None,
    json: flags.Json = False,
) -> None:
    """Change a recording's format.

    OUT's name chooses it: .sigmf-meta, .wav, .npy, or a raw type such as .cf32 or .cs16.
    """
    from hilbench.bench.convert import convert

    if json and out == "-":
        raise ConfigError("The samples and --json cannot share standard output. Name a file.")
    with progress_bar("Converting") as progress:
        done = convert(capture, out, format=format, rate=rate, progress=progress, **options)
    for warning in done.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        print_json(done)
    elif out != "-":
        print(f"Wrote {done.samples:,} samples of {done.datatype} to {done.paths[0]}.")
