"""The kernels' forms of a `FrequencyModel`."""

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS
from hilbench.dsp.estimators.wiener import MAX_COMPONENTS, carrier_energies
from hilbench.dsp.lanes import empty_reals, zero_complexes, zero_reals
from hilbench.kernels.array_links import GROUP, Basis, Teaching
from hilbench.kernels.array_records import Estimator
from hilbench.kernels.uneven_smoother import Smoother


def basis_of(layout: CombLayout, modes: np.ndarray) -> Basis:
    """`modes` are (edge + 1, count), from DC up."""
    carriers = layout.occupied_from_dc[1:]
    used = modes[carriers]
    halves = np.stack([used[:, 0::2].T, used[:, 1::2].T])
    return Basis(
        carriers=carriers, synthesis=_in_groups(used[None])[0], analysis=_in_groups(halves)
    )


def estimator_of(model: FrequencyModel) -> Estimator:
    layout, modes = model.layout, len(model.powers)
    basis, carriers = basis_of(layout, model.basis), layout.carriers + 1
    groups, energies = -(-modes // BLOCKS), carrier_energies(layout)
    powers, shares = zero_reals(2, groups)
    powers.fill(1)
    powers.flat[:modes], shares.flat[:modes] = model.powers, model.shares / model.powers
    return Estimator(
        basis=basis,
        modes=modes,
        to_modes=model.to_modes,
        to_basis=model.to_basis,
        smoother=Smoother(
            powers=powers,
            shares=shares,
            analysis=zero_reals(MAX_COMPONENTS, MAX_FUNCTIONS),
            covariances=empty_reals(groups, MAX_COMPONENTS * (MAX_COMPONENTS + 2) // 2, 2),
            work=zero_complexes(3, MAX_COMPONENTS),
        ),
        teaching=Teaching(
            energies=np.pad(energies, carriers // 2 - layout.edge).astype(np.float32),
            trusts=zero_reals(carriers),
            share=zero_reals(1),
        ),
        energy_per_mode=float(energies.sum() / modes),
        weights=zero_complexes(1, 2 * basis.analysis.shape[1], MAX_FUNCTIONS),
        in_modes=zero_complexes(1, modes, MAX_FUNCTIONS),
        spectra=empty_reals(MAX_FUNCTIONS, carriers, 2),
    )


def _in_groups(matrices: np.ndarray) -> np.ndarray:
    """With rows of zeros, up to a whole number of `GROUP`s."""
    padded = np.pad(matrices, ((0, 0), (0, -matrices.shape[1] % GROUP), (0, 0)))
    return np.ascontiguousarray(padded, np.float32)
