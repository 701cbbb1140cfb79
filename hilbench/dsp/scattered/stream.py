"""Follows a signal from batch to batch: its timing, its carrier, and its channel."""

from dataclasses import dataclass, replace

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.scattered.channel import BatchChannel
from hilbench.dsp.scattered.cutter import Cutter, Timing
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.modes import Modes, Observed, modes_of, with_margins
from hilbench.dsp.scattered.noise import noise_beside_band, noise_in_band
from hilbench.dsp.scattered.pilots import Pilots, read_pilots
from hilbench.dsp.scattered.placement import Paths, best_lead, unwrap
from hilbench.dsp.scattered.smoother import CONTEXT, Smoother
from hilbench.dsp.scattered.survey import SYMBOLS, Surveyor
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.lanes import WIDTH

_CARRIER_GAIN, _CLOCK_GAIN = 0.3, 0.04  # of the two loops, at each look
_LARGEST_CLOCK = 3e-4
_DESIGN_LOOKS = 16  # after so many, the modes are made again even if no path is new
_COVERED = 6  # times the power that the modes were made for
_LOOK_EVERY = 1 << 19  # samples, at the most
_SETTLED_WEIGHT = 0.25  # of one look in the survey
_STEADY = 1.5  # the factor by which the pilots' misfit may differ from that at the last look
_DROPOUT = 3e-3  # of the power: fading does not hold two symbols in a look so low
_NEGLIGIBLE = 0.05  # of the noise


@dataclass(frozen=True)
class _Cut:
    timing: Timing
    count: int
    spectra: np.ndarray
    pilots: Pilots


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Up to sixteen symbols and their channel. It holds until the stream's next step."""

    timing: Timing  # of the first
    count: int
    spectra: np.ndarray  # (fft,) in lanes
    channel: BatchChannel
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
        self.surveyor, self._channel = Surveyor(lattice), BatchChannel(lattice)
        self._spectra = [zero_complexes(lattice.fft) for _ in range(2)]
        self._modes: Modes | None = None
        self._smoother = Smoother(lattice, self.surveyor.spectrum)
        self._designed = np.zeros(lattice.cycle * lattice.delay_points)  # the modes' profile
        self._designed_at = 0  # in looks
        self._usual_misfit = 0.0  # at the latest look
        self._pilot_noise = self._noise_beside = self._noise = 0.0
        self.move_to(timing)

    def move_to(self, timing: Timing) -> None:
        """Go on from another symbol, earlier or later, with all that has been learnt."""
        self.timing = timing
        self._previous: Pilots | None = None
        self._current: _Cut | None = None
        self._since_look = SYMBOLS  # symbols

    def paths(self) -> Paths:
        """Those that the estimator expects, with their latest powers. A batch must have come."""
        assert self._modes is not None
        bins = self._modes.paths.bins
        powers = self.surveyor.profile().take(bins, mode="wrap")
        return Paths(bins, powers) if powers.any() else self._modes.paths

    def step(self, buffer: SampleBuffer, is_end: bool) -> Batch | None:
        """The next batch. None if that needs more samples, or at the end if nothing is left."""
        while True:
            ends = self.timing.windows(self.lattice) + self.lattice.fft
            count = int(np.count_nonzero(ends <= buffer.end))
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
        return _Cut(timing, count, spectra, pilots)

    def _estimate(self, current: _Cut, following: _Cut | None) -> Batch:
        lattice, surveyor = self.lattice, self.surveyor
        after = following.pilots if following else _silence(current.pilots)
        before, self._previous = self._previous or _silence(current.pilots), current.pilots
        around = Pilots.joined(
            before.take(slice(-CONTEXT, None)), current.pilots, after.take(slice(CONTEXT))
        )
        seen = self._observe(around)
        self._since_look += WIDTH
        if following and following.count == WIDTH and self._is_time_to_look(seen):
            self._look(Pilots.joined(current.pilots, after), current.spectra)
            seen = self._observe(around)
            self._usual_misfit = seen.misfit if seen else 0.0
        present = np.zeros(len(around.blocks), bool)
        if seen and self._modes:
            present, noise = seen.present, self._pilot_noise / lattice.comb_pilots
            smoothed = self._smoother(seen.weights, present, self._modes, noise)
            negligible = _NEGLIGIBLE * self._noise
            self._channel.start(self._modes, current.timing.lead, smoothed, negligible)
        return Batch(
            timing=current.timing,
            count=current.count,
            spectra=current.spectra,
            channel=self._channel,
            present=present[CONTEXT:-CONTEXT],
            power=surveyor.power,
            noise=self._noise,
            doppler=surveyor.doppler * lattice.fft / lattice.period,
        )

    def _observe(self, pilots: Pilots) -> Observed | None:
        return self._modes.observe(pilots) if self._modes else None

    def _is_time_to_look(self, seen: Observed | None) -> bool:
        """Looking is dear, so it is rare while the pilots fit the modes as they did."""
        if self._since_look < SYMBOLS:
            return False
        if seen is None or self.surveyor.weight > _SETTLED_WEIGHT:
            return True
        is_steady = self._usual_misfit / _STEADY < seen.misfit < self._usual_misfit * _STEADY
        return not is_steady or self._since_look * self.lattice.period >= _LOOK_EVERY

    def _look(self, pilots: Pilots, spectra: np.ndarray) -> None:
        powers = np.vecdot(pilots.scattered, pilots.scattered).real
        if np.sort(powers)[1] < _DROPOUT * powers.max():  # its edges would pass for Doppler
            return
        symbols, self._since_look = self._since_look, 0
        if not (look := self.surveyor.look(pilots)).has_signal:
            return
        lattice, surveyor, timing = self.lattice, self.surveyor, self.timing
        clock = timing.clock + _CLOCK_GAIN * look.drift / (symbols * lattice.period)
        self.timing = replace(
            timing,
            offset=timing.offset + _CARRIER_GAIN * look.shift / lattice.period,
            clock=min(max(clock, -_LARGEST_CLOCK), _LARGEST_CLOCK),
        )
        self._pilot_noise = look.noise
        beside = noise_beside_band(lattice, spectra)
        self._noise_beside += surveyor.weight * (beside - self._noise_beside)
        self._noise = noise_in_band(lattice, surveyor, self._noise_beside)
        self._smoother = Smoother(lattice, surveyor.spectrum)
        profile = surveyor.profile()
        uncovered = np.maximum(profile - _COVERED * self._designed, 0).sum()
        age = surveyor.looks - self._designed_at
        is_due = not 0 < age < min(_DESIGN_LOOKS, self._designed_at)  # early profiles are rough
        if profile.any() and (is_due or uncovered > 0.02 * look.noise):
            self._design(profile, spectra)

    def _design(self, profile: np.ndarray, spectra: np.ndarray) -> None:
        lattice = self.lattice
        near = self._modes.paths.mean_delay(lattice) if self._modes else 0.0
        self._designed, self._designed_at = with_margins(profile), self.surveyor.looks
        paths = unwrap(lattice, self._designed, near, spectra)
        self._modes, lead = modes_of(lattice, paths), best_lead(lattice, paths)
        if abs(lead - self.timing.lead) > 2:
            self.timing = replace(self.timing, lead=lead)


def _silence(like: Pilots) -> Pilots:
    return Pilots(like.blocks, *map(np.zeros_like, like[1:]))
