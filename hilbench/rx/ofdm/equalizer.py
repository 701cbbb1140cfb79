"""One receiver: the band, its filter, and decisions."""

import functools

import numpy as np

from hilbench.core.settings import Settings
from hilbench.equalizers.band_system import BandSystem
from hilbench.estimators.bank import Bank
from hilbench.estimators.wiener import most_modes
from hilbench.kernels.band_inputs import window_and_cancel_pilots
from hilbench.kernels.basis_expansion import band_synthesis
from hilbench.kernels.slicer import QPSK
from hilbench.maths.lanes import (
    WIDTH,
    to_lanes,
    zero_complexes,
)
from hilbench.rx.frames import Decisions
from hilbench.rx.ofdm.band_design import band_design
from hilbench.rx.ofdm.choices import recipe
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

        self._system = system = BandSystem(front.capacity, 2 * (layout.edge + q) + 1, q)
        middle = len(system.wanted) // 2
        system.wanted[middle + layout.data_carriers] = True
        system.prior[:, system.wanted] = 1
        self._alphabets = (system.wanted * waveform.constellation.alphabet).astype(np.uint8)
        self._alphabets[middle + layout.header_carriers] = QPSK
        self._pilots = to_lanes(layout.pilots.T / np.sqrt(layout.data_energy))[0]
        self._mixed = zero_complexes(2 * q + 1, most_modes(layout))
        self.table = SymbolTable(waveform, system, everyone=self._recipe.turbo)
        self._turbo = Turbo(settings, waveform, front) if self._recipe.turbo else None

    def decide(self, out: Decisions, first: int) -> None:
        """Write the frames into `out`, from its entry `first` on."""
        front, system, count = self._front, self._system, len(self._front.designs)
        spreads, taps, loadings = self._bank.tables(front.designs)
        if front.exact:
            loadings = loadings * (0, 1)
        self._fill_band(spreads)
        conditions = front.scales, front.noises, front.designs, taps, loadings
        pilots = front.layout.pilot_carriers, self._pilots
        window_and_cancel_pilots(
            front.spectra, *conditions, *pilots, system.band, system.residual, system.noise
        )
        if self._recipe.filter and self._recipe.whole:
            filter_whole_matrix(self._recipe.filter, system, front, loadings[front.designs, 0])
        elif self._recipe.filter:
            filter_band(self._recipe.filter, self._name, system, count)
        else:
            system.filter(count)
        if self._recipe.feedback:
            if self._recipe.windowed:
                self._fill_band(self._plain_bank.tables(front.designs)[0])
            powers = (front.noises + loadings[front.designs].sum(axis=1)).astype(np.float32)
            system.feed_back(count, np.repeat(powers[:, None], WIDTH, axis=1), self._alphabets)
        self.table.despread(count)
        if self._turbo:
            self._turbo.refine(self.table.symbols, self.table.precisions)
        self.table.decide(out, slice(first, first + count))

    def _fill_band(self, spreads: np.ndarray) -> None:
        front = self._front
        basis = spreads, front.modes, front.ramps, self._mixed
        synthesize = band_synthesis(front.modes.shape[1])
        synthesize(front.weights, front.designs, front.sizes, *basis, self._system.band)
