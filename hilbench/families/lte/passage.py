"""What one step shows of one cell."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.sync.symbol_clock import Held, SymbolClock
from hilbench.families.lte.broadcast import Broadcast, Mib
from hilbench.families.lte.estimator import Estimate, Levels, Motion
from hilbench.families.lte.pilots import Looks, Pattern, Pilots
from hilbench.families.lte.standard import FRAME, HALF_FRAME


class Passage(NamedTuple):
    """Some frames in which a cell was heard."""

    cell: int
    pilots: Pilots
    broadcast: Broadcast
    pattern: Pattern
    clock: SymbolClock  # as they were read, from the first one's start
    first: Mib  # what that one carries, by the latest that was decoded
    mibs: list[Mib | None]
    heard: np.ndarray  # bool (frames,)
    looks: Looks
    levels: Levels
    motion: Motion | None
    doppler_hz: float  # what the filters assumed
    offset: float  # of the carrier, in turns per sample
    drift: float  # samples that the clock offset adds to a frame
    estimate: Estimate

    @property
    def starts(self) -> np.ndarray:
        return self.clock.at(np.arange(len(self.mibs)) * FRAME)

    @property
    def proven_until(self) -> float | None:
        """Where the last frame with a MIB ends, counted from subframe 5 to subframe 4."""
        decoded = [start for start, mib in zip(self.starts, self.mibs, strict=True) if mib]
        return float(decoded[-1]) + HALF_FRAME if decoded else None

    def cancel_broadcast(self, held: Held) -> None:
        """Take it out of the samples, since those of cells that are in step all collide."""
        framing, frames = self.pilots.framing, np.flatnonzero(self.heard)
        values = self.broadcast.rebuilt(self.looks.broadcast, self.estimate.broadcast, self.first)
        times = frames[:, None] * FRAME + framing.times(framing.broadcast_symbols)
        framing.reader.subtract(held, self.clock, times, values[frames])
