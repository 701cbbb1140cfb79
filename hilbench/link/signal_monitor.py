"""Spot checks of the raw samples: level, clipping and spectrum."""

import numpy as np

SNAPSHOT = 4096
_FEW_VALUES = 16


class SignalMonitor:
    """Looks at the first samples after each `begin`."""

    def __init__(self) -> None:
        self._snapshot, self._filled = np.zeros(SNAPSHOT, np.complex64), 0
        # The alternating sign centres the spectrum.
        self._window = (np.hanning(SNAPSHOT) * (-1) ** np.arange(SNAPSHOT)).astype(np.float32)
        self._samples = self._at_rail = 0
        self._energy = self._dc_energy = 0.0
        self._latest = np.zeros(SNAPSHOT, np.complex64)  # the last whole snapshot, less its DC

    def begin(self) -> None:
        """Analyse the snapshot that was taken, and start another."""
        self._analyse()
        self._filled = 0

    def see(self, samples: np.ndarray) -> None:
        if (count := min(SNAPSHOT - self._filled, samples.shape[1])) > 0:
            self._snapshot[self._filled : self._filled + count] = samples[0, :count]
            self._filled += count

    def _analyse(self) -> None:
        if not self._filled:
            return
        samples = self._snapshot[: self._filled]
        rails = np.abs(samples.view(np.float32))
        self._samples += len(samples)
        self._energy += float(np.square(rails, dtype=float).sum())
        dc = samples.mean()
        self._dc_energy += abs(complex(dc)) ** 2 * len(samples)
        peak = float(rails.max())
        at_rail = int(np.count_nonzero(rails > 0.9995 * peak)) - 4
        # Noise of a few converter steps piles up at its extreme too, but has few values.
        if at_rail > 0 and (len(np.unique(rails)) > _FEW_VALUES or at_rail > len(rails) * 0.9):
            self._at_rail += at_rail
        if self._filled == SNAPSHOT:
            self._latest = samples - dc

    @property
    def latest_spectrum(self) -> np.ndarray:
        spectrum = np.abs(np.fft.fft(self._latest * self._window))
        return spectrum.astype(float) ** 2 / (0.375 * SNAPSHOT**2)

    @property
    def power(self) -> float | None:
        return self._energy / self._samples if self._samples else None

    @property
    def dc_share(self) -> float:
        return self._dc_energy / self._energy if self._energy else 0.0

    @property
    def clipped_share(self) -> float:
        """Of I and Q values, which pile up at their extreme when they clip."""
        return self._at_rail / max(2 * self._samples, 1)
