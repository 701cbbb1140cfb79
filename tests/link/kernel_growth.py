"""Runs links, and prints the kernels that each first needed after its radio had started.

A kernel that is loaded from the disk counts, so a warm cache hides nothing. Each case has a process
of its own, forked before any of hilbench's kernels is loaded.
"""

import gc
import itertools
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np

import hilbench
from hilbench.config.families import all_profiles
from hilbench.link.sender import Sender
from hilbench.radios.emulated import EmulatedRadio
from tests.families.wifi.transmitter import frame, with_fcs

snapshots = []


def signatures():
    return {
        f"{found.py_func.__module__}.{found.py_func.__qualname__}{signature}"
        for found in gc.get_objects()
        if type(found) is numba.core.registry.CPUDispatcher
        for signature in found.signatures
    }


def take_snapshot_before(name):
    method = getattr(EmulatedRadio, name)

    def noting(radio):
        snapshots.append(signatures())
        method(radio)

    setattr(EmulatedRadio, name, noting)


class Cable(EmulatedRadio):
    """Passes for a real radio, so the channel is emulated in front of it. It drops some samples."""

    def __init__(self, address, setup):
        super().__init__("", setup._replace(scenario=hilbench.Scenario(sample_rate=1.0)))
        self._emulator, self._blocks = self, 0

    def process(self, samples):
        self._blocks += 1
        return samples if self._blocks % 8 else np.full_like(samples, np.nan)

    def flush(self):
        return np.zeros((1, 0), np.complex64)

    def warm_up(self):
        """A cable has no kernel, and must load none on the real emulator's behalf."""


class WifiAir(Cable):
    def process(self, samples):
        wave = frame(with_fcs(bytes(100)), 24)
        heard = np.random.default_rng(0).normal(0, 1e-3, (1, 20_000, 2)).view(complex)[..., 0]
        heard[0, 5000 : 5000 + len(wave)] += 0.1 * wave / np.std(wave)
        return heard.astype(np.complex64)


def playing(path):
    """A radio that hears this file again and again."""
    blocks = itertools.cycle(np.array_split(np.fromfile(path, np.complex64)[None], 100, axis=1))
    return type("Air", (Cable,), {"process": lambda self, samples: next(blocks).copy()})


class Uncoded:
    def lengths(self, channel_bits):
        return channel_bits, channel_bits

    def encode(self, bits):
        return bits

    def decode(self, llrs):
        return (llrs < 0).astype(np.uint8)


def shorten_first_block():
    """The emulator's filters hold so short a block back, and it reaches no later kernel."""
    stream = Sender.stream

    def cut(*arguments):
        blocks = stream(*arguments)
        yield from np.split(next(blocks), [8], axis=1)
        yield from blocks

    Sender.stream = cut


def run(options):
    if options.pop("short_first_block", False):
        shorten_first_block()
    radio = {"cable": Cable, "wifi": WifiAir}.get(options.pop("radio", None))
    if path := options.pop("heard", None):
        radio = playing(path)
    summary = hilbench.run(radio=radio, realtime=True, **options)
    # A run that only transmits first uses its idle receiver for the summary, with the radio shut.
    at_end = snapshots[-1] if options.get("tx_only") else signatures()
    return {
        "late": sorted(at_end - snapshots[0]),
        "frames": summary.frames_received,
        "bit_errors": summary.bit_errors,
        "faults": [fault.kind for fault in summary.faults],
    }


if __name__ == "__main__":
    take_snapshot_before("start")
    take_snapshot_before("close")
    hilbench.run, list(all_profiles(plug_ins=False))  # imports, which the cases can share
    results = {}
    for name, options in json.loads(sys.argv[1]).items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            results[name] = process.submit(run, options).result()
    print(json.dumps(results))
