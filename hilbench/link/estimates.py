"""The receiver's estimates of the channel, averaged over frames."""

from typing import NamedTuple

import numpy as np

from hilbench.core.units import to_db
from hilbench.rx.frames import Demodulator
from hilbench.rx.receiver import Received

_HIGHEST_SNR = 1e15  # single precision cannot tell more


class Averages(NamedTuple):
    snr_db: float | None = None
    cfo_hz: float | None = None
    doppler_hz: float | None = None
    misfit: float | None = None  # over the signal's power
    power: float | None = None  # of signal and noise


class Estimates:
    def __init__(self, demodulator: Demodulator, rate: float, carriers: int) -> None:
        self._demodulator, self._rate, self._carriers = demodulator, rate, carriers
        self._frames = 0
        self._sums = np.zeros(1)  # of the carrier offset, then of the survey's columns

    def add(self, received: Received, retuned_hz: float) -> None:
        rows = np.column_stack([received.offsets * self._rate + retuned_hz, received.survey])
        if len(rows):
            rows[0] += self._sums
            self._sums = rows.cumsum(axis=0)[-1]  # in order, so that grouping changes no digit
            self._frames += len(rows)

    def averages(self) -> Averages:
        if not self._frames:
            return Averages()
        means = self._sums / self._frames
        signal, noise, doppler, misfit = self._demodulator.measure(means[1:])
        return Averages(
            to_db(signal / max(noise, signal / _HIGHEST_SNR)),
            float(means[0]),
            doppler and doppler * self._rate / self._carriers,
            misfit and float(misfit / signal),
            signal + noise,
        )
