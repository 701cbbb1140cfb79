"""A quick look for frames, and the same as a way to compile the kernels ahead of a stream."""

import numpy as np

from hilbench.core.settings import Settings, change
from hilbench.link.loop import Link
from hilbench.tx import Transmitter


def probe(samples: np.ndarray, settings: Settings) -> int:
    """How many frames of this link the (antennas, n) samples hold."""
    link = Link(settings, scored=False)
    link.process(np.atleast_2d(samples))
    return link.finish().frames_received


def warm_up(settings: Settings) -> None:
    """Load or compile every kernel of the receiver, so that none does while a radio waits."""
    sent = Transmitter(change(settings, {"run.payload": None})).frames(0, 3)
    rng, shape = np.random.default_rng(0), (settings.waveform.rx_antennas, sent.shape[1], 2)
    noise = rng.standard_normal(shape, np.float32).view(np.complex64)[..., 0]
    probe(sent.sum(axis=0) + noise * np.float32(0.2 * settings.signal_power**0.5), settings)
