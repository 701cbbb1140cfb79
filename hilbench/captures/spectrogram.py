"""The spectrum and spectrogram of a stream of any length, in constant memory."""

import numpy as np

BINS = 512
MAX_ROWS = 1024


class Spectrogram:
    """Power per bin, with the lowest frequency first. The bins of a row add up to its mean power.

    Rows merge in pairs whenever the stream outgrows them, so no sample is skipped.
    """

    def __init__(self) -> None:
        window = np.hanning(BINS + 1)[:-1]
        self._window = (window / np.sqrt(BINS * np.sum(window**2))).astype(np.float32)
        self._sums, self._counts = np.zeros((MAX_ROWS, BINS)), np.zeros(MAX_ROWS)
        self._rest = np.empty(0, np.complex64)
        self._end = 0  # the stream sample after `_rest`
        self.row_samples = BINS

    def add(self, start: int, samples: np.ndarray) -> None:
        """Take finite samples of one channel. `start` counts lost samples too."""
        if start == self._end:
            start, samples = start - self._rest.size, np.concatenate([self._rest, samples])
        whole = samples.size // BINS * BINS
        self._rest, self._end = samples[whole:], start + samples.size
        while self._end > MAX_ROWS * self.row_samples:
            self._merge_rows()
        if whole:
            with np.errstate(all="ignore"):  # bytes read as the wrong type overflow
                spectra = np.fft.fft(samples[:whole].reshape(-1, BINS) * self._window)
                power = np.square(np.abs(spectra), dtype=np.float64)
            rows = np.arange(start, start + whole, BINS) // self.row_samples
            rows, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
            self._sums[rows] += np.add.reduceat(power, firsts)
            self._counts[rows] += counts

    def rows(self) -> np.ndarray:
        """(rows, BINS), with NaN where the samples were lost."""
        used = max(np.flatnonzero(self._counts), default=0) + 1
        with np.errstate(invalid="ignore"):
            return np.fft.fftshift(self._sums[:used] / self._counts[:used, None], axes=1)

    def spectrum(self) -> np.ndarray:
        return np.fft.fftshift(self._sums.sum(axis=0) / max(self._counts.sum(), 1))

    def _merge_rows(self) -> None:
        for table in self._sums, self._counts:
            table[: MAX_ROWS // 2] = table[::2] + table[1::2]
            table[MAX_ROWS // 2 :] = 0
        self.row_samples *= 2
