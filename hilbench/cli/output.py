"""Results go to standard output; progress and warnings go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from hilbench.core.errors import ConfigError


def check_stdout_is_free(out: str, json: bool) -> None:
    if json and out == "-":
        raise ConfigError("The samples and --json cannot share standard output. Name a file.")


def beside_payload(
    payload_out: str | None, json: bool
) -> contextlib.AbstractContextManager[object]:
    """In which to print results: to standard error, if standard output carries the payload."""
    from hilbench.core.files import is_standard_output

    if not is_standard_output(payload_out):
        return contextlib.nullcontext()
    if json:
        raise ConfigError(
            "--payload-out and --json cannot share standard output. Name a file, or read "
            "summary.json in the folder of --out."
        )
    return contextlib.redirect_stdout(sys.stderr)


def print_json(document: object) -> None:
    """Print structs, dataclasses and containers as JSON, with null for NaN and infinity."""
    import msgspec

    print(msgspec.json.format(msgspec.json.encode(document, enc_hook=str)).decode())


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield a function of (done, total) that draws a bar, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
