"""GNU Radio's DVB-T transmitter and receiver, numbered packets to send, and their judge.

Each call starts one process, which is dear: give it several signals at once.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from hilbench.families.dvb_t.transmission import CODED_PACKET_BYTES, PACKET_BYTES, Transmission
from tools.peers import HERE, SYSTEM_PYTHON

SAMPLE_RATE = 64e6 / 7  # in an 8 MHz channel
INTERLEAVER_PACKETS = 11  # a packet's last byte is sent so much later
_NUMBER = slice(4, 8)
_NULL_PACKET = np.array([0x47, 0x1F, 0xFF, 0x10] + [0xFF] * 184, np.uint8)
_TIMEOUT_S = 300

Signals = Sequence[tuple[Transmission, np.ndarray]]


class Crashed(RuntimeError):
    """GNU Radio's receiver now and then corrupts its memory on a signal that it cannot follow."""


class Received(NamedTuple):
    packets: np.ndarray  # uint8 (n, 188). GNU Radio passes damaged ones on, unmarked
    seconds: float  # of CPU time, in all threads


class Verdict(NamedTuple):
    arrived: np.ndarray  # bool, for each packet that was sent: it came, byte for byte
    wrong: int  # packets that came and were never sent, apart from null packets
    in_order: bool  # the right ones came once each, in the order of sending
    nulls: int  # null packets that came: they fill up a signal's last symbol


def numbered_packets(count: int, seed: int = 0) -> np.ndarray:
    """uint8 (count, 188) transport packets, each with its number and a random payload."""
    packets = np.random.default_rng(seed).integers(256, size=(count, PACKET_BYTES), dtype=np.uint8)
    packets[:, :3] = 0x47, 0x01, 0x00
    packets[:, 3] = 0x10 | np.arange(count) % 16
    packets[:, _NUMBER] = np.arange(count, dtype=">u4").view(np.uint8).reshape(count, 4)
    return packets


def packets_in(transmission: Transmission, symbols: float) -> int:
    """How many packets begin within so many symbols."""
    return int(np.ceil(symbols * transmission.symbol_bits / (8 * CODED_PACKET_BYTES)))


def judge(sent: np.ndarray, got: np.ndarray | bytes) -> Verdict:
    """Compare what a receiver gave with the `numbered_packets` that were sent."""
    got = np.frombuffer(got, np.uint8) if isinstance(got, bytes) else got
    got = got.reshape(-1, PACKET_BYTES)
    null = (got == _NULL_PACKET).all(axis=1)
    got = got[~null]
    numbers = got[:, _NUMBER].copy().view(">u4")[:, 0].astype(np.int64)
    right = (got == sent[np.minimum(numbers, len(sent) - 1)]).all(axis=1)
    arrived = np.zeros(len(sent), bool)
    arrived[numbers[right]] = True
    in_order = bool((np.diff(numbers[right]) > 0).all())
    return Verdict(arrived, int((~right).sum()), in_order, int(null.sum()))


def transmit(streams: Signals) -> list[np.ndarray]:
    """complex64 samples of unit power for each transport stream, given as uint8 packets.

    A signal begins with a superframe, and that with the first packet. It ends with the symbol that
    holds the last packet's last byte; null packets fill it up.
    """
    signals = []
    for made in _send("transmit", streams):
        samples = made.view(np.complex64).reshape(-1)
        samples /= np.sqrt(np.mean(np.abs(samples) ** 2))
        signals.append(samples)
    return signals


def cells(streams: Signals) -> list[np.ndarray]:
    """What `transmit` would map: uint8 bits (symbols, data_cells, cell_bits), with y0 first."""
    return [
        np.unpackbits(made[..., None], axis=-1)[..., -transmission.cell_bits :]
        for (transmission, _), made in zip(streams, _send("cells", streams), strict=True)
    ]


def receive(signals: Signals) -> list[Received]:
    """It is told how each signal is sent, and gives nothing before a superframe begins."""
    jobs = [(transmission, np.asarray(samples, np.complex64)) for transmission, samples in signals]
    return [
        Received(
            made[: len(made) // PACKET_BYTES * PACKET_BYTES].reshape(-1, PACKET_BYTES), seconds
        )
        for made, seconds in _run("receive", jobs)
    ]


def _send(job: str, streams: Signals) -> list[np.ndarray]:
    """The bytes that a job makes, with a row for each symbol."""
    padded, shapes = [], []
    for transmission, stream in streams:
        packets = np.asarray(stream, np.uint8).reshape(-1, PACKET_BYTES)
        bits = (len(packets) + INTERLEAVER_PACKETS) * 8 * CODED_PACKET_BYTES
        width = transmission.data_cells if job == "cells" else 8 * transmission.symbol_samples
        shapes.append((-(-bits // transmission.symbol_bits), width))
        # Its blocks hold back what does not fill their groups of packets and of symbols.
        filler = np.tile(_NULL_PACKET, (packets_in(transmission, 8) + 64, 1))
        padded.append((transmission, np.concatenate([packets, filler])))
    return [
        made[: symbols * width].reshape(symbols, width)
        for (made, _), (symbols, width) in zip(_run(job, padded), shapes, strict=True)
    ]


def _run(job: str, inputs: Signals) -> list[tuple[np.ndarray, float]]:
    """Each one's output as bytes, and its CPU time."""
    with tempfile.TemporaryDirectory() as name:
        folder, jobs = Path(name), []
        for number, (transmission, data) in enumerate(inputs):
            data.tofile(folder / f"{number}.in")
            sizes = {key: getattr(transmission, key) for key in ("fft", "prefix", "data_cells")}
            jobs.append({"job": job} | msgspec.structs.asdict(transmission) | sizes)
        (folder / "jobs.json").write_text(json.dumps(jobs))
        done = subprocess.run(
            [SYSTEM_PYTHON, HERE / "gnuradio_dvb_t.py", folder],
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_S,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        if done.returncode:
            kind = Crashed if done.returncode < 0 else RuntimeError
            raise kind(f"GNU Radio failed:\n{done.stderr[-2000:]}")
        return [
            (
                np.fromfile(folder / f"{number}.out", np.uint8),
                float((folder / f"{number}.seconds").read_text()),
            )
            for number in range(len(inputs))
        ]
