"""Follows one cell, some frames at a time."""

import functools
import math

import numpy as np

from hilbench.dsp.sounding.delays import DelayProfile
from hilbench.dsp.sync.symbol_clock import Held, SymbolClock
from hilbench.families.lte import estimator
from hilbench.families.lte.broadcast import PORTS, Broadcast, Mib
from hilbench.families.lte.estimator import Alignment, Estimate, Levels, Motion
from hilbench.families.lte.mbsfn import MbsfnWatch
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.pilots import Looks, Pattern, Pilots
from hilbench.families.lte.search import Candidate
from hilbench.families.lte.standard import FFT, FRAME, SAMPLE_RATE, SLOT, Framing, cell_grid

STEP_FRAMES = 24

_FRAME_HEARD, _CELL_HEARD = 2.3, 3.0  # presence, in one frame and on average
_FIRST_DOPPLER_HZ = 300.0  # until it has been measured
# The mean delay and its drift, in samples and frames: at first, and what each frame adds.
_FIRST_DOUBT, _WANDER = np.diag([3.0, 0.4]) ** 2, np.diag([0.15, 0.001]) ** 2
_SLOW_FADE = 2.0  # samples: it moves the mean delay, and that at first passes for drift
_SLIP, _SLIP_FRAMES = 5.0, 3  # samples: a larger lag in that many frames is not steered away
_CARRIER_GAIN = 0.8
# Of the carrier in one step. After a slip, the two combs disagree as if it had moved by 2 kHz.
_LARGEST_TURN = 1000 / SAMPLE_RATE


@functools.lru_cache(maxsize=8)
def _tables(cell: int, framing: Framing) -> tuple[Pilots, Broadcast]:
    grid = cell_grid(cell, framing)
    return Pilots(grid, framing), Broadcast(cell, framing, grid)


class CellTracker:
    """Timing and carrier are steered by their rates alone, so that the channel does not jump.

    A frame belongs to the step in which its broadcast channel begins.
    """

    def __init__(self, candidate: Candidate) -> None:
        self.cell, self._framing, self._clock = candidate
        self._pilots, self._broadcast = _tables(self.cell, self._framing)
        self._mbsfn = MbsfnWatch(self._pilots.ports[0])
        self._mib: Mib | None = None  # of the frame at the clock's start
        self._doppler_hz = _FIRST_DOPPLER_HZ
        self._profile: DelayProfile | None = None
        self._lag, self._doubt = np.zeros(2), _FIRST_DOUBT  # of the cell behind the clock
        self._slip = 0.0  # samples by which the clock jumps after the latest step
        self._age = 0  # frames in the steps in which it was heard
        self.frames_since_mib = 0

    def settle(self, held: Held, first: float, stop: int) -> bool:
        """Set the clock by the pilots of these samples. False if they have none."""
        self._advance(self._frames_before(first))
        if not (frames := self._frames_due(held, stop)):
            return False
        ports = self._pilots.ports
        for _ in range(2):
            looks = self._pilots.look(held, self._clock, frames, 2)
            aligned = estimator.alignment(looks, ports, estimator.strong_taps(looks, ports))
            # In noise, each frame's square is exponential with a mean of 1.
            if np.sum(aligned.presence**2) < frames + 3 * math.sqrt(frames) + 4:
                return False
            self._jump(aligned)
        return True

    def prove(self, held: Held, stop: int) -> bool:
        """Try each number of ports on the same frames. False unless one gives a MIB."""
        if not (frames := self._frames_due(held, stop)):
            return False
        looks, taps = self._look(held, frames, max(PORTS))
        heard = estimator.alignment(looks, self._pilots.ports, taps).presence > _FRAME_HEARD
        looks, taps = self._only(looks, taps, heard)
        _, _, self._doppler_hz, estimate = self._measure(looks, taps)
        for count in PORTS:
            if mib := _first_of(self._broadcast.decode(looks.broadcast, estimate.broadcast, count)):
                self._mib = mib
                return True
        return False

    def rewind(self, first: float) -> None:
        """Go back to the frames from this sample on, which came before those that were searched."""
        self._advance(self._frames_before(first))
        self._lag, self._doubt, self.frames_since_mib = np.zeros(2), _FIRST_DOUBT, 0

    def follow(self, held: Held, stop: int) -> Passage | None:
        """Through the frames up to `stop`. None if the cell is not heard in them."""
        self._advance(max(self._frames_before(held.origin), 0))
        if not (frames := self._frames_due(held, stop)):
            return None
        passage = self._listen(held, frames)
        self._advance(frames)
        if passage:
            self.frames_since_mib *= not any(passage.mibs)
            self._steer(passage.offset)
        else:
            self._set_rate(0.0)
        return passage

    @property
    def _pattern(self) -> Pattern:
        return "tdd" if self._framing.duplex == "tdd" else "unicast" if self._mbsfn.found else "all"

    def _look(self, held: Held, frames: int, ports: int) -> tuple[Looks, np.ndarray]:
        """With their strong taps. Once MBSFN has been seen, without subframes that may be it."""
        looks = self._pilots.look(held, self._clock, frames, ports)
        taps = estimator.strong_taps(looks, self._pilots.ports)
        if self._framing.duplex == "tdd":
            return looks, taps
        self._mbsfn.add(taps, looks.seen[0])
        return self._only(looks, taps, np.ones(frames, bool))

    def _only(self, looks: Looks, taps: np.ndarray, frames: np.ndarray) -> tuple[Looks, np.ndarray]:
        """The pattern's looks in the chosen frames, and their strong taps. Mostly that is all."""
        kept = looks.only(self._pilots.ports, self._pattern, frames)
        return kept, taps if kept is looks else estimator.strong_taps(kept, self._pilots.ports)

    def _listen(self, held: Held, frames: int) -> Passage | None:
        assert self._mib
        looks, taps = self._look(held, frames, self._mib.ports)
        aligned = estimator.alignment(looks, self._pilots.ports, taps)
        heard = aligned.presence > _FRAME_HEARD
        if not heard.any():
            return None
        looks, taps = self._only(looks, taps, heard)
        levels, motion, doppler_hz, estimate = self._measure(looks, taps)
        mibs = self._broadcast.decode(looks.broadcast, estimate.broadcast, self._mib.ports)
        if not any(mibs) and aligned.presence.mean() < _CELL_HEARD:
            return None
        self._mib = _first_of(mibs) or self._mib
        self._follow_timing(aligned)
        if motion:
            self._doppler_hz = motion.fit.doppler_hz
        error = motion.fit.centre_hz / SAMPLE_RATE if motion else _offset_of(aligned)
        if abs(error) > _LARGEST_TURN:
            error = 0.0
        return Passage(
            cell=self.cell,
            pilots=self._pilots,
            broadcast=self._broadcast,
            pattern=self._pattern,
            clock=self._clock,
            first=self._mib,
            mibs=mibs,
            heard=heard | [mib is not None for mib in mibs],
            looks=looks,
            levels=levels,
            motion=motion,
            doppler_hz=doppler_hz,
            offset=self._clock.offset + error,
            drift=(self._clock.stretch - 1) * FRAME + float(self._lag[1]),
            estimate=estimate,
        )

    def _measure(
        self, looks: Looks, taps: np.ndarray
    ) -> tuple[Levels, Motion | None, float, Estimate]:
        levels = estimator.levels(looks, self._pilots.ports)
        motion = estimator.motion(looks, taps, self._pilots, self._pattern, levels.noise)
        reach = motion.fit.doppler_hz + abs(motion.fit.centre_hz) if motion else self._doppler_hz
        estimate = estimator.estimate(
            looks, self._pilots, self._pattern, levels, reach, self._profile
        )
        self._profile = estimate.profile
        return levels, motion, reach, estimate

    def _frames_before(self, position: float) -> int:
        """From the clock's start on, whose broadcast channel begins before this sample."""
        return math.ceil(((position - self._clock.start) / self._clock.stretch - SLOT) / FRAME)

    def _frames_due(self, held: Held, stop: int) -> int:
        length = int(self._framing.times(self._framing.broadcast_symbols[-1])) + FFT - SLOT
        return max(self._frames_before(min(stop, held.end - length)), 0)

    def _advance(self, frames: int) -> None:
        self._clock = self._clock.later(frames * FRAME)
        if self._mib:
            self._mib = self._mib.later(frames)
            self.frames_since_mib += frames
            onward = np.array([[1, frames], [0, 1]])
            self._lag = onward @ self._lag
            self._doubt = onward @ self._doubt @ onward.T + frames * _WANDER

    def _follow_timing(self, aligned: Alignment) -> None:
        frames = len(aligned.lags)
        recent = aligned.lags[aligned.presence > _FRAME_HEARD][-_SLIP_FRAMES:]
        earlier, self._slip = self._slip, 0.0
        if len(recent) < _SLIP_FRAMES or abs(recent).min() < _SLIP:
            self._observe(aligned)
        else:
            self._slip = float(np.sort(recent)[_SLIP_FRAMES // 2])
            if earlier * self._slip > 0:  # twice the same way: it is the clock's rate
                self._lag[1] = self._slip / frames
        self._age += frames
        self._doubt = self._doubt + np.diag([0, _SLOW_FADE / self._age]) ** 2

    def _observe(self, aligned: Alignment) -> None:
        """A Kalman update. Fading alone moves a frame's mean delay by about a sample."""
        squares = aligned.presence**2
        weights = squares / (squares + 50) * (aligned.presence > _FRAME_HEARD)
        rows = np.vander(np.arange(len(weights)), 2, increasing=True)
        self._doubt = np.linalg.inv(np.linalg.inv(self._doubt) + rows.T * weights @ rows)
        self._lag = self._lag + self._doubt @ (rows.T * weights) @ (aligned.lags - rows @ self._lag)

    def _jump(self, aligned: Alignment) -> None:
        """Put the clock where the pilots say, before anything has been measured with it."""
        self._doubt = _FIRST_DOUBT
        self._observe(aligned)
        start, stretch, offset, _ = self._clock
        lag, slide = self._lag.tolist()
        self._clock = SymbolClock(
            start + lag, stretch + slide / FRAME, offset + _offset_of(aligned)
        )
        self._lag = np.zeros(2)

    def _steer(self, offset: float) -> None:
        self._lag[0] *= not self._slip
        self._set_rate(-float(self._lag[0]) / STEP_FRAMES)
        moved = self._clock.offset + _CARRIER_GAIN * (offset - self._clock.offset)
        self._clock = self._clock._replace(start=self._clock.start + self._slip, offset=moved)

    def _set_rate(self, slide: float) -> None:
        """Run the clock so that the cell's lag behind it grows by so many samples a frame."""
        stretch = self._clock.stretch + (float(self._lag[1]) - slide) / FRAME
        self._clock, self._lag[1] = self._clock._replace(stretch=stretch), slide


def _offset_of(aligned: Alignment) -> float:
    """What is left of the carrier offset, in turns per sample."""
    return float(np.angle(aligned.turns.sum())) / (np.pi * SLOT)


def _first_of(mibs: list[Mib | None]) -> Mib | None:
    """What the first frame carries, by the last MIB."""
    return next((mib.later(-i) for i, mib in reversed(list(enumerate(mibs))) if mib), None)
