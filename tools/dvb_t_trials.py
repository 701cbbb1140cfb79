"""GNU Radio's DVB-T signal through the emulator, into its own receiver and into hilbench's."""

import functools
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hilbench
from hilbench.core.intervals import proportion_interval
from hilbench.families.dvb_t.transmission import Transmission
from tools.peers import dvb_t as peer

GNU_RADIO = "GNU Radio"
SETTLING_S = 0.2  # of each signal are not counted
# GNU Radio gives nothing before a superframe begins. From here, one does so while it may settle.
_FIRST_SYMBOL = 100.3
_TAIL_S = 0.05  # it keeps the last packets back
_BATCHES = 64


class Signal(NamedTuple):
    transmission: Transmission
    packets: np.ndarray  # all that were given to the transmitter
    samples: np.ndarray
    seconds: float  # that are counted


class Loss(NamedTuple):
    lost: int
    sent: int
    interval: tuple[float, float]


class Replayed(NamedTuple):
    summary: Any
    stream: bytes  # what `payload_out` got
    seconds: float  # of CPU time


@functools.lru_cache(maxsize=1)
def signal(mode: str, guard: str, modulation: str, code_rate: str, seconds: float) -> Signal:
    """Long enough for so many seconds to be counted."""
    sent = Transmission(mode=mode, guard=guard, modulation=modulation, code_rate=code_rate)
    packets = peer.numbered_packets(_packets_until(sent, SETTLING_S + seconds + _TAIL_S))
    [samples] = peer.transmit([(sent, packets)])
    return Signal(sent, packets, samples[int(_FIRST_SYMBOL * sent.symbol_samples) :], seconds)


def _packets_until(sent: Transmission, seconds: float) -> int:
    return peer.packets_in(sent, _FIRST_SYMBOL + seconds * peer.SAMPLE_RATE / sent.symbol_samples)


def emulated(samples: np.ndarray, **channel: Any) -> np.ndarray:
    """Samples of unit power through a channel, given as the keywords of `hilbench.Emulator`."""
    emulator = hilbench.Emulator(profile="dvb-t", signal_power=1, **channel)
    pieces = np.array_split(samples[None], len(samples) // 2**20 + 1, axis=1)
    return np.hstack([*map(emulator.process, pieces), emulator.flush()])[0]


def replayed(samples: np.ndarray, **options: Any) -> Replayed:
    with tempfile.TemporaryDirectory() as folder:
        capture, stream = Path(folder, "signal.cf32"), Path(folder, "stream.ts")
        samples.astype(np.complex64, copy=False).tofile(capture)
        began = time.process_time()
        summary = hilbench.replay(
            capture, rate=peer.SAMPLE_RATE, profile="dvb-t", payload_out=stream, **options
        )
        seconds = time.process_time() - began
        return Replayed(summary, stream.read_bytes(), seconds)


def trial(sent: Signal, samples: np.ndarray, receiver: str) -> tuple[Loss, float]:
    """What a receiver loses of the counted packets, and its samples per CPU second."""
    samples = samples[: round((SETTLING_S + sent.seconds + _TAIL_S) * peer.SAMPLE_RATE)]
    if receiver == GNU_RADIO:
        [(got, seconds)] = peer.receive([(sent.transmission, samples)])
    else:
        _, got, seconds = replayed(samples, receiver=receiver)
    verdict = peer.judge(sent.packets, got)
    if receiver != GNU_RADIO and (verdict.wrong or not verdict.in_order):
        raise RuntimeError(f"{receiver} wrote packets that are wrong, or out of order.")
    first, stop = (_packets_until(sent.transmission, SETTLING_S + at) for at in (0, sent.seconds))
    batches = np.array_split(~verdict.arrived[first:stop], _BATCHES)
    lost, counted = np.array([(batch.sum(), len(batch)) for batch in batches]).T
    # The outer interleaver spreads even the shortest fade over twelve packets.
    interval = proportion_interval(lost, counted, peer.INTERLEAVER_PACKETS + 1, in_sequence=True)
    return Loss(int(lost.sum()), int(counted.sum()), interval), len(samples) / seconds
