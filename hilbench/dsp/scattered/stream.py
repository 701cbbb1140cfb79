"""Follows a signal from batch to batch: its timing, its carrier, and its channel."""

from dataclasses import dataclass

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.scattered.channel import BatchChannel
from hilbench.dsp.scattered.cutter import Cutter, Timing
from hilbench.dsp.scattered.estimator import ScatteredEstimator
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.modes import Observed
from hilbench.dsp.scattered.pilots import Pilots, read_pilots
from hilbench.dsp.scattered.survey import SYMBOLS
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.lanes import WIDTH

_CARRIER_GAIN, _CLOCK_GAIN = 0.3, 0.04  # of the two loops, at each look
_LARGEST_CLOCK = 3e-4
# Looking is dear. It is done after so many samples, if the misfit has changed by such a factor.
_LOOKS = (0, 3.0), (1 << 19, 1.5), (1 << 20, 1.0)


@dataclass
class _Cut:
    timing: Timing
    count: int
    spectra: np.ndarray
    pilots: Pilots
    seen: Observed | None  # None until the estimator has modes


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Up to sixteen symbols and their channel. It holds until the stream's next step."""

    timing: Timing  # of the first
    count: int
    spectra: np.ndarray  # (fft,) in lanes
    channel: BatchChannel  # of no use unless some symbol is `present`
    present: np.ndarray  # bool (WIDTH,): whether the pilots show a signal
    power: float  # of the channel, lately
    noise: float  # in one cell, lately, without the leakage
    doppler: float  # in carrier spacings


class SymbolStream:
    """Estimates each batch once the next has been cut, so that every symbol has a past and future.

    Args:
        gain: brings the samples near unit power.

    Attributes:
        timing: of the next batch to be cut.
    """

    def __init__(self, lattice: Lattice, timing: Timing, gain: float) -> None:
        self.lattice, self.gain, self._cutter = lattice, gain, Cutter(lattice, gain)
        self.estimator = ScatteredEstimator(lattice, timing.lead)
        self._spectra = [zero_complexes(lattice.fft) for _ in range(2)]
        self._usual_misfit = 0.0  # at the latest look
        self.move_to(timing)

    def move_to(self, timing: Timing) -> None:
        """Go on from another symbol, earlier or later, with all that has been learnt."""
        self.timing = timing
        self._previous: _Cut | None = None
        self._current: _Cut | None = None
        self._since_look = SYMBOLS  # symbols

    def step(self, buffer: SampleBuffer, is_end: bool) -> Batch | None:
        """The next batch. None if that needs more samples, or at the end if nothing is left."""
        while True:
            first, stride = self.timing.windows(self.lattice)
            count = min(max((buffer.end - self.lattice.fft - first) // stride + 1, 0), WIDTH)
            if (count < WIDTH and not is_end) or not (count or self._current):
                return None
            current, following = self._current, self._cut(buffer, count) if count else None
            self._current = following
            if current:
                return self._estimate(current, following)

    def _cut(self, buffer: SampleBuffer, count: int) -> _Cut:
        timing, spectra = self.timing, self._spectra[0]
        self._spectra.reverse()
        self._cutter.cut(buffer, timing, count, spectra)
        self.timing = timing.later(WIDTH, self.lattice)
        pilots = read_pilots(self.lattice, spectra, timing.symbol, timing.lead)
        return _Cut(timing, count, spectra, pilots, self.estimator.observe(pilots))

    def _estimate(self, current: _Cut, following: _Cut | None) -> Batch:
        lattice, estimator = self.lattice, self.estimator
        self._since_look += WIDTH
        if following and following.count == WIDTH and self._is_time_to_look(following.seen):
            self._look(current, following)
        previous, self._previous = self._previous, current
        if current.seen:
            before, after = (cut.seen if cut else None for cut in (previous, following))
            estimator.estimate(before, current.seen, after, current.timing.lead)
        return Batch(
            timing=current.timing,
            count=current.count,
            spectra=current.spectra,
            channel=estimator.channel,
            present=current.seen.present if current.seen else np.zeros(WIDTH, bool),
            power=estimator.surveyor.power,
            noise=estimator.noise,
            doppler=estimator.surveyor.doppler * lattice.fft / lattice.period,
        )

    def _is_time_to_look(self, seen: Observed | None) -> bool:
        if self._since_look < SYMBOLS:
            return False
        if seen is None or not self.estimator.surveyor.is_settled:
            return True
        samples, usual = self._since_look * self.lattice.period, self._usual_misfit
        misfit = max(seen.misfit, self.estimator.missed)
        return any(
            samples >= least and not usual / factor < misfit < usual * factor
            for least, factor in _LOOKS
        )

    def _look(self, current: _Cut, following: _Cut) -> None:
        """Learn from these two batches, and steer the timing and the carrier by it."""
        lattice, estimator, timing = self.lattice, self.estimator, self.timing
        look = estimator.look(Pilots.joined(current.pilots, following.pilots), current.spectra)
        if look is None:
            return
        symbols, self._since_look = self._since_look, 0
        clock = timing.clock + _CLOCK_GAIN * look.drift / (symbols * lattice.period)
        self.timing = timing._replace(
            offset=timing.offset + _CARRIER_GAIN * look.shift / lattice.period,
            clock=min(max(clock, -_LARGEST_CLOCK), _LARGEST_CLOCK),
            lead=estimator.lead,
        )
        for cut in filter(None, (self._previous, current, following)):
            cut.seen = estimator.observe(cut.pilots)
        self._usual_misfit = following.seen.misfit if following.seen else 0.0
