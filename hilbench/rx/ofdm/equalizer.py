"""One receiver: the band, its filter, and decisions."""

import functools

import numpy as np

from hilbench.core.settings import Settings
from hilbench.equalizers.band_system import BandSystem
from hilbench.estimators.bank import Bank
from hilbench.estimators.wiener import most_modes
from hilbench.kernels.linear_pass import Carriers, Frames, Scratch, Windows, linear_pass
from hilbench.kernels.slicer import QPSK
from hilbench.maths.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.rx.frames import Decisions
from hilbench.rx.ofdm.band_design import band_design
from hilbench.rx.ofdm.choices import Filter, recipe
from hilbench.rx.ofdm.front import Front
from hilbench.rx.ofdm.plain_filters import filter_band, filter_whole_matrix
from hilbench.rx.ofdm.symbol_table import SymbolTable
from hilbench.rx.ofdm.turbo import Turbo
from hilbench.waveforms.ofdm import OfdmWaveform


class Equalizer:
    """Decides the frames that `front` holds."""

    def __init__(self, name: str, settings: Settings, waveform: OfdmWaveform, front: Front) -> None:
        self._name, self._recipe, self._front = name, recipe(name, settings), front
        layout, q = waveform.layout, settings.receiver.q if self._recipe.banded else 0
        window = settings.receiver.window if self._recipe.windowed else "none"
        self._bank = Bank(functools.partial(band_design, layout, False, window, q))
        self._plain_bank = Bank(functools.partial(band_design, layout, False, "none", q))

        self._system = system = BandSystem(1, 2 * (layout.edge + q) + 1, q)
        middle = len(system.wanted) // 2
        system.wanted[middle + layout.data_carriers] = True
        system.prior[:, system.wanted] = 1
        alphabets = (system.wanted * waveform.constellation.alphabet).astype(np.uint8)
        alphabets[middle + layout.header_carriers] = QPSK
        self.table = SymbolTable(waveform, system, front.capacity, everyone=self._recipe.turbo)
        self._carriers = Carriers(
            np.arange(layout.edge + 1) if self._recipe.filter else layout.occupied_from_dc,
            layout.pilot_carriers,
            to_lanes(layout.pilots.T / np.sqrt(layout.data_energy))[0],
            alphabets,
            self.table.table,
        )
        mixed = zero_complexes(2 * q + 1, most_modes(layout))
        self._scratch = Scratch(mixed, zero_reals(1), system.arrays)
        self._turbo = Turbo(settings, waveform, front) if self._recipe.turbo else None

    def decide(self, out: Decisions, first: int) -> None:
        """Write the frames into `out`, from its entry `first` on."""
        front, table, count = self._front, self.table, len(self._front.designs)
        conditions = front.spectra, front.scales, front.noises, front.ramps, front.designs
        estimate = front.sizes, front.weights, front.modes
        frames = Frames(*conditions, *estimate, table.symbols, table.precisions)
        if self._recipe.filter:
            self._filter_plainly(self._recipe.filter, frames)
        else:
            last_step = "feedback" if self._recipe.feedback else "filter"
            receive = linear_pass(self._system.q, front.modes.shape[1], last_step)
            receive(0, count, frames, self._windows(), self._carriers, self._scratch)
        if self._turbo:
            self._turbo.refine(frames)
        table.decide(out, slice(first, first + count))

    def _windows(self) -> Windows:
        designs = self._front.designs
        spreads, taps, loadings = self._bank.tables(designs)
        plain = self._plain_bank.tables(designs)[0] if self._recipe.feedback else spreads
        return Windows(spreads, taps, loadings * (0, 1) if self._front.exact else loadings, plain)

    def _filter_plainly(self, function: Filter, frames: Frames) -> None:
        system, windows = self._system, self._windows()
        fill_system = linear_pass(system.q, frames.modes.shape[1], "system")
        for frame, design in enumerate(frames.designs):
            if self._recipe.whole:
                filter_whole_matrix(
                    function, system, self._front, frame, windows.loadings[design, 0]
                )
            else:
                fill_system(frame, frame + 1, frames, windows, self._carriers, self._scratch)
                filter_band(function, self._name, system)
            self.table.despread(frame)
