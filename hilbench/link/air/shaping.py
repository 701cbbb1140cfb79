"""What happens to samples between the link and a radio: fading, resampling and corrections."""

import itertools
import logging
import threading
from collections.abc import Iterator

import numpy as np

from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Settings
from hilbench.config.families import needed_band_hz
from hilbench.config.scenario import scenario_of
from hilbench.core.stream import Gap, Piece
from hilbench.dsp.resampling import Resampler
from hilbench.link.air.rig import emulator_in_loop
from hilbench.radios.base import Chain
from hilbench.radios.calibration import Impairment

log = logging.getLogger("hilbench")

# Far less than oscillators differ by: the receiver tracks this as a clock offset.
RATE_TOLERANCE = 2e-6


def rates_differ(one: float, other: float) -> bool:
    return abs(one / other - 1) > RATE_TOLERANCE


class RateMatcher:
    """A `Resampler`, or nothing at all where the rates agree."""

    def __init__(self, rate_in: float, rate_out: float, channels: int, band: float = 0.0) -> None:
        self._nothing = np.empty((channels, 0), np.complex64)
        differ = rates_differ(rate_in, rate_out)
        self._resampler = Resampler(rate_in, rate_out, channels, band) if differ else None
        self.ratio = rate_out / rate_in if differ else 1.0

    def process(self, samples: np.ndarray) -> np.ndarray:
        return self._resampler.process(samples) if self._resampler else samples

    def flush(self) -> np.ndarray:
        return self._resampler.flush() if self._resampler else self._nothing


def _undo(faults: tuple[Impairment, ...], samples: np.ndarray) -> None:
    for fault, channel in zip(faults, samples, strict=False):
        fault.undo(channel)


class Outbound:
    """The link's frames, made ready for a transmitter. It outlives a reconnection."""

    def __init__(self, settings: Settings, transmit: Iterator[np.ndarray]) -> None:
        self.clipped_samples = 0
        self._rate = settings.radio.sample_rate
        fades = emulator_in_loop(settings)
        self._emulator = ChannelEmulator(scenario_of(settings)) if fades else None
        if self._emulator:
            self._emulator.warm_up()
        self._cycle = np.concatenate(list(transmit), axis=1) if settings.radio.cyclic else None
        if self._cycle is not None:
            transmit = itertools.repeat(self._cycle)
            if self._emulator:
                log.warning("Fading never repeats, so the host streams the cycle, not the radio.")
        self._lock = threading.Lock()
        self._resampler = RateMatcher(1, 1, 1)
        self._device_rate = self._rate
        self._faults: tuple[Impairment, ...] = ()
        # Making the first block may compile kernels, which must not happen while a radio waits.
        faded = self._faded(transmit)
        self._blocks = itertools.chain(list(itertools.islice(faded, 1)), faded)

    def aim(self, device_rate: float, channels: int, faults: tuple[Impairment, ...]) -> None:
        with self._lock:
            self._resampler = RateMatcher(self._rate, device_rate, channels)
            self._device_rate, self._faults = device_rate, faults

    def next_block(self) -> tuple[np.ndarray, int] | None:
        """Samples for the device and how many of the link's they stand for; None at the end."""
        with self._lock:
            if (block := next(self._blocks, None)) is not None:
                return self._finish(self._resampler.process(block[0])), block[1]
            rest = self._resampler.flush()
            return (self._finish(rest), 0) if rest.size else None

    def device_cycle(self) -> np.ndarray | None:
        """One period for the device to repeat, if the transmission is periodic."""
        if self._cycle is None or self._emulator:
            return None
        if not rates_differ(self._rate, self._device_rate):
            return self._finish(self._cycle)
        from scipy.signal import resample

        length = round(self._cycle.shape[1] * self._device_rate / self._rate)
        return self._finish(resample(self._cycle, length, axis=1))

    def _faded(self, transmit: Iterator[np.ndarray]) -> Iterator[tuple[np.ndarray, int]]:
        for block in transmit:
            yield self._emulator.process(block) if self._emulator else block, block.shape[1]
        if self._emulator:
            yield self._emulator.flush(), 0

    def _finish(self, samples: np.ndarray) -> np.ndarray:
        samples = np.ascontiguousarray(samples, np.complex64)
        if self._faults:
            samples = samples.copy()
            _undo(self._faults, samples)
        parts = samples.view(np.float32)
        if parts.size and not (parts.min() >= -1 and parts.max() <= 1):
            over = ~((np.abs(samples.real) <= 1) & (np.abs(samples.imag) <= 1))
            self.clipped_samples += int(np.count_nonzero(over.any(axis=0)))
            samples = np.nan_to_num(parts).clip(-1, 1).view(np.complex64)
        return samples


class Inbound:
    """A receiver's samples, corrected and brought to the link's rate."""

    def __init__(self, chain: Chain, settings: Settings, faults: tuple[Impairment, ...]) -> None:
        rates = chain.sample_rate, settings.radio.sample_rate
        self._resampler = RateMatcher(*rates, chain.channels, needed_band_hz(settings))
        self._faults = faults

    def process(self, piece: Piece) -> list[Piece]:
        if not isinstance(piece, Gap):
            _undo(self._faults, piece)
            samples = self._resampler.process(piece)
            return [samples] if samples.size else []
        if piece.lost == 0:
            return [piece]
        rest = self._resampler.flush()
        lost = None if piece.lost is None else round(piece.lost * self._resampler.ratio)
        gap = Gap(lost, piece.cause)
        return [rest, gap] if rest.size else [gap]
