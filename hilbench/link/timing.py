"""How long a receiver takes."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Settings
from hilbench.config.scenario import scenario_of
from hilbench.core.events import Event
from hilbench.core.summary import Summary
from hilbench.link.loop import Link, best_chunk
from hilbench.link.probe import warm_up
from hilbench.link.sender import Sender


class Sustained(NamedTuple):
    """Rates are in samples a second, by the clock."""

    mean: float
    slowest: float  # of any third
    summary: Summary


def faded_frames(settings: Settings, samples: int) -> np.ndarray:
    """About this many samples, through the settings' channel."""
    sender, emulator = Sender(settings), ChannelEmulator(scenario_of(settings))
    blocks = sender.stream(max(samples // sender.frame_samples, 1))
    return np.hstack([*map(emulator.process, blocks), emulator.flush()])


def time_reception(
    settings: Settings, samples: np.ndarray, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Summary]:
    """Seconds from samples in memory to scored bits, synchronization included.

    The diagnosis is left out: its first look at a failing link would outweigh so short a stream.
    """
    link, began = Link(settings, from_zero=True, diagnosed=False), clock()
    link.process(samples)
    summary = link.finish()
    return clock() - began, summary


def sustained_rate(settings: Settings, samples: np.ndarray, longest_s: float) -> Sustained:
    """As a long replay goes, with its events and its diagnosis, but without the disk.

    The first quarter is left out, since a link acquires and makes its designs only once. It stops
    after about `longest_s`.
    """
    warm_up(settings)
    encoder = msgspec.json.Encoder()

    def log(events: Sequence[Event]) -> None:
        encoder.encode_lines(events)

    link, chunk = Link(settings, [log], from_zero=True), best_chunk(settings)
    chunk = min(chunk, -(-samples.shape[1] // 4))
    marks = [(0, time.perf_counter())]  # samples so far, and the time
    for first in range(0, samples.shape[1], chunk):
        link.process(samples[:, first : first + chunk])
        marks.append((link.position, time.perf_counter()))
        if len(marks) > 4 and marks[-1][1] - marks[1][1] > longest_s:
            break
    quarters = np.array(marks)[np.arange(1, 5) * (len(marks) - 1) // 4]
    counts, times = np.diff(quarters, axis=0).T
    return Sustained(float(counts.sum() / times.sum()), float(min(counts / times)), link.finish())
