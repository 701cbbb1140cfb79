"""hilbench's speed as ratios to its peers, measured in turns within one run.

    python tools/benchmark.py [LINK ...] [--rounds N] [--no-peers] [--replay-gb GB]

Rates are per CPU second, and those of the workers by the clock. Naming links of
tools/timed_links.py times only those and liquid-dsp. Exits with 1 if a ratio misses its target.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import functools
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmark_carriers import equalizers
from peers import GnuRadio, Liquid
from scipy.linalg import lapack
from timed_links import LINKS, SCALING

import hilbench
from hilbench.channel.block_fading import complex_normal
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import resolve
from hilbench.config.scenario import scenario_of
from hilbench.link.sender import Sender
from hilbench.link.timing import faded_frames, time_reception

Measure = Callable[[], float]  # gives a rate

PEER_FRAMES, CARRIERS, NOISE_SAMPLES = 600, 248, 10_000_000


class Ratio(NamedTuple):
    name: str
    other: str
    target: float | None


def by_the_clock(link: str, workers: int) -> str:
    return f"{link}, {workers} worker{'s' * (workers > 1)}"


RATIOS = [
    *(Ratio(name, "liquid-dsp", link.target) for name, link in LINKS.items()),
    *(Ratio(by_the_clock(name, 2), by_the_clock(name, 1), SCALING) for name in LINKS),
    Ratio("mobile", "GNU Radio", 15),
    Ratio("searching noise", "liquid-dsp", 2),
    Ratio("replay process", "liquid-dsp", 3),
    Ratio("band equalizer", "LAPACK solve", None),  # it runs near the core's peak
    Ratio("emulator", "GNU Radio fader", 5),
    Ratio("emulator", "liquid-dsp", 2),
]


def rate(count: int, work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return count / (time.process_time() - began)


@functools.cache
def signal(name: str) -> np.ndarray:
    link = LINKS[name]
    return faded_frames(resolve(options={"set": link.settings}), int(link.million_samples * 1e6))


def receiver(name: str, clock: Callable[[], float], workers: int = 1) -> Measure:
    link = LINKS[name]
    settings = resolve(options={"set": link.settings, "workers": workers})

    def measure() -> float:
        seconds, summary = time_reception(settings, signal(name), clock)
        assert summary.ber_with_losses <= link.most_ber, (name, summary)
        assert {fault.kind for fault in summary.faults} >= link.must_find, (name, summary)
        return summary.samples / seconds

    return measure


def link_measures(names: Iterable[str], with_workers: bool) -> dict[str, Measure]:
    chosen = {}
    for name in names:
        chosen[name] = receiver(name, time.process_time)
        if with_workers and LINKS[name].must_scale:
            chosen |= {by_the_clock(name, n): receiver(name, time.perf_counter, n) for n in (1, 2)}
    return chosen


def ldpc_decoder() -> Measure:
    """In message bits, on white noise at an Es/N0 of 1.25 dB."""
    code, rng, variance = hilbench.Ldpc(2304, 4608), np.random.default_rng(0), 10**-0.125
    messages = rng.integers(2, size=(1000, code.k))
    heard = rng.normal(1 - 2.0 * code.encode(messages), variance**0.5)
    llrs = (2 * heard / variance).astype(np.float32)
    assert (code.decode(llrs) != messages).any(axis=1).mean() < 0.1
    return lambda: rate(messages.size, lambda: code.decode(llrs))


def searching() -> Measure:
    noise = complex_normal(np.random.default_rng(0), 1, NOISE_SAMPLES).astype(np.complex64)
    return lambda: noise.size / time_reception(resolve(), noise, time.process_time)[0]


def emulator() -> Measure:
    settings = resolve()
    blocks, channel = list(Sender(settings).stream(1000)), ChannelEmulator(scenario_of(settings))
    return lambda: rate(
        sum(x.size for x in blocks), lambda: [channel.process(x).size for x in blocks]
    )


def band_solvers() -> dict[str, Measure]:
    """In carriers. LAPACK only solves: it is given the matrix, and returns no gains."""
    rng, equalize = np.random.default_rng(0), next(iter(equalizers(CARRIERS, 2).values()))
    matrix = np.asfortranarray(complex_normal(rng, 5, CARRIERS), np.complex64)
    matrix[0], right = 20, complex_normal(rng, CARRIERS, 1).astype(np.complex64)
    assert lapack.cpbsv(matrix, right, lower=1)[2] == 0
    solve = functools.partial(lapack.cpbsv, matrix, right, lower=1)
    return {
        "band equalizer": lambda: rate(
            4000 * 16 * CARRIERS, lambda: [equalize() for _ in range(4000)]
        ),
        "LAPACK solve": lambda: rate(4000 * CARRIERS, lambda: [solve()[2] for _ in range(4000)]),
    }


def peer_receiver(peer: Liquid | GnuRadio) -> Measure:
    """On a clean signal, the only kind that it decodes whole."""
    samples = peer.transmit(PEER_FRAMES)
    samples = samples / samples.std() + 0.003 * complex_normal(
        np.random.default_rng(0), len(samples)
    )

    def measure() -> float:
        got = peer.receive(samples.astype(np.complex64), PEER_FRAMES)
        assert got.ber_with_losses < 0.01, f"{peer.name} lost {got.lost} frames"
        return len(samples) / got.seconds

    return measure


def replay_process(folder: Path, gigabytes: float) -> Measure:
    path, frames = folder / "long.cf32", int(gigabytes * 1e9 / 8 / 5056)
    hilbench.run(frames=frames, record=path)
    command = [
        sys.executable,
        "-m",
        "hilbench",
        "replay",
        path,
        "--out",
        folder / "run",
        "--force",
        "--json",
    ]

    def measure() -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        assert summary["frames_received"] == frames and summary["ber"] < 5e-4, summary
        return summary["samples"] / (sum(after[:2]) - sum(before[:2]))

    return measure


def other_measures(folder: Path, with_peers: bool, replay_gb: float) -> dict[str, Measure]:
    chosen = {
        "LDPC decoder": ldpc_decoder(),
        "searching noise": searching(),
        "emulator": emulator(),
    } | band_solvers()
    if replay_gb:
        chosen["replay process"] = replay_process(folder, replay_gb)
    if with_peers:
        gnuradio, some = GnuRadio(folder), signal("mobile")[0, :500_000]
        chosen["GNU Radio"] = peer_receiver(gnuradio)
        chosen["GNU Radio fader"] = lambda: len(some) / gnuradio.fade(some)
    return chosen


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("links", nargs="*", metavar="LINK", help=f"of: {', '.join(LINKS)}")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--no-peers", action="store_true", help="without liquid-dsp and GNU Radio")
    parser.add_argument("--no-workers", action="store_true", help="without the two workers")
    parser.add_argument("--replay-gb", type=float, default=0, help="also replay a file this large")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.links if name not in LINKS]:
        parser.error(f"there is no link {unknown[0]}. Choose from: {', '.join(LINKS)}")
    return arguments


def report(rounds: list[dict[str, float]]) -> bool:
    """Print the rates and the ratios. True if every target is met."""
    for name in rounds[0]:
        rates = [each[name] / 1e6 for each in rounds]
        print(
            f"{name:<34}{statistics.median(rates):8.1f} M/s  ({min(rates):.1f} to {max(rates):.1f})"
        )
    met = True
    for name, other, target in RATIOS:
        if name in rounds[0] and other in rounds[0]:
            ratio = statistics.median(each[name] / each[other] for each in rounds)
            missed = target is not None and ratio < target
            verdict = "" if target is None else f", target {target}{', MISSED' * missed}"
            print(f"{name} / {other}: {ratio:.2f}{verdict}")
            met &= not missed
    return met


def main() -> int:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as name:
        folder, with_peers = Path(name), not arguments.no_peers
        chosen = {"liquid-dsp": peer_receiver(Liquid(folder))} if with_peers else {}
        chosen |= link_measures(arguments.links or LINKS, not arguments.no_workers)
        if not arguments.links:
            chosen |= other_measures(folder, with_peers, arguments.replay_gb)
        rounds = [
            {name: measure() for name, measure in chosen.items()}
            for _ in range(arguments.rounds + 1)
        ]
    return int(not report(rounds[1:]))  # the first round compiles and designs


if __name__ == "__main__":
    sys.exit(main())
