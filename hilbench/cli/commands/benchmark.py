"""`hilbench benchmark`"""

from typing import TYPE_CHECKING, Annotated

import typer

from hilbench.cli import flags
from hilbench.cli.output import print_json

if TYPE_CHECKING:
    from hilbench.bench.benchmark import Speed


def command(
    profile: Annotated[str | None, typer.Option(metavar="LIST", help="Default: all.")] = None,
    receivers: Annotated[
        str | None,
        typer.Option("--receivers", "--receiver", metavar="LIST", help="Default: the main ones."),
    ] = None,
    codes: Annotated[
        str | None,
        typer.Option("--codes", "--code", metavar="LIST", help="Default: each, on mobile alone."),
    ] = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Cores to demodulate on.")] = 1,
    json: flags.Json = False,
) -> None:
    """Measure the sample rate that this machine sustains."""
    from hilbench.bench.benchmark import benchmark

    tell = None if json else _print
    results = benchmark(profile, receivers, codes=codes, workers=workers, on_result=tell)
    if json:
        print_json({"results": results})


def _print(speed: "Speed") -> None:
    counts = (
        f"{speed.bit_errors:,} errors in {speed.bits:,} bits, {speed.frames_lost:,} frames lost"
    )
    if speed.signal == "noise":
        counts = "searching noise only; receiving a signal is slower"
    code = "" if speed.code == "none" else speed.code
    rate = f"{speed.samples_per_s / 1e6:7.1f} MS/s"
    print(f"{speed.profile:<16}{speed.receiver:<10}{code:<9}{rate}  {counts}", flush=True)
