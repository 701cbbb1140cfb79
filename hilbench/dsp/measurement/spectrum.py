"""The power spectrum of a stream of any length, for figures that span 80 dB or more.

It is Welch's average, with a Kaiser window whose sidelobes lie 90 dB down.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

KAISER_BETA = 12.0
MAIN_LOBE_BINS = 4  # to each side of a tone
NOISE_BANDWIDTH_BINS = 2.0
LEAST_BINS, MOST_BINS = 64, 1 << 15
_HOPS = 4  # in a segment's length, so that every sample has nearly the same weight
_LEAST_BATCHES = 8
_PREVIEW = 16 * MOST_BINS  # samples, from which the number of bins is chosen


class Spectrum:
    """Power in each bin, lowest frequency first. The bins add up to the mean power."""

    def __init__(self, powers: np.ndarray) -> None:
        self.powers, self.bins = powers, len(powers)
        # The first bin straddles half the sample rate, so each end of the band has half of it.
        halves = np.concatenate([powers[:1] / 2, powers[1:], powers[:1] / 2])
        self._edges = np.concatenate([[-0.5], self.frequencies + 0.5 / self.bins, [0.5]])
        self._below = np.concatenate([[0], np.cumsum(halves)])
        self.total = float(self._below[-1])

    @property
    def frequencies(self) -> np.ndarray:
        return np.arange(self.bins) / self.bins - 0.5

    def power(self, centres: ArrayLike, widths: ArrayLike) -> np.ndarray:
        """In each of some bands. A bin at a band's edge counts in proportion.

        >>> Spectrum(np.ones(8)).power([0, 0.1], 0.3).round(6).tolist()
        [2.4, 2.4]
        """
        lows, highs = (np.add(centres, np.multiply(widths, side)) for side in (-0.5, 0.5))
        below, above = (np.interp(ends, self._edges, self._below) for ends in (lows, highs))
        # A difference of running sums resolves no less than this.
        return np.asarray(np.maximum(above - below, 1e-15 * self.total))

    def occupied(self, share: float) -> tuple[float, float]:
        """The band that holds this share of the power, with as much below it as above."""
        tails = np.array([1 - share, 1 + share]) / 2 * self.total
        low, high = np.interp(tails, self._below, self._edges)
        return float(low), float(high)


class SpectrumMeter:
    """Averages one channel. No segment spans a gap, and none depends on how the stream is cut.

    Attributes:
        left_out: samples in runs between gaps that are shorter than a segment.
    """

    def __init__(self) -> None:
        self.left_out = 0
        self._preview: list[list[np.ndarray]] = [[]]  # its runs, until the window is chosen
        self._previewed = 0
        self._window: np.ndarray | None = None
        self._rest, self._run_samples = np.empty(0, np.complex64), 0
        # Sums over equal stretches, which merge in pairs as the stream grows.
        self._batches: list[np.ndarray] = []
        self._segments, self._batch_segments = 0, _HOPS

    def add(self, samples: np.ndarray) -> None:
        if self._window is None:
            head, samples = np.split(samples, [_PREVIEW - self._previewed])
            self._preview[-1].append(head)
            self._previewed += len(head)
            if self._previewed < _PREVIEW:
                return
            self._begin()
        self._average(samples)

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        if self._window is None:
            self._preview += [[]] if self._preview[-1] else []
            return
        if self._run_samples < len(self._window):
            self.left_out += self._run_samples
        self._rest, self._run_samples = self._rest[:0], 0

    def finish(self) -> Spectrum | None:
        """None without a whole segment of finite power above zero."""
        if self._window is None:
            self._begin()
        self.interrupt()
        if not self._segments:
            return None
        powers = np.fft.fftshift(sum(self._batches) / self._segments)
        return Spectrum(powers) if 0 < powers.sum() < np.inf else None

    def resampled(self) -> list[Spectrum]:
        """The spectrum without each batch in turn, for a jackknife. Empty for a short stream."""
        whole = self._segments // self._batch_segments
        if whole < _LEAST_BATCHES:
            return []
        total, others = sum(self._batches), self._segments - self._batch_segments
        return [Spectrum(np.fft.fftshift(total - own) / others) for own in self._batches[:whole]]

    def _begin(self) -> None:
        runs, self._preview = self._preview, []
        bins = bins_for([sum(map(len, run)) for run in runs])
        window = np.kaiser(bins + 1, KAISER_BETA)[:-1]
        self._window = (window / np.sqrt(bins * np.sum(window**2))).astype(np.float32)
        for run in runs:
            self.interrupt()
            if run:
                self._average(np.concatenate(run))

    def _average(self, samples: np.ndarray) -> None:
        from scipy import fft

        assert self._window is not None
        bins, hop = len(self._window), len(self._window) // _HOPS
        self._run_samples += len(samples)
        self._rest = samples = np.concatenate([self._rest, samples])
        if len(samples) < bins:
            return
        segments = sliding_window_view(samples, bins)[::hop]
        self._rest = samples[len(segments) * hop :]
        while len(segments):
            room = self._open_batch(bins)
            taken, segments = np.split(segments, [min(room, _HOPS * MOST_BINS // bins)])
            with np.errstate(all="ignore"):  # bytes read as the wrong type overflow
                sizes = np.abs(fft.fft(taken * self._window, overwrite_x=True))
                self._batches[-1] += np.square(sizes, dtype=np.float64).sum(axis=0)
            self._segments += len(taken)

    def _open_batch(self, bins: int) -> int:
        """How many segments the last batch still takes."""
        if self._segments == 2 * _LEAST_BATCHES * self._batch_segments:
            pairs = zip(self._batches[::2], self._batches[1::2], strict=True)
            self._batches = [first + second for first, second in pairs]
            self._batch_segments *= 2
        if self._segments == len(self._batches) * self._batch_segments:
            self._batches.append(np.zeros(bins))
        return len(self._batches) * self._batch_segments - self._segments


def bins_for(runs: list[int]) -> int:
    """As many as leave several segments in the run of a typical sample, and many in all."""
    lengths = np.sort(runs)
    total = int(lengths.sum())
    typical = int(lengths[np.searchsorted(lengths.cumsum(), total / 2)])
    wanted = min(typical // 4, max(total // 16, 4096), MOST_BINS)
    return 1 << (max(wanted, LEAST_BINS).bit_length() - 1)
