"""A cell's reference signals, as looks at its channel.

Frames are taken from subframe 5 of one to subframe 4 of the next, so that the broadcast channel
lies in the middle. Each port has pilots on two combs of 12 carriers, and uses them in turn.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np

from hilbench.dsp.grid import Grid
from hilbench.dsp.sounding.delays import path_responses, spike_filter
from hilbench.dsp.sync.symbol_clock import Held, SymbolClock
from hilbench.families.lte.standard import CARRIERS, FFT, FRAME, SAMPLE_RATE, USED_CARRIERS, Framing

# Which subframes are used: all; those that cannot be MBSFN; those that are surely downlink.
Pattern = Literal["all", "unicast", "tdd"]
WHOLE_SUBFRAMES: dict[Pattern, tuple[int, ...]] = {
    "all": tuple(range(10)),
    "unicast": (0, 4, 5, 9),
    "tdd": (0, 5),
}
_BEGUN_SUBFRAMES: dict[Pattern, tuple[int, ...]] = {  # their first symbol has pilots
    "all": (),
    "unicast": (1, 2, 3, 6, 7, 8),
    "tdd": (1, 6),
}
DELAYS = np.arange(-42, 43) / 2  # samples: pilots on every third carrier tell no more apart
_TAPS = np.arange(-5, 7) * FFT / USED_CARRIERS  # delays that one comb resolves


class Port:
    """Where one port's pilots lie.

    Attributes:
        symbols: (looks,), from the start of the radio frame, so that half are negative.
        combs: (looks,), 0 for the lower one.
        paths: (2 combs, 12, DELAYS), what a path at each delay gives on each pilot.
    """

    def __init__(self, pilots: np.ndarray, framing: Framing) -> None:
        half = len(pilots) // 2
        rows, places = np.nonzero(np.roll(pilots, half, axis=0))
        self.symbols, self.places = rows[::12] - half, places.reshape(-1, 12)
        self.values = pilots[self.symbols[:, None], self.places]
        self.times_s = framing.times(self.symbols) / SAMPLE_RATE
        self.combs = (self.places[:, 0] > self.places[:, 0].min()).astype(int)
        carriers = [CARRIERS[self.places[self.combs == comb][0]] for comb in range(2)]
        self.paths = np.array([path_responses(comb, DELAYS, FFT) for comb in carriers])
        # Of two looks at once, which have both combs.
        taps = [path_responses(carriers[comb], _TAPS, FFT).conj() / 12 for comb in self.combs[:2]]
        self._to_taps = np.zeros((24, 24), np.complex64)
        self._to_taps[:12, :12], self._to_taps[12:, 12:] = taps
        subframes, within = np.divmod(self.symbols, 2 * framing.slot_symbols)
        self.subframes = subframes % 10
        self.sent = {
            pattern: np.isin(self.subframes, whole)
            | np.isin(self.subframes, _BEGUN_SUBFRAMES[pattern]) & (within == 0)
            for pattern, whole in WHOLE_SUBFRAMES.items()
        }

    def rows(self, comb: int) -> slice:
        return slice(int(self.combs[0] != comb), None, 2)

    def taps(self, gains: np.ndarray) -> np.ndarray:
        """From (..., looks, 12 pilots) to (..., looks, 12 delays), in which both combs agree."""
        return np.asarray(gains.reshape(-1, 24) @ self._to_taps).reshape(gains.shape)


class Looks(NamedTuple):
    """Some frames of one cell. Whatever was not seen is zero."""

    gains: list[np.ndarray]  # for each port, complex64 (frames, looks, 12)
    seen: list[np.ndarray]  # for each port, bool (frames, looks)
    broadcast: np.ndarray  # complex64 (frames, 4 symbols, carriers)

    def on_comb(self, ports: list[Port], comb: int) -> np.ndarray:
        """(looks, 12): all that the first two ports have seen on it."""
        each = zip([port.rows(comb) for port in ports[:2]], self.gains, self.seen, strict=False)
        return np.concatenate([gains[:, rows][seen[:, rows]] for rows, gains, seen in each])

    def only(self, ports: list[Port], pattern: Pattern, frames: np.ndarray) -> "Looks":
        """Without the looks that the pattern lacks, and those outside the chosen frames.

        It is the same object if that takes none away.
        """
        kept = zip(self.seen, ports, strict=False)
        seen = [seen & port.sent[pattern] & frames[:, None] for seen, port in kept]
        if all(map(np.array_equal, seen, self.seen)):
            return self
        gains = [gains * mask[..., None] for gains, mask in zip(self.gains, seen, strict=True)]
        return Looks(gains, seen, self.broadcast)


class Pilots:
    def __init__(self, grid: Grid, framing: Framing) -> None:
        self.framing = framing
        self.ports = [Port(pilots, framing) for pilots in grid.pilots]
        self._plan = functools.cache(self._make_plan)

    def look(self, held: Held, clock: SymbolClock, frames: int, ports: int) -> Looks:
        """At the first `ports`, in so many frames from the clock's start on."""
        symbols, rows, read = self._plan(ports)
        times = np.arange(frames)[:, None] * FRAME + self.framing.times(symbols)
        spectra, inside = self.framing.reader.read(held, clock, times)
        gains, seen = [], []
        for port, row, is_read in zip(self.ports, rows, read, strict=False):
            cells = spectra.reshape(frames, -1).take(row[:, None] * len(CARRIERS) + port.places, 1)
            gains.append(cells * (port.values.conj() * is_read[:, None]))
            seen.append(inside[:, row] & is_read)
        broadcast = spectra[:, np.searchsorted(symbols, self.framing.broadcast_symbols)]
        looks = Looks(gains, seen, broadcast)
        for comb in range(2):
            cleaning = spike_filter(looks.on_comb(self.ports, comb))
            for port, some in zip(self.ports, gains, strict=False):
                some[:, port.rows(comb)] = some[:, port.rows(comb)] @ cleaning
        return looks

    def _make_plan(self, count: int) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        """The symbols to read; and for each port its rows among them, and which are real."""
        ports = self.ports[:count]
        read = [port.sent["tdd" if self.framing.duplex == "tdd" else "all"] for port in ports]
        wanted = [port.symbols[is_read] for port, is_read in zip(ports, read, strict=True)]
        symbols = np.unique(np.concatenate([*wanted, self.framing.broadcast_symbols]))
        rows = [np.searchsorted(symbols, port.symbols).clip(max=len(symbols) - 1) for port in ports]
        return symbols, rows, read
