"""Signals of others, put on a stand-in's cable by its first radio."""

import contextlib
import itertools
import threading

import numpy as np

from hilbench.config import resolve
from hilbench.families.dvb_t.transmission import Transmission
from hilbench.link.air import Air
from tests.devices.launch import require, wait_until
from tools import synthetic_lte
from tools.peers import dvb_t

SENT = Transmission(mode="8k", guard="1/8", modulation="64qam", code_rate="2/3")


def lte_cell(frames=100):
    return synthetic_lte.transmit(synthetic_lte.Cell(id=77, ports=1), frames)[0]


def multiplex(seconds):
    """GNU Radio's samples at −14 dBFS, and their packets."""
    require("gnuradio")
    symbols = seconds * dvb_t.SAMPLE_RATE / SENT.symbol_samples
    packets = dvb_t.numbered_packets(dvb_t.packets_in(SENT, symbols))
    # It begins with its interleaver's zeros, which make peaks.
    return np.float32(0.2) * dvb_t.transmit([(SENT, packets)])[0][
        5 * SENT.symbol_samples :
    ], packets


@contextlib.contextmanager
def broadcasting(radio, samples, rate, frequency):
    """Repeats the samples until the block ends."""
    options = radio.options(tx_only=True, sample_rate=rate, frequency=frequency)
    blocks = np.array_split(samples[None], len(samples) // 50_000, axis=1)
    with Air(resolve(options=options), itertools.cycle(blocks), stop=(stop := threading.Event())):
        wait_until(lambda: radio.status()["sent"] > 0)
        try:
            yield
        finally:
            stop.set()


def listening(radio, settings=None, **options):
    """The options of a run that only receives, on the stand-in's last radio."""
    both = radio.options(settings, rx_only=True, **options)
    return {key: value for key, value in both.items() if not key.startswith("tx_")}
