"""A stream from one sample rate to another, with no delay."""

import numpy as np

_FLAT = 0.91  # of the lower rate: soxr is flat within this, and 3 dB down at 0.95
_REACH = 64  # samples each way. The doubler is then flat within 0.96 of its input's rate
_KAISER = 7.0


class Resampler:
    """Takes and gives complex64 (channels, n).

    Args:
        band: the width of the signal, in the rates' unit. One that all but fills a slower input
            is first doubled in rate by a steeper filter, which keeps its edges.
    """

    def __init__(self, rate_in: float, rate_out: float, channels: int, band: float = 0.0) -> None:
        import soxr

        self._nothing = np.zeros((channels, 0), np.complex64)
        self._doubler = _Doubler(channels) if _FLAT * rate_in < band < rate_in < rate_out else None
        rate_in *= 2 if self._doubler else 1
        self._stream = soxr.ResampleStream(rate_in, rate_out, 2 * channels, "float32", "HQ")

    def process(self, samples: np.ndarray) -> np.ndarray:
        return self._filter(self._doubler.process(samples) if self._doubler else samples, False)

    def flush(self) -> np.ndarray:
        """The samples still in the filters. The next ones start afresh."""
        rest = self._filter(self._doubler.flush() if self._doubler else self._nothing, True)
        self._stream.clear()
        return rest

    def _filter(self, samples: np.ndarray, last: bool) -> np.ndarray:
        parts = self._stream.resample_chunk(np.ascontiguousarray(samples.T).view(np.float32), last)
        return np.ascontiguousarray(np.ascontiguousarray(parts).view(np.complex64).T)


class _Doubler:
    """Keeps each sample, and interpolates one halfway to the next."""

    def __init__(self, channels: int) -> None:
        from scipy.signal import oaconvolve

        taps = np.sinc(np.arange(-_REACH, _REACH) + 0.5) * np.kaiser(2 * _REACH, _KAISER)
        self._taps, self._convolve = taps.astype(np.float32)[None], oaconvolve
        self._held = self._start = np.zeros((channels, _REACH - 1), np.complex64)

    def process(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, samples], axis=1)
        count = max(held.shape[1] - 2 * _REACH + 1, 0)
        doubled = np.empty((len(held), 2 * count), np.complex64)
        if count:
            doubled[:, ::2] = held[:, _REACH - 1 : -_REACH]
            doubled[:, 1::2] = self._convolve(held, self._taps, "valid", axes=1)
        self._held = held[:, count:]
        return doubled

    def flush(self) -> np.ndarray:
        rest = self.process(np.zeros((len(self._held), _REACH), np.complex64))
        self._held = self._start
        return rest
