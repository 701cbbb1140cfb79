"""`hilbench replay`"""

from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.link_view import Bar, live_line, print_summary
from hilbench.cli.output import beside_payload, print_json

_VERIFY = flags.Flag("verify", None, "Check the recording's checksum.")


@flags.with_flags(
    *flags.LINK,
    flags.SAMPLE_RATE,
    *flags.LENGTH,
    flags.PAYLOAD,
    *flags.RESULTS,
    *flags.SELECTION,
    flags.FREQUENCY,
    _VERIFY,
)
def command(
    options: dict[str, Any],
    capture: Annotated[str, typer.Argument(metavar="CAPTURE")],
    bench: flags.Bench = None,
    format: flags.Format = None,
    rate: flags.Rate = None,
    chunk: Annotated[
        int | None, typer.Option(metavar="SAMPLES", help="Samples at a time. It changes no result.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Receive and score a recording."""
    from hilbench.bench.replay import replay
    from hilbench.config import resolve

    own = {flag.name for flag in (*flags.SELECTION, _VERIFY)}
    typed = {name: value for name, value in options.items() if name not in own}
    printing = beside_payload(resolve(bench, typed, default_channel=False).run.payload_out, json)
    bar = Bar()
    with live_line(bar) as listener:
        summary = replay(
            capture,
            bench,
            format=format,
            rate=rate,
            chunk=chunk,
            on_event=listener,
            progress=bar,
            **options,
        )
    with printing:
        (print_json if json else print_summary)(summary)
