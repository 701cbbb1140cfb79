"""Latency, start-up time, and how time and memory scale with the length of a run.

    python tools/responsiveness.py

Exits with 1 if a figure misses its target.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hilbench
from hilbench.config import resolve
from hilbench.core import events
from hilbench.link.loop import Link
from hilbench.link.probe import warm_up
from hilbench.link.timing import faded_frames
from hilbench.telemetry.log import read_events

RATE, FRAME, BUFFER = 1_920_000, 5056, 9600
RUN = [sys.executable, "-m", "hilbench", "run", "--force"]
Row = tuple[str, float, float | None]  # what, measured, at most

# Each family's most kernels: a live run compiles every defence ahead, and these have a code.
LARGEST_LINKS = (
    "--receiver turbo",
    "--profile mobile-wide --receiver turbo",
    "--profile mobile-mimo",
    "--profile mobile-sc-fdma --receiver iterative",
    "--profile mobile-zp",
    "--profile mobile-afdm",
)
LISTENERS = "wifi", "lte", "dvb-t"

_WARM_UP = """
import sys
from hilbench.config import resolve
from hilbench.link.probe import warm_up
warm_up(resolve(options={"profile": sys.argv[1]}))
"""
_REPLAY = """
import resource, sys, time, hilbench
hilbench.replay(sys.argv[1], rate=1.92e6, frames=300)
began = time.process_time()
samples = hilbench.replay(sys.argv[1], rate=1.92e6).samples
print((time.process_time() - began) / samples, resource.getrusage(0).ru_maxrss / 1024)
"""


def latency(seconds: int = 10) -> Iterator[Row]:
    """From each frame's last sample to its event, with samples arriving 5 ms at a time."""
    settings, delays = resolve(), []
    samples = faded_frames(settings, seconds * RATE)
    warm_up(settings)

    def note(happened: list[events.Event]) -> None:
        now = time.monotonic() - began
        delays.extend(
            now - e.time_s - FRAME / RATE for e in happened if isinstance(e, events.Frame)
        )

    link, began = Link(settings, [note]), time.monotonic()
    for first in range(0, samples.shape[1], BUFFER):
        time.sleep(max(began + (first + BUFFER) / RATE - time.monotonic(), 0))
        link.process(samples[:, first : first + BUFFER])
    link.finish()
    for name, percent, most in (
        ("median", 50, None),
        ("99th percentile", 99, 20),
        ("worst", 100, None),
    ):
        yield f"Latency in ms, {name}", 1e3 * np.percentile(delays, percent), most


def one_frame(folder: Path) -> float:
    """Seconds from the command until its only frame has been scored and logged."""
    began = time.time()
    subprocess.run(
        [*RUN, "--frames", "1", "--out", folder / "run"], capture_output=True, check=True
    )
    *_, end = read_events(folder / "run/events.jsonl")
    assert isinstance(end, events.End) and end.summary.frames_received == 1
    return end.utc - began


def first_ever(folder: Path, command: list[str]) -> float:
    """Seconds for the whole command, with no kernel on the disk."""
    with tempfile.TemporaryDirectory(dir=folder) as cache:
        began, environment = time.monotonic(), os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        assert any(Path(cache).rglob("*.nbc")), "nothing was compiled"
        return time.monotonic() - began


def start_up(folder: Path) -> Iterator[Row]:
    warm = statistics.median(one_frame(folder) for _ in range(9))
    yield "One frame with a warm cache, s", warm, 2
    yield "The first `make run` ever, s", first_ever(folder, [*RUN, "--seconds", "5"]), 30
    for flags in LARGEST_LINKS:
        command = [*RUN, "--realtime", "--frames", "1", "--code", "ldpc-1/2", *flags.split()]
        yield f"The first live `{flags}` ever, s", first_ever(folder, command), 60
    for profile in LISTENERS:
        command = [sys.executable, "-c", _WARM_UP, profile]
        yield f"The first live `--profile {profile}` ever, s", first_ever(folder, command), 60


def scaling(folder: Path) -> Iterator[Row]:
    paths = [folder / f"{frames}.cf32" for frames in (4000, 40_000)]
    for path in paths:
        hilbench.run(frames=int(path.stem), record=path)
    commands = [[sys.executable, "-c", _REPLAY, path] for path in paths]
    runs = [[subprocess.check_output(command).split() for command in commands] for _ in range(5)]
    short, long = np.median(np.array(runs, float), axis=0)
    yield "Time per sample at ten times the input, relative", long[0] / short[0], 1.1
    yield "Peak memory at ten times the input, relative", long[1] / short[1], 1.1
    yield "Peak memory, MB", long[1], 500


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        for rows in (scaling(Path(name)), latency(), start_up(Path(name))):
            for what, measured, most in rows:
                missed |= (over := most is not None and measured > most)
                target = "" if most is None else f", at most {most}{', MISSED' if over else ''}"
                print(f"{what}: {measured:.2f}{target}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
