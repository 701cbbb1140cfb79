"""Soft decisions refine the channel estimate and cancel interference, over a few passes."""

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.demapper import NO_HINTS
from hilbench.dsp.estimators.bank import DESIGNS, NOISE_EDGES, NOISES, shared_bank
from hilbench.dsp.estimators.frequency_model import FrequencyModel, frequency_model, most_modes
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS, time_model
from hilbench.dsp.estimators.wiener import carrier_energies, modes_of, usual_modes, wiener_design
from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.dsp.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.dsp.modulation import constellation
from hilbench.dsp.survey import AS_DESIGNED
from hilbench.families.ofdm.band_design import band_design
from hilbench.families.ofdm.comb_system import CombSystem
from hilbench.families.ofdm.estimated import Estimated
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.linear_pass import LaneFrames
from hilbench.kernels.turbo import PASSES, Designs, Fixed, Scratch, turbo_passes


def turbo_design(layout: CombLayout, q: int, doppler: float, noise: float) -> list[np.ndarray]:
    """One entry of `Designs`, from `sizes` to `functions`."""
    band = band_design(layout, "none", q, doppler, noise)
    functions = time_model(layout, doppler).functions.astype(np.float32)
    return [*wiener_design(layout, True, doppler, noise)[:3], band.spreads, band.leakage, functions]


class Turbo:
    """Each frame gets only the passes that it needs.

    Args:
        hints: (users, channel_bits), in which a decoder leaves what it knows before each pass.
    """

    def __init__(self, waveform: OfdmWaveform, q: int, hints: np.ndarray | None) -> None:
        self._layout, bits = waveform.layout, waveform.constellation.bits
        self._hints = NO_HINTS if hints is None else hints.reshape(-1, bits, BLOCKS)
        layout, n = waveform.layout, waveform.layout.carriers
        self._system = system = CombSystem(layout, q)
        self._table = SymbolTable(waveform, system.middle, 1, everyone=True)
        self._kernel = turbo_passes(q, usual_modes(layout), len(modes_of(layout, True).powers))
        self._bank = shared_bank(turbo_design, layout, q)
        self._fixed = Fixed(
            class_noises=NOISES,
            noise_edges=NOISE_EDGES,
            energies=carrier_energies(layout).astype(np.float32),
            occupied=layout.occupied_from_dc,
            uncentring=uncentring(n),
            forward=tuple(centred_plan(n)),
            inverse=tuple(mirrored_plan(n)),
            header=self._table.header,
            header_parts=constellation("qpsk").parts,
            payload_parts=waveform.constellation.parts,
            table=self._table.table,
            poses=system.poses,
        )
        self._use(frequency_model(layout, AS_DESIGNED, 0, True))

    def refine(self, frames: LaneFrames, estimated: Estimated, passes: int) -> None:
        """Improve all the frames' symbols in place. An exact channel is not estimated again."""
        self._begin(estimated)
        self._run(frames, estimated.exact, 0, len(frames.designs), passes)

    def make_pass(self, frames: LaneFrames, estimated: Estimated, frame: int, number: int) -> None:
        """One frame's pass of this number, from 1 on. The others must wait until it is done."""
        if number == 1:
            self._begin(estimated)
        self._run(frames, estimated.exact, frame, frame + 1, number)

    def _begin(self, estimated: Estimated) -> None:
        model = frequency_model(self._layout, estimated.survey, 0, True)
        if model is not self._model:
            self._use(model)
        self._scratch.progress[PASSES] = 0

    def _run(self, frames: LaneFrames, exact: bool, frame: int, stop: int, passes: int) -> None:
        designs = self._designs or self._add(int(frames.designs[frame]))
        while True:
            frame, missing = self._kernel(
                frame, stop, passes, exact, frames, designs, self._fixed, self._scratch
            )
            if frame < 0:
                return
            designs = self._add(missing)

    def _use(self, model: FrequencyModel) -> None:
        self._model, self._made = model, np.zeros(DESIGNS, bool)
        self._designs: Designs | None = None
        layout, table, system = self._layout, self._table, self._system
        basis, modes = model.basis.shape[1], len(model.powers)
        self._scratch = Scratch(
            progress=np.zeros(4, np.intp),
            hints=self._hints,
            no_hints=NO_HINTS,
            symbol_means=zero_complexes(1, table.count),
            symbol_variances=zero_reals(1, table.count),
            means=system.pilots,
            means_at_rest=system.pilots_at_rest,
            weighed_means=zero_complexes(len(system.wanted)),
            weighed_priors=zero_reals(len(system.wanted)),
            residual_variances=zero_reals(1),
            observed=zero_complexes(1, basis, MAX_FUNCTIONS),
            weights=zero_complexes(1, basis, MAX_FUNCTIONS),
            in_modes=zero_complexes(2, 1, modes, MAX_FUNCTIONS),
            responses=zero_complexes(1, MAX_FUNCTIONS, 2 * layout.edge + 1),
            mixed=zero_complexes(2 * system.q + 1, most_modes(layout)),
            signals=zero_complexes(2, layout.carriers),
            work=zero_complexes(3, layout.carriers),
            system=system.arrays,
        )

    def _add(self, design: int) -> Designs:
        model, wanted = self._model, np.array([design])
        self._made[design] = True
        tables = *self._bank.tables(wanted), *model.bank.tables(wanted)
        mixing = model.basis, model.to_modes, model.to_basis
        self._designs = Designs._make([self._made, *tables, *mixing])
        return self._designs
