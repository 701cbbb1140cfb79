"""Soft decisions refine the channel estimate and cancel interference, over a few passes."""

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.estimators.bank import DESIGNS, NOISE_EDGES, shared_bank
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS, time_model
from hilbench.dsp.estimators.wiener import carrier_energies, modes_of, most_modes, wiener_design
from hilbench.dsp.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.dsp.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.families.ofdm.band_design import band_design
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.linear_pass import LaneFrames
from hilbench.kernels.turbo import Designs, Fixed, Scratch, turbo_passes


def _design(layout: CombLayout, q: int, doppler: float, noise: float) -> list[np.ndarray]:
    """One entry of `Designs`, from `sizes` on."""
    band = band_design(layout, True, "none", q, doppler, noise)
    functions = time_model(layout, doppler).functions.astype(np.float32)
    return [
        *wiener_design(layout, True, doppler, noise)[:4],
        band.spreads,
        band.loadings,
        functions,
    ]


class Turbo:
    """Each frame gets only the passes that it needs, up to `passes`."""

    def __init__(self, waveform: OfdmWaveform, q: int, passes: int) -> None:
        self._passes, self._q, layout = passes, q, waveform.layout
        n, carriers = layout.carriers, 2 * layout.edge + 1
        system = BandSystem(1, carriers + 2 * q, q)
        middle = len(system.wanted) // 2
        system.wanted[middle + layout.data_carriers] = True
        table = SymbolTable(waveform, middle, 1, everyone=True)
        means = zero_complexes(1, len(system.wanted))
        means[:, middle + layout.pilot_carriers] = to_lanes(
            layout.pilots.T / np.sqrt(layout.data_energy)
        )
        modes = modes_of(layout, from_data=True).synthesis

        self._bank = shared_bank(_design, layout, q)
        self._made = np.zeros(DESIGNS, bool)
        self._designs: Designs | None = None
        self._fixed = Fixed(
            noise_edges=NOISE_EDGES,
            energies=carrier_energies(layout).astype(np.float32),
            modes=modes,
            occupied=layout.occupied_from_dc,
            uncentring=uncentring(n),
            forward=tuple(centred_plan(n)),
            inverse=tuple(mirrored_plan(n)),
            alphabets=table.alphabets,
            table=table.table,
        )
        self._scratch = Scratch(
            symbols=table.symbols,
            precisions=table.precisions,
            latest=zero_complexes(1, table.count),
            means=means,
            residual_variances=zero_reals(1),
            observed=zero_complexes(1, modes.shape[1], MAX_FUNCTIONS),
            weights=zero_complexes(1, modes.shape[1], MAX_FUNCTIONS),
            responses=zero_complexes(1, MAX_FUNCTIONS, carriers),
            mixed=zero_complexes(2 * q + 1, most_modes(layout)),
            signals=zero_complexes(2, n),
            work=zero_complexes(3, n),
            system=system.arrays,
        )

    def refine(self, frames: LaneFrames, exact: bool) -> None:
        """Improve the frames' symbols in place. An `exact` channel is not estimated again."""
        passes = turbo_passes(self._q, frames.modes.shape[1], self._fixed.modes.shape[1])
        designs, frame = self._designs or self._add(int(frames.designs[0])), 0
        while True:
            frame, missing = passes(
                frame, self._passes, exact, frames, designs, self._fixed, self._scratch
            )
            if frame < 0:
                return
            designs = self._add(missing)

    def _add(self, design: int) -> Designs:
        self._made[design] = True
        self._designs = Designs(self._made, *self._bank.tables(np.array([design])))
        return self._designs
