"""What the preambles' known blocks show of the channel's delays."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import cyclic_delays, long_spectrum

STEPS = 4  # delays to a sample
WEAKEST_PATH = 1.2e-3  # of the whole power
_MOTION_TERMS = 3  # a path's gain within the block is a polynomial with this many terms
_MOVING_PATH = 0.01  # of the strongest: the Doppler leakage of weaker ones hides nothing


class Preambles(NamedTuple):
    """Those of some frames, oldest first, each in a row of its own and without DC."""

    samples: np.ndarray  # complex64 (frames, antennas, n): `margin` more on each side
    starts: np.ndarray  # each frame's mark, as an index into its row
    offsets: np.ndarray  # of the carrier, in turns per sample
    origins: np.ndarray  # the stream's index of each row's first sample

    @staticmethod
    def margin(layout: FrameTiming) -> int:
        return layout.prefix

    @classmethod
    def cut(cls, layout: FrameTiming, samples: np.ndarray, starts: np.ndarray) -> "Preambles":
        """From (antennas, n) samples that have neither a carrier offset nor DC."""
        margin = cls.margin(layout)
        origins = np.rint(starts).astype(np.intp) - margin
        places = origins[:, None] + np.arange(layout.preamble_samples + 2 * margin)
        rows = samples.take(places, axis=1, mode="clip").swapaxes(0, 1)
        return cls(rows.astype(np.complex64), starts - origins, np.zeros(len(starts)), origins)

    @property
    def marks(self) -> np.ndarray:
        """In the stream."""
        return np.asarray(self.origins + self.starts)


class KnownBlock:
    """Correlates it cyclically, which shows paths half a block each way.

    Attributes:
        delays: those of `by_delay`, in samples, in the FFT's order.
        sender_delays: by which each transmit antenna's preamble is turned.
        lead: from a mark to the window, which opens half a prefix before the block.
        inverse: times this, a window's FFT is the channel's response, over the count of carriers.
        motions: (terms, samples): polynomials of unit power.
        overlap: by their distance in steps, the correlation of two paths.
    """

    def __init__(self, layout: FrameTiming, senders: int) -> None:
        self.layout, n = layout, layout.carriers
        self.delays = np.fft.fftfreq(STEPS * n, 1 / n)
        self.sender_delays = cyclic_delays(layout, senders)
        self._carriers = np.fft.fftfreq(n, 1 / n)
        self._times = np.arange(n)
        self.lead = layout.short_samples + layout.prefix - layout.prefix // 2
        self._spectrum = long_spectrum(layout) * self._ramps(np.array(layout.prefix // 2))
        used = self._spectrum != 0
        self.inverse = (self._spectrum.conj() / n**1.5).astype(np.complex64)
        taper = np.cos(np.pi / 2 * self._carriers / layout.edge) ** 2 * used
        self.taper = (taper * used.sum() / taper.sum()).astype(np.float32)
        self._taper_noise = float(np.sum(self.taper**2) / used.sum())
        self.overlap = self.by_delay(used / used.sum(), tapered=False).real
        terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), _MOTION_TERMS - 1).T
        self.motions = (terms / terms.std(axis=1, keepdims=True, mean=0)).astype(np.float32)
        self._block = self.delayed(np.array(0)).astype(np.complex64)

    def responses(self, preambles: Preambles) -> np.ndarray:
        """(frames, antennas, carriers): the channel at mid-block, with delay 0 at each mark.

        Frames with more noise than most are scaled down.
        """
        blocks, lateness = self._windows(preambles)
        powers = abs(self.by_delay(np.fft.fft(blocks) * self.inverse, steps=1)) ** 2
        weights = _weights(np.median(powers.mean(axis=1), axis=1))
        blocks = blocks * np.sqrt(weights)[:, None, None]
        blocks -= self._leakage(blocks, weights @ powers.mean(axis=1))
        return np.fft.fft(blocks) * self.inverse * self._ramps(-lateness)[:, None]

    def by_delay(
        self, responses: np.ndarray, tapered: bool = True, steps: int = STEPS
    ) -> np.ndarray:
        """The gain at each delay. The taper widens each path, and lowers its sidelobes."""
        n = self.layout.carriers
        padded = np.zeros((*responses.shape[:-1], steps * n), np.complex64)
        shaped = responses * self.taper if tapered else responses
        padded[..., : n // 2], padded[..., -n // 2 :] = shaped[..., : n // 2], shaped[..., n // 2 :]
        return np.fft.ifft(padded, norm="forward")

    def delayed(self, delays: np.ndarray) -> np.ndarray:
        """(delays, samples): what the window holds through each path."""
        return np.fft.ifft(self._spectrum * self._ramps(delays), norm="ortho")

    def untapered_noise(self, floor: float) -> float:
        return floor / self._taper_noise

    def _ramps(self, delays: np.ndarray) -> np.ndarray:
        turns = delays[..., None] * self._carriers / self.layout.carriers
        return _phasors(-turns)

    def _windows(self, preambles: Preambles) -> tuple[np.ndarray, np.ndarray]:
        """(frames, antennas, carriers) samples, and how much later each mark is than assumed."""
        lead, n = self.lead, self.layout.carriers
        firsts = (np.rint(preambles.starts) + lead).clip(0, preambles.samples.shape[2] - n)
        windows = sliding_window_view(preambles.samples, n, axis=2)
        blocks = windows[np.arange(len(firsts)), :, firsts.astype(np.intp)]
        blocks *= _phasors(-preambles.offsets[-1] * self._times)  # the latest is the best known
        return blocks, preambles.starts + lead - firsts

    def _leakage(self, blocks: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """What the strong paths' motion adds. It would show as false paths at fixed delays."""
        n = self.layout.carriers
        least = max(_MOVING_PATH * powers.max(), 4 * np.median(powers), np.sort(powers)[-n // 8])
        strong = powers > least
        lags = np.flatnonzero(strong | np.roll(strong, 1) | np.roll(strong, -1))
        copies = self._block[self._times - lags[:, None]]
        basis = (self.motions[:, None] * copies).reshape(-1, n)
        gram = basis.conj() @ basis.T + np.float32(0.01 * n) * np.eye(len(basis), dtype=np.float32)
        gains = np.linalg.solve(gram, basis.conj() @ blocks.reshape(-1, n).T)
        return (gains[len(lags) :].T @ basis[len(lags) :]).reshape(blocks.shape)


@functools.lru_cache(maxsize=16)
def known_block(layout: FrameTiming, senders: int) -> KnownBlock:
    return KnownBlock(layout, senders)


class Floor(NamedTuple):
    level: float  # of the delays that hold no path
    threshold: float  # that none of them reaches


def floor_of(powers: np.ndarray) -> Floor:
    """Noise evens out over frames, but distortion repeats. So the floor's own scatter is used."""
    ordered = np.sort(powers)
    low, middle = float(ordered[len(powers) // 5]), float(ordered[len(powers) // 2])
    return Floor(middle, max(middle + 22 * (middle - low), 3 * middle))


def _weights(noises: np.ndarray) -> np.ndarray:
    """Under which a jammed preamble, or a louder one, counts no more than the others."""
    usual = np.sort(noises)[(len(noises) - 1) // 2] + np.float32(1e-30)
    return np.asarray(usual / np.maximum(noises, usual))


def _phasors(turns: np.ndarray) -> np.ndarray:
    angles = (2 * np.pi * turns).astype(np.float32)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors
