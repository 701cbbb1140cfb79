"""`hilbench run`"""

import contextlib
import sys
from typing import TYPE_CHECKING, Any

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.link_view import live_line, print_summary
from hilbench.cli.output import beside_payload, print_json
from hilbench.core.errors import BenchFault

if TYPE_CHECKING:
    from hilbench.core.events import Event
    from hilbench.core.summary import Summary


@flags.with_flags(
    *flags.LINK,
    *flags.CHANNEL,
    *flags.RADIO,
    *flags.LENGTH,
    flags.PAYLOAD,
    Flag("record", "PATH", "Record the received samples."),
    Flag("gpsd", "HOST[:PORT]", "Log positions from this gpsd, such as localhost."),
    *flags.RESULTS,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Transmit, receive and score, live.

    Without --frames or --seconds it runs until Ctrl-C. Without --out it logs to runs/.
    """
    from hilbench.bench.run import run_settings
    from hilbench.bench.run_folder import new_run_folder
    from hilbench.config import change, resolve
    from hilbench.config.bench_file import naming_the_place
    from hilbench.core.events import End

    settings = resolve(bench, options)
    printing = beside_payload(settings.run.payload_out, json)
    made_up = None if settings.run.out else new_run_folder()
    if not (settings.run.out or made_up):
        print(
            "Warning: cannot write to runs/ here, so nothing is logged. Pass --out.",
            file=sys.stderr,
        )
    ended: list[Summary] = []
    try:
        if made_up:
            settings = change(settings, {"run.out": made_up})
        with naming_the_place(bench), live_line() as draw:

            def listen(event: "Event") -> None:
                draw(event)
                if type(event) is End:
                    ended.append(event.summary)

            summary = run_settings(settings, listen)
    except BenchFault:
        if ended:  # what was measured up to the fault
            with printing:
                _show(ended[0], settings.run.out, json)
        raise
    finally:
        if made_up and not any(made_up.glob("*")):
            with contextlib.suppress(OSError):
                made_up.rmdir()
                made_up.parent.rmdir()
    with printing:
        _show(summary, settings.run.out, json)


def _show(summary: "Summary", folder: str | None, json: bool) -> None:
    if json:
        print_json(summary)
        return
    print_summary(summary)
    if folder:
        print(f"{'Log':<12}{folder}")
