"""What a spread waveform's training says of the channel, for each class of Doppler and noise.

Despreading a block without equalizing it gives, at the training's slots,

    z = A h + data + noise

where h holds the block's weights of each function of time and delay mode. The channel moves data
into those slots too. Its covariance is known, and so it counts as coloured noise. Over a frame, h
is a sum of Doppler modes, whose weights θ, (delay modes, Doppler modes), have unit variance.
"""

import functools

import numpy as np

from hilbench.dsp.estimators.frame_modes import delay_modes, doppler_modes
from hilbench.dsp.lanes import WIDTH, to_lanes
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.maths.fourier import dft, idft
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.dsp.spreading import slots_to_cells
from hilbench.dsp.stages import lead_ramp
from hilbench.dsp.survey import DelayProfile
from hilbench.kernels.spread_estimate import DataTables, Tables

_LEAD_VARIANCE = 1 / 12  # a model is made for the nearest whole sample


class TrainingModel:
    """The part that depends on neither the Doppler nor the noise. The channel has unit power."""

    def __init__(
        self, plan: SpreadPlan, functions: int, paths: DelayProfile | float, lead: int
    ) -> None:
        n, used, training = plan.grid.carriers, plan.used, plan.training
        self.blocks, self.basis = plan.grid.blocks, legendre_basis(n, functions)
        self.across = delay_modes(n, used.start, used.stop, paths)
        self.across_single = _single(self.across)
        self.energies = np.mean(abs(self.across) ** 2, axis=0)  # that each mode gives a cell
        slots = slots_to_cells(plan.spreading, np.eye(plan.size, dtype=np.complex64))
        known, data = slots[training.places].astype(complex), slots[plan.data_slots]

        # Row k of probes[f] picks out what the cells, through function f, put into known slot k.
        ramp = lead_ramp(n, lead)
        whole = np.zeros((len(known), n), complex)
        whole[:, used] = known
        in_time = idft(whole * ramp)
        probes = (dft(in_time * self.basis.T[:, None]) / ramp)[..., used].conj()
        heard = (training.values @ known)[:, None] * self.across
        self.responses = (probes @ heard).swapaxes(0, 1)  # A: (known slots, functions, delay modes)
        arriving = (data.T @ data.conj()) * (self.across @ self.across.conj().T)
        self.interference = probes @ arriving @ probes.conj().mT  # (functions, known, known)

        # The channel jumps where the window wraps around, and that place is known only roughly.
        edge = (in_time[:, 0] + in_time[:, -1] * (-1) ** (n - 1)).conj() / 2
        jumps = (self.basis[-1] - self.basis[0]) ** 2 * _LEAD_VARIANCE
        self.interference += jumps[:, None, None] * np.outer(edge, edge.conj())


class Design:
    """LMMSE estimation of θ. `noise` is over the channel's power. `centre` is a carrier offset.

    Attributes:
        tables: for `kernels.spread_estimate`.
        penalty: what the log-likelihood of z lacks there.
        error: the mean square of the estimate's, in a cell.
    """

    def __init__(
        self, model: TrainingModel, period: float, doppler: float, noise: float, centre: float
    ) -> None:
        known, functions, _ = model.responses.shape
        along = doppler_modes(model.blocks, period, doppler, functions, centre)
        self._model, self._along = model, along
        shares = np.mean(abs(along) ** 2, axis=0)
        covariance = np.tensordot(shares.sum(axis=1), model.interference, 1) + noise * np.eye(known)
        whitener = _inverse_root(covariance)
        self._responses = whitener @ model.responses.reshape(known, -1)
        root = _inverse_root(self._information())  # of θ's covariance
        logs = [np.log(own.diagonal().real).sum() for own in (root, whitener)]
        self.penalty = -2 * float(logs[0] + model.blocks * logs[1])
        # The mean energy that each θ gives a cell.
        self._energies = np.outer(model.energies, shares.sum(axis=0)).ravel()
        self.error = float(np.sum(abs(root) ** 2, axis=0) @ self._energies)
        self.tables = Tables(
            whitener=_single(whitener),
            responses=_single(self._responses),
            matching=_single(self._responses.conj().T),
            along=to_lanes(along.reshape(model.blocks, -1))[0],
            against=_rows_in_lanes(along.conj().T.reshape(along.shape[-1], -1)).reshape(
                -1, 2, WIDTH
            ),
            root=_rows_in_lanes(root),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Of θ."""
        return self._model.across.shape[1], self._along.shape[-1]

    @functools.cached_property
    def data_tables(self) -> DataTables:
        """The precision and the energies are diagonalized at once.

        Data see each mode by its energy, and any sum of the two is then quick to invert.
        """
        scales, across = self._energies**-0.5, self._model.across
        precision = self._information()
        strengths, directions = np.linalg.eigh(precision * np.outer(scales, scales))
        return DataTables(
            across=self._model.across_single,
            to_modes=_single(across.conj().T),
            energies=(len(across) * self._model.energies).astype(np.float32),
            directions=_rows_in_lanes(directions.conj().T * scales),
            strengths=strengths.clip(min=1e-3).astype(np.float32),
        )

    def _information(self) -> np.ndarray:
        """The inverse of θ's covariance, given the training."""
        functions, (delays, count) = self._along.shape[1], self.shape
        in_block = (self._responses.conj().T @ self._responses).reshape(
            functions, delays, -1, delays
        )
        between = np.tensordot(self._along.conj(), self._along, (0, 0))
        gram = np.tensordot(in_block, between, ((0, 2), (0, 2))).transpose(0, 2, 1, 3)
        return np.asarray(gram.reshape(count * delays, -1) + np.eye(count * delays))


def _single(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(matrix, np.complex64)


def _rows_in_lanes(matrix: np.ndarray) -> np.ndarray:
    """Spare lanes are zero."""
    return to_lanes(np.pad(matrix, ((0, -len(matrix) % WIDTH), (0, 0))))


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """L^-1, where L L^H is this positive definite matrix."""
    from scipy.linalg import lapack  # slow to load

    return np.asarray(lapack.ztrtri(np.linalg.cholesky(matrix), lower=True)[0])


@functools.lru_cache(maxsize=16)
def training_model(
    plan: SpreadPlan, functions: int, paths: DelayProfile | float, lead: int
) -> TrainingModel:
    return TrainingModel(plan, functions, paths, lead)


@functools.lru_cache(maxsize=48)
def design(
    model: TrainingModel, period: float, doppler: float, noise: float, centre: float
) -> Design:
    return Design(model, period, doppler, noise, centre)
