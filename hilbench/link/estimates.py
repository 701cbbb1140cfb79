"""The receiver's estimates of the channel, averaged over frames."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hilbench.core.summary import Fault
from hilbench.core.units import to_db
from hilbench.families.base import StreamReceiver
from hilbench.families.frames import Frames, Measured
from hilbench.link.typical import Means, TypicalMeans

# Below these bounds, no signal can be told from the noise; above, no noise from rounding errors.
_LOWEST_SNR, _HIGHEST_SNR = 1e-2, 1e10
_NOISY_SNR = 30.0  # below this, noise alone can pass for a Doppler that matters
_SETTLING_FRAMES = 40  # with fewer, chance adds more to that Doppler than the carrier's jitter


class Averages(NamedTuple):
    """Unknown values are None."""

    snr_db: float | None = None
    snr_bound_db: float | None = None  # the same, or else the bound that it lies beyond
    cfo_hz: float | None = None
    doppler_hz: float | None = None
    misfit: float | None = None  # over the signal's power
    power: float | None = None  # of signal and noise
    signal: float | None = None  # its mean power per sample
    faults: tuple[Fault, ...] = ()  # that show within the frames


class Estimates:
    """Averages the frames' statistics, which only the receiver can interpret."""

    def __init__(self, receiver: StreamReceiver, rate: float) -> None:
        self._receiver, self._rate = receiver, rate
        self._means: TypicalMeans | None = None  # of the carrier offset, then of the statistics

    def add(self, frames: Frames, retuned_hz: float) -> None:
        """`retuned_hz` is the part of the carrier offset that retuning has taken out."""
        statistics = () if frames.statistics is None else (frames.statistics,)
        offsets = np.asarray(frames.offsets * self._rate + retuned_hz, float)
        rows = np.ascontiguousarray(np.column_stack([offsets, *statistics]))
        if self._means is None:
            self._means = TypicalMeans(rows.shape[1], getattr(self._receiver, "tally_columns", 0))
        known = np.isfinite(rows)
        self._means.add(rows if known.all() else rows[known.all(axis=1)])

    def whole(self) -> Averages:
        """Of the run so far."""
        return self.interpret(self._means.whole() if self._means else None)

    def take_recent(self) -> Means | None:
        """Of the frames since the previous call, for `interpret`."""
        return self._means.take_recent() if self._means else None

    def interpret(self, typical: Means | None) -> Averages:
        if typical is None:
            return Averages()
        means, frames = typical
        measured = self._receiver.measure(means[1:]) if len(means) > 1 else Measured()
        snr, power = _within(measured.snr, _LOWEST_SNR, math.inf), _within(measured.power, 0)
        if snr is None and measured.snr is not None:  # the rest is measured against the signal
            return Averages(snr_bound_db=to_db(_LOWEST_SNR), cfo_hz=float(means[0]), power=power)
        doppler = _within(measured.doppler, self._least_doppler(snr, frames), 0.5)
        return Averages(
            snr_db=to_db(snr) if snr and snr <= _HIGHEST_SNR else None,
            snr_bound_db=snr and to_db(min(snr, _HIGHEST_SNR)),
            cfo_hz=float(means[0]),
            doppler_hz=doppler and doppler * self._rate,
            misfit=_within(measured.misfit, 0),
            power=power,
            signal=power / (1 + 1 / snr) if power and snr else None,
            faults=measured.faults,
        )

    def faults(self, averages: Averages) -> list[Fault]:
        """The receiver's own so far, and those that show within the frames of these averages."""
        return [*map(_storable, (*self._receiver.faults(averages.signal), *averages.faults))]

    def _least_doppler(self, snr: float | None, frames: int) -> float:
        """That can be told from noise, in turns per sample: about a turn a frame at 0 dB."""
        if not (snr and snr < _NOISY_SNR and self._receiver.frame_samples):
            return 0.0
        return math.sqrt((1 + _SETTLING_FRAMES / frames) / snr) / self._receiver.frame_samples


def _storable(fault: Fault) -> Fault:
    """With Python's own numbers, and None for any that is not finite."""
    numbers = {
        name: float(value) if math.isfinite(value) else None
        for name in ("level_db", "frequency_hz", "delay_us", "share")
        if (value := getattr(fault, name)) is not None
    }
    return replace(fault, removed=bool(fault.removed), **numbers)


def _within(value: float | None, low: float, high: float = 1e300) -> float | None:
    """None for an impossible value, NaN included."""
    return float(value) if value is not None and low <= value <= high else None
