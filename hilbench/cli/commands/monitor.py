"""`hilbench monitor`"""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from hilbench.cli import flags
from hilbench.cli.output import print_json
from hilbench.core.units import parse_number

if TYPE_CHECKING:
    from hilbench.reports.monitor.monitor import Monitor

_REDRAW_S, _PIPED_REDRAW_S = 0.2, 1.0


def command(
    endpoints: Annotated[list[str], typer.Argument(metavar="ENDPOINT...")],
    web: Annotated[
        str | None, typer.Option(metavar="PORT", help="Serve a page on loopback, or on HOST:PORT.")
    ] = None,
    seconds: Annotated[
        str | None, typer.Option(metavar="S", help="Stop after this long, by the clock.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Watch runs in the terminal or a browser.

    An ENDPOINT is what a run was given as --publish. It runs until Ctrl-C; --json then prints what
    it knows.
    """
    from hilbench.reports.monitor.monitor import monitor

    end = time.monotonic() + (parse_number(seconds, "s", "--seconds") if seconds else math.inf)
    with monitor(*endpoints, web=web) as watching:
        if watching.url:
            print(f"The page is at {watching.url}", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
            if sys.stdout.isatty() and not json:
                _draw(watching, end)
            else:
                _print_lines(watching, end, json)
        if json:
            print_json(watching.snapshot())


def _ticks(period_s: float, end: float) -> Iterator[None]:
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(period_s, left))
        yield


def _draw(watching: "Monitor", end: float) -> None:
    from rich.live import Live

    from hilbench.cli.monitor_view import screen

    with Live(auto_refresh=False) as live:
        for _ in _ticks(_REDRAW_S, end):
            live.update(screen(watching.snapshot(), live.console.height), refresh=True)


def _print_lines(watching: "Monitor", end: float, as_progress: bool) -> None:
    from hilbench.cli.monitor_view import plain_line
    from hilbench.reports.monitor.readings import notices

    printed: set[object] = set()
    for _ in _ticks(_PIPED_REDRAW_S, end):
        snapshot = watching.snapshot()
        lines: dict[object, str] = {notice: notice for notice in notices(snapshot)}
        for run in snapshot.runs:
            lines[run.run, run.state, run.status and run.status.seq] = plain_line(run)
        for news in (line for key, line in lines.items() if key not in printed):
            print(news, file=sys.stderr if as_progress else sys.stdout, flush=True)
        printed = set(lines)
