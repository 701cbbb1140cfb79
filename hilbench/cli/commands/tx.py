"""`hilbench tx`"""

from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.output import check_stdout_is_free, print_json


@flags.with_flags(
    *flags.LINK, flags.SAMPLE_RATE, flags.FREQUENCY, *flags.LENGTH, flags.PAYLOAD, flags.FORCE
)
def command(
    options: dict[str, Any],
    out: Annotated[str, typer.Argument(metavar="OUT")],
    bench: flags.Bench = None,
    json: flags.Json = False,
) -> None:
    """Write frames to a recording.

    Frame 0 starts at sample 0. By default it writes the whole --payload, or else 100 frames.
    """
    from hilbench.bench.transmit import transmit

    check_stdout_is_free(out, json)
    sent = transmit(out, bench, **options)
    if json:
        print_json(sent)
    elif out != "-":
        print(
            f"Wrote {sent.frames:,} frames of {sent.frame_samples:,} samples and "
            f"{sent.payload_bytes_per_frame:,} bytes to {out}."
        )
