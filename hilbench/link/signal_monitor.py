"""Spot checks of the raw samples: level, clipping and spectrum."""

import numpy as np

from hilbench.kernels.rails import measure_rails

SNAPSHOT = 4096
_FEW_VALUES = 16
_ONE_STEP = 1 / 128  # of an 8-bit converter, whose idle output never leaves it


class SignalMonitor:
    """Looks at the first samples after each `begin`."""

    def __init__(self) -> None:
        self._snapshot, self._filled = np.zeros(SNAPSHOT, np.complex64), 0
        # The alternating sign centres the spectrum.
        self._window = (np.hanning(SNAPSHOT) * (-1) ** np.arange(SNAPSHOT)).astype(np.float32)
        self._samples = self._at_rail = 0
        self._energy = self._dc_energy = 0.0
        self.latest_power: float | None = None  # of the last snapshot
        self._latest = np.zeros(SNAPSHOT, np.complex64)  # the last whole snapshot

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
        energy, dc, at_rail = measure_rails(samples)
        self.latest_power = energy / len(samples)
        self._samples += len(samples)
        self._energy += energy
        self._dc_energy += abs(dc) ** 2 * len(samples)
        if (at_rail := at_rail - 4) > 0:
            # Noise of a few converter steps piles up at its extreme too, but has few values.
            rails = np.abs(samples.view(np.float32))
            hard_limited = at_rail > len(rails) * 0.9 and rails.max() > _ONE_STEP
            if hard_limited or len(np.unique(rails)) > _FEW_VALUES:
                self._at_rail += at_rail
        if self._filled == SNAPSHOT:
            self._latest, self._snapshot = self._snapshot, self._latest

    @property
    def latest_spectrum(self) -> np.ndarray:
        spectrum = np.abs(np.fft.fft((self._latest - self._latest.mean()) * self._window))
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
