"""Runs the link through random disturbances, and checks that everything is accounted for.

    python tools/soak.py [--samples N] [--seed N]

Exits with 1 if a frame or sample goes uncounted, lock returns late, or memory grows.
"""

import argparse
import contextlib
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import zmq

from hilbench.bench.outputs import Outputs
from hilbench.channel.block_fading import complex_normal
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Settings, resolve
from hilbench.config.scenario import scenario_of
from hilbench.core.stream import Gap, Piece
from hilbench.families.frames import Frames
from hilbench.link.loop import Link
from hilbench.link.sender import Sender

KINDS = ("gap", "unknown gap", "cut", "fade", "level step", "NaN", "restart")
ROUND_FRAMES, LONGEST_FRAMES = 160, 60
MOST_MISSED = dict.fromkeys(KINDS, 3) | {"restart": 10}
MOST_GROWTH = 0.1


class Soak:
    """Each round sends some frames, and disturbs a stretch in their first half."""

    def __init__(self, link: Link, settings: Settings, rng: np.random.Generator) -> None:
        self._link, self._rng = link, rng
        self._sender, self._emulator = Sender(settings), ChannelEmulator(scenario_of(settings))
        self._next, self._gain = 0, np.float32(1)
        self._numbers: list[int] = []
        self.frames = self.samples = 0
        self.rounds: Counter[str] = Counter()
        self.worst: Counter[str] = Counter()  # intact frames missed after a disturbance
        link.on_frames.append(self._note)

    def _note(self, frames: Frames, errors: np.ndarray) -> None:
        self._numbers += frames.numbers[errors < 200].tolist()

    def round(self) -> None:
        kind, frame = str(self._rng.choice(KINDS)), self._sender.frame_samples
        first = 0 if kind == "restart" else self._next
        self._next, self.frames = first + ROUND_FRAMES, self.frames + ROUND_FRAMES
        samples = self._emulator.process(self._sender.frames(first, ROUND_FRAMES)) * self._gain
        start = int(self._rng.integers(10 * frame, 20 * frame))
        stop = start + int((LONGEST_FRAMES * frame) ** self._rng.random())
        self._numbers.clear()
        self._feed(self._disturbed(kind, samples, start, stop))
        intact = first if kind == "restart" else first + stop // frame + 1
        returned = min((n for n in self._numbers if intact <= n < self._next), default=self._next)
        self.rounds[kind] += 1
        self.worst[kind] = max(self.worst[kind], returned - intact)

    def end(self) -> None:
        self._feed([self._emulator.flush() * self._gain])

    def _feed(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self.samples += piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1]
            self._link.process(piece)

    def _disturbed(self, kind: str, samples: np.ndarray, start: int, stop: int) -> list[Piece]:
        gaps = {
            "gap": [Gap(stop - start, "overflow")],
            "unknown gap": [Gap(None, "overflow")],
            "cut": [],
        }
        if kind in gaps:
            return [samples[:, :start], *gaps[kind], samples[:, stop:]]
        if kind == "fade":
            samples[:, start:stop] = 0.006 * self._gain * complex_normal(self._rng, 1, stop - start)
        elif kind == "NaN":
            samples[:, start:stop] = np.nan
        elif kind == "level step":
            gain = np.float32(10 ** -self._rng.uniform(0, 2))
            samples[:, stop:] *= gain / self._gain
            self._gain = gain
        return [samples]


class Subscribers:
    """They come and go. Half of them never read."""

    def __init__(self, endpoint: str, rng: np.random.Generator) -> None:
        self._endpoint, self._rng, self._context = endpoint, rng, zmq.Context()
        self._sockets: list[zmq.Socket] = []
        self.messages = 0

    def change(self) -> None:
        if len(self._sockets) > self._rng.integers(6):
            self._sockets.pop(self._rng.integers(len(self._sockets))).close(0)
        else:
            self._sockets.append(self._context.socket(zmq.SUB))
            self._sockets[-1].subscribe(b"")
            self._sockets[-1].connect(self._endpoint)
        for socket in self._sockets[::2]:
            while socket.poll(0):
                self.messages += len(socket.recv_multipart()) == 2

    def close(self) -> None:
        self._context.destroy(0)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def soak(samples: float, seed: int, folder: Path) -> list[str]:
    """Returns what went wrong."""
    endpoint, rng = f"ipc://{folder}/events", np.random.default_rng(seed)
    offsets = {"cfo_hz": 60e3, "sco_ppm": 40, "seed": seed}
    settings = resolve(options={"publish": endpoint, "out": folder / "run"} | offsets)
    link = Link(settings, from_zero=True)
    test, began, settled_mb = Soak(link, settings, rng), time.monotonic(), None
    with (
        Outputs(link, settings, None) as outputs,
        contextlib.closing(Subscribers(endpoint, rng)) as crowd,
    ):
        while test.samples <= samples:
            test.round()
            crowd.change()
            if settled_mb is None and time.monotonic() - began > 60:
                settled_mb = peak_mb()
        test.end()
        summary = outputs.finish(lambda _: None)

    print(f"{summary.samples:,} samples + {summary.samples_lost:,} lost, of {test.samples:,}")
    print(f"{summary.frames_received:,} frames + {summary.frames_lost:,} lost, of {test.frames:,}")
    print(
        f"{summary.bit_errors:,} errors in {summary.bits:,} bits; {crowd.messages:,} messages read"
    )
    print(
        f"Peak memory {peak_mb():.0f} MB"
        + (f", {settled_mb:.0f} MB after a minute" if settled_mb else "")
    )
    for kind in KINDS:
        print(f"{kind:<12}{test.rounds[kind]:5} times, lock back within {test.worst[kind]} frames")
    checks = {
        "samples": summary.samples + summary.samples_lost == test.samples,
        "frames": summary.frames_expected == test.frames,
        "memory": peak_mb() <= (settled_mb or peak_mb()) * (1 + MOST_GROWTH),
    } | {kind: test.worst[kind] <= MOST_MISSED[kind] for kind in KINDS}
    return [name for name, holds in checks.items() if not holds]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=float, default=2**32)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        failed = soak(arguments.samples, arguments.seed, Path(folder))
    print(f"FAILED: {', '.join(failed)}" if failed else "Passed.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
