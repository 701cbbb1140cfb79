"""Runs the link through random disturbances and faults, and checks that all is accounted for.

    python tools/soak.py [--samples N] [--seed N]

Exits with 1 if a frame or sample goes uncounted, lock returns late, a fault ruins the frames, or
memory grows.
"""

import argparse
import contextlib
import math
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from hilbench.bench.outputs import Outputs
from hilbench.channel.block_fading import complex_normal
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Settings, change, resolve
from hilbench.config.scenario import scenario_of
from hilbench.core.stream import Gap, Piece
from hilbench.families.frames import Frames
from hilbench.link.loop import Link
from hilbench.link.sender import Sender

KINDS = ("gap", "unknown gap", "cut", "fade", "level step", "NaN", "restart")
ROUND_FRAMES, LONGEST_FRAMES = 160, 60
OVERLAP = 1000  # samples, more than the emulator's filters reach
MOST_MISSED = dict.fromkeys(KINDS, 3) | {"restart": 10}
MOST_GROWTH = 0.1
FAULT_ROUNDS = 6  # for which one mixture of faults lasts
LEAST_READABLE = 0.9  # of the frames in the undisturbed halves of the rounds, under any one fault


def draw_faults(rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Each is there a quarter of the time, with `[channel]` keys drawn afresh."""
    between = rng.uniform
    faults: dict[str, dict[str, Any]] = {
        "leakage": {"tx_leakage_db": between(-30, -15)},
        "compression": {"amplifier_backoff_db": between(6, 12)},
        "echo": {"echo_db": between(-25, -15), "echo_delay_samples": between(8, 24)},
        "tone": {
            "tone_db": between(-20, 10),
            "tone_hz": between(-9e5, 9e5),
            "tone_off_s": rng.choice([0, 0.3]),
            "tone_on_s": 0.5,
        },
        "drifting tones": {
            "tones_db": between(-20, -5, 2).tolist(),
            "tones_hz": between(-9e5, 9e5, 2).tolist(),
            "tones_drift_hz_per_s": between(-100, 100, 2).tolist(),
        },
        # On the side that the carrier offset moves the signal away from.
        "neighbour": {
            "neighbour_db": between(0, 15),
            "neighbour_hz": -850e3,
            "neighbour_width_hz": 6e4,
        },
        "impulses": {"impulse_db": between(10, 25), "impulse_share": 10 ** between(-5, -3)},
        "bursts": {"burst_db": between(0, 20), "burst_off_s": between(0.1, 0.3)},
        "filter": {"rx_filter_hz": between(880e3, 940e3)},
        "AGC steps": {"agc_step_db": between(-6, 6), "agc_hold_s": between(0.1, 0.5)},
        "IQ imbalance": {"iq_gain_db": between(-1, 1), "iq_phase_deg": between(-5, 5)},
    }
    return {name: keys for name, keys in faults.items() if rng.random() < 0.25}


class ChangingChannel:
    """An emulator whose faults change in mid-stream, while its paths and clocks run on."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._emulator = settings, ChannelEmulator(scenario_of(settings))
        self._taken = self._given = 0
        self._recent = np.zeros((1, 0), np.complex64)

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._taken, self._recent = self._taken + samples.shape[1], samples[:, -OVERLAP:]
        return self._count(self._emulator.process(samples))

    def flush(self) -> np.ndarray:
        return self._count(self._emulator.flush())

    def process_with(self, faults: dict[str, Any], samples: np.ndarray) -> np.ndarray:
        """A new emulator takes over. It starts a little earlier, so that its filters are full."""
        self._taken -= self._recent.shape[1]
        self._emulator = ChannelEmulator(scenario_of(change(self._settings, faults)))
        self._emulator.reset(self._taken)
        given = self._given
        self._given = math.ceil(self._taken * (1 + self._settings.channel.sco_ppm / 1e6))
        repeated = given - self._given
        return self.process(np.hstack([self._recent, samples]))[:, repeated:]

    def _count(self, samples: np.ndarray) -> np.ndarray:
        self._given += samples.shape[1]
        return samples


class Soak:
    """Each round sends some frames, and disturbs a stretch in their first half."""

    def __init__(self, link: Link, settings: Settings, rng: np.random.Generator) -> None:
        self._link, self._rng = link, rng
        self._sender, self._emulator = Sender(settings), ChangingChannel(settings)
        self._next, self._gain = 0, np.float32(1)
        self._numbers: list[int] = []
        self.frames = self.samples = 0
        self.rounds: Counter[str] = Counter()
        self.worst: Counter[str] = Counter()  # intact frames missed after a disturbance
        self._faults: dict[str, dict[str, Any]] = {}
        self.sent_under: Counter[str] = Counter()  # frames in undisturbed halves, by fault
        self.read_under: Counter[str] = Counter()
        link.on_frames.append(self._note)

    def _note(self, frames: Frames, errors: np.ndarray) -> None:
        self._numbers += frames.numbers[errors < 200].tolist()

    def round(self) -> None:
        kind, frame = str(self._rng.choice(KINDS)), self._sender.frame_samples
        first = 0 if kind == "restart" else self._next
        self._next, self.frames = first + ROUND_FRAMES, self.frames + ROUND_FRAMES
        samples = self._through(self._sender.frames(first, ROUND_FRAMES)) * self._gain
        start = int(self._rng.integers(10 * frame, 20 * frame))
        stop = start + int((LONGEST_FRAMES * frame) ** self._rng.random())
        self._numbers.clear()
        self._feed(self._disturbed(kind, samples, start, stop))
        intact = first if kind == "restart" else first + stop // frame + 1
        returned = min((n for n in self._numbers if intact <= n < self._next), default=self._next)
        self.rounds[kind] += 1
        self.worst[kind] = max(self.worst[kind], returned - intact)
        calm = range(first + ROUND_FRAMES // 2, self._next - 10)  # the last may still be held back
        self.sent_under.update(dict.fromkeys(self._faults, len(calm)))
        self.read_under.update(dict.fromkeys(self._faults, sum(n in calm for n in self._numbers)))

    def _through(self, sent: np.ndarray) -> np.ndarray:
        if self.rounds.total() % FAULT_ROUNDS:
            return self._emulator.process(sent)
        self._faults = draw_faults(self._rng)
        keys = {key: value for fault in self._faults.values() for key, value in fault.items()}
        return self._emulator.process_with(keys, sent)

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
    for fault, sent in sorted(test.sent_under.items()):
        print(f"Under {fault}: {test.read_under[fault]:,} of {sent:,} frames readable")
    checks = {
        "samples": summary.samples + summary.samples_lost == test.samples,
        "frames": summary.frames_expected == test.frames,
        "memory": peak_mb() <= (settled_mb or peak_mb()) * (1 + MOST_GROWTH),
    } | {kind: test.worst[kind] <= MOST_MISSED[kind] for kind in KINDS}
    for fault, sent in test.sent_under.items():
        checks[fault] = test.read_under[fault] >= LEAST_READABLE * sent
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
