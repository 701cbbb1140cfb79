"""`hilbench emulate`"""

from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.output import check_stdout_is_free, print_json


@flags.with_flags(
    *flags.CHANNEL, flags.FREQUENCY, flags.PROFILE, flags.SEED, flags.SET, flags.FORCE
)
def command(
    options: dict[str, Any],
    capture: Annotated[str, typer.Argument(metavar="IN")],
    out: Annotated[str, typer.Argument(metavar="OUT")],
    bench: flags.Bench = None,
    format: flags.Format = None,
    rate: flags.Rate = None,
    json: flags.Json = False,
) -> None:
    """Pass any recording through a channel.

    It adds only the impairments that are named. With none named, it uses the profile's channel.
    """
    from hilbench.bench.emulate import emulate

    check_stdout_is_free(out, json)
    done = emulate(capture, out, bench, format=format, rate=rate, **options)
    if json:
        print_json(done)
    elif out != "-":
        print(f"Wrote {done.samples:,} samples to {out}.")
