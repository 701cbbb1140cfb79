"""Where frames' windows lie; and one frame's samples and spectra, for stages in NumPy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import GUARD_CARRIERS, FrameTiming
from hilbench.dsp.survey import Survey
from hilbench.families.framed.demodulator import Marks

_STRIDE = 64
_GUARD = np.arange(8, GUARD_CARRIERS)  # beyond the edge, and beyond most of what leaks over it


class Blocks(NamedTuple):
    """A frame's blocks after the FFT."""

    spectra: np.ndarray  # (antennas + 1, blocks, carriers), in the FFT's order: see `Frame.cut`
    first: int  # the sample at which the first window opens
    lead: float  # how far ahead of its block's body that is
    phase: complex  # times this, the carrier offset has been undone from the frame's mark on


class Frame(NamedTuple):
    """One entry of `Marks`, with its stream."""

    stream: np.ndarray
    start: float
    offset: float
    dcs: np.ndarray
    advance: int
    survey: Survey

    def cut(self, first: int, count: int) -> np.ndarray:
        """(antennas + 1, count) samples from the index `first`, less DC and carrier offset.

        The last row is what a DC of 1 becomes. Waveforms with energy at DC mislead the
        synchronizer's estimate of it, so their receivers fit what is left.
        """
        check_reach(self.stream, first, first + count)
        step = -2j * np.pi * self.offset
        coarse, fine = np.arange(0, count, _STRIDE), np.arange(_STRIDE)
        turning = np.outer(np.exp(step * coarse), np.exp(step * fine)).ravel()[:count]
        centred = self.stream[:, first : first + count] - self.dcs[:, None]
        return np.vstack([centred * turning, turning])

    def phase_at(self, first: int) -> complex:
        """What `cut` leaves of the carrier offset, since it starts from phase 0 at `first`."""
        return complex(np.exp(-2j * np.pi * self.offset * (first - self.start)))

    def blocks(self, layout: FrameTiming, count: int) -> Blocks:
        [first], [lead] = first_windows(layout, np.array([self.start]), np.array([self.advance]))
        samples = self.cut(first - layout.prefix, count * layout.block_samples)
        windows = samples.reshape(-1, count, layout.block_samples)[..., layout.prefix :]
        spectra = np.fft.fft(windows, norm="ortho")
        return Blocks(spectra, first, lead, self.phase_at(first - layout.prefix))


def each_frame(samples: np.ndarray, marks: Marks) -> Iterator[Frame]:
    return (Frame(samples, *mark) for mark in zip(*marks, strict=True))


def check_reach(samples: np.ndarray, first: int, stop: int) -> None:
    if first < 0 or stop > samples.shape[1]:
        raise ValueError("A frame reaches beyond the samples.")


def first_windows(
    layout: FrameTiming, starts: np.ndarray, advances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Blocks.first` and `Blocks.lead` of each frame.

    Half the prefix is left on each side, since fractional delays have precursors too.
    """
    bodies = starts + (layout.preamble_samples + layout.prefix)
    firsts = np.rint(bodies - layout.prefix / 2).astype(np.intp) - advances
    return firsts, bodies - firsts


def guard_carriers(layout: FrameTiming) -> np.ndarray:
    """The empty ones on which the noise is measured, counted from DC."""
    return np.concatenate([layout.edge + _GUARD, -layout.edge - _GUARD])


def guard_energies(spectra: np.ndarray, layout: FrameTiming) -> np.ndarray:
    """The energies of the empty carriers of (..., carriers) spectra. See `trusted_noise`."""
    return abs(spectra.take(guard_carriers(layout), axis=-1)) ** 2
