"""The receiver's estimates of the channel, averaged over frames."""

from typing import NamedTuple

import numpy as np

from hilbench.core.summary import Fault
from hilbench.core.units import to_db
from hilbench.families.base import StreamReceiver
from hilbench.families.frames import Frames, Measured


class Averages(NamedTuple):
    """Unknown values are None."""

    snr_db: float | None = None
    cfo_hz: float | None = None
    doppler_hz: float | None = None
    misfit: float | None = None  # over the signal's power
    power: float | None = None  # of signal and noise
    signal: float | None = None  # its mean power per sample
    faults: tuple[Fault, ...] = ()  # that show within the frames


def statistics_rows(frames: Frames, rate: float, retuned_hz: float) -> np.ndarray:
    """Each frame's carrier offset in hertz, then its statistics. Frames with NaN are left out.

    `retuned_hz` is the part of the carrier offset that retuning has taken out.
    """
    statistics = () if frames.statistics is None else (frames.statistics,)
    rows = np.column_stack([frames.offsets * rate + retuned_hz, *statistics])
    unknown = np.isnan(rows)
    return rows[~unknown.any(axis=1)] if unknown.any() else rows


class Estimates:
    """Sums the frames' statistics, which only the receiver can interpret."""

    def __init__(self, receiver: StreamReceiver, rate: float) -> None:
        self._receiver, self._rate = receiver, rate
        self._frames = 0
        self._sums = np.zeros(1)  # of the carrier offset, then of the statistics' columns

    def add(self, rows: np.ndarray) -> None:
        """From `statistics_rows`."""
        if len(rows):
            rows = rows.copy()
            rows[0] += self._sums
            self._sums = rows.cumsum(axis=0)[-1]  # in order, so that grouping changes no digit
            self._frames += len(rows)

    def averages(self) -> Averages:
        if not self._frames:
            return Averages()
        means = self._sums / self._frames
        measured = self._receiver.measure(means[1:]) if len(means) > 1 else Measured()
        snr, power = measured.snr, measured.power
        return Averages(
            snr_db=None if measured.snr is None else to_db(measured.snr),
            cfo_hz=float(means[0]),
            doppler_hz=measured.doppler and measured.doppler * self._rate,
            misfit=measured.misfit,
            power=power,
            signal=power * snr / (1 + snr) if power and snr and snr > 0 else None,
            faults=measured.faults,
        )
