"""What passes between synchronization, a demodulator and the scorer."""

import pkgutil
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hilbench.core.settings import Settings

DEMODULATORS = {
    "ofdm": "hilbench.rx.ofdm.demodulator:OfdmDemodulator",
    "cdma": "hilbench.rx.ofdm.demodulator:OfdmDemodulator",
    "mimo": "hilbench.rx.mimo.demodulator:MimoDemodulator",
    "sc-fdma": "hilbench.rx.sc_fdma.demodulator:ScFdmaDemodulator",
    "zp": "hilbench.rx.zp.demodulator:ZpDemodulator",
}


class Marks(NamedTuple):
    """Where frames are. Each entry is one frame."""

    starts: np.ndarray  # float64: the first sample, by way of a path in the middle of the delays
    offsets: np.ndarray  # float64: the carrier offset, in turns per sample
    dcs: np.ndarray  # complex64 (frames, antennas): to subtract before the offset is undone


class TruePaths(NamedTuple):
    """The emulator's channel, for `sweep --csi true` alone."""

    delays: np.ndarray  # in samples; frames are marked midway between the least and the most
    gains: Callable[[np.ndarray], np.ndarray]  # sample indices (...) to (rx, tx, paths, ...)


class Decisions(NamedTuple):
    """One receiver's view of some frames."""

    header: np.ndarray  # float32 (frames, header_bits): log-likelihood ratios
    bits: np.ndarray  # uint8 (frames, channel_bits / 8), least significant first
    llrs: np.ndarray | None  # float32 (frames, channel_bits), if the link has a code
    evm: np.ndarray  # mean squared distance to the nearest symbol


class Demodulated(NamedTuple):
    decisions: list[Decisions]  # of `receiver.name`, then of each in `receiver.compare`
    survey: np.ndarray  # (frames, any): quantities whose mean `measure` interprets


class Measured(NamedTuple):
    signal: float  # power per sample
    noise: float
    doppler: float | None  # in carrier spacings
    misfit: float | None  # the received pilots' power that no designed-for channel explains


class View(NamedTuple):
    """One frame, for display."""

    before: np.ndarray  # payload symbols as received
    after: np.ndarray  # and as equalized
    response: np.ndarray  # complex (blocks, 2 edge + 1): the channel on each carrier


class Demodulator(Protocol):
    """Keeps no state between frames, so results cannot depend on how frames are grouped."""

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        """`samples` is (antennas, n), finite, and reaches a prefix beyond each frame's ends."""

    def measure(self, survey: np.ndarray) -> Measured:
        """From the mean of some rows of `Demodulated.survey`."""

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        """Of the first frame."""


def demodulator_of(settings: Settings) -> Demodulator:
    demodulator: Demodulator = pkgutil.resolve_name(DEMODULATORS[settings.waveform.kind])(settings)
    return demodulator


def receiver_names(settings: Settings) -> list[str]:
    return list(dict.fromkeys([settings.receiver.name, *settings.receiver.compare]))
