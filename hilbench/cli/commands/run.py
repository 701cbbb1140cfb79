"""`hilbench run`"""

import contextlib
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.link_view import live_line, print_summary
from hilbench.cli.output import print_json


@flags.with_flags(
    *flags.LINK,
    *flags.CHANNEL,
    *flags.RADIO,
    *flags.LENGTH,
    flags.PAYLOAD,
    Flag("record", "PATH", "Record the received samples."),
    *flags.RESULTS,
)
def command(
    options: dict[str, Any],
    bench: Annotated[str | None, typer.Argument(metavar="[BENCH.toml]")] = None,
    json: flags.Json = False,
) -> None:
    """Transmit, receive and score, live.

    Without --frames or --seconds it runs until Ctrl-C. Without --out it logs to runs/.
    """
    from hilbench.bench.run import run_settings
    from hilbench.core.settings import change, resolve

    settings = resolve(bench, options)
    made_up = None if settings.run.out else _new_folder()
    try:
        if made_up:
            settings = change(settings, {"run.out": made_up})
        with live_line() as listener:
            summary = run_settings(settings, listener)
    finally:
        if made_up and not any(made_up.glob("*")):
            with contextlib.suppress(OSError):
                made_up.rmdir()
                made_up.parent.rmdir()
    if json:
        print_json(summary)
    else:
        print_summary(summary)
        if settings.run.out:
            print(f"{'Log':<12}{settings.run.out}")


def _new_folder() -> Path | None:
    """Creating it settles the name, even between runs that start in the same second."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for count in range(1, 1000):
        folder = Path("runs", stamp if count == 1 else f"{stamp}-{count}")
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            continue
        except OSError:
            break
    print("Warning: cannot write to runs/ here, so nothing is logged. Pass --out.", file=sys.stderr)
    return None
