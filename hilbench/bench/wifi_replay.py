"""What `replay` does for the profile wifi."""

import contextlib
import functools
import itertools
import time
from collections import Counter
from pathlib import Path

from hilbench.bench.outputs import Listener, tell
from hilbench.bench.playback import Playback, Progress
from hilbench.bench.run_folder import RunFolder
from hilbench.bench.wifi import WifiSummary, replay_wifi
from hilbench.core import events
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.settings import Settings
from hilbench.link.air import stop_on_signals
from hilbench.link.reporter import Reporter
from hilbench.rx.wifi import WifiFrame

_UNUSED = ("payload", "payload_out", "publish", "realtime", "frames")


def replay_as_wifi(
    playback: Playback,
    settings: Settings,
    source: str,
    pcap: PathLike | None,
    on_event: Listener | None,
    progress: Progress | None,
) -> WifiSummary:
    run, seen = settings.run, Counter[bool]()
    if unused := [f"--{key.replace('_', '-')}" for key in _UNUSED if getattr(run, key)]:
        raise ConfigError(
            f"The profile wifi takes no {' or '.join(unused)}. Use --pcap for the frames' bytes, "
            "and --duration for a part of the recording."
        )
    sinks: list[events.Sink] = []
    reporter = Reporter(sinks, settings.radio.sample_rate)

    def announce(frame: WifiFrame) -> None:
        if frame.evm_db is not None:  # its payload was decoded
            facts = seen.total(), None, round(frame.evm_db, 1), frame.fcs_ok
            reporter.add(events.Frame, max(frame.start, 0), *facts)
            reporter.send()
        seen[frame.fcs_ok] += 1

    with stop_on_signals() as stop, contextlib.ExitStack() as stack:
        if on_event:
            sinks.append(functools.partial(tell, on_event))
        if run.out:
            folder = RunFolder(Path(run.out).expanduser(), settings, source)
            sinks.append(stack.enter_context(contextlib.closing(folder)))
        details = events.EVENTS_VERSION, time.time(), run.name, settings.as_table()
        reporter.add(events.Start, 0, *details)
        reporter.send()
        pieces = playback.pieces(progress, lambda: seen[True])
        pieces = itertools.takewhile(lambda _: not stop.is_set(), pieces)
        summary = replay_wifi(pieces, settings, pcap, announce)
        summary.interrupted = stop.is_set()
        playback.amend(summary, found=summary.frames_fcs_ok > 0)
        reporter.add(events.End, summary.samples + summary.samples_lost, time.time(), summary)
        reporter.send()
    return summary
