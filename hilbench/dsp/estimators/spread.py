"""Channel estimation for spread waveforms: from their training, and then from their data too.

A batch of frames is taken at once. Python only sorts them by the design that each needs next.
"""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.estimators.bank import nearest_noises
from hilbench.dsp.estimators.spread_choice import Choice, Heard
from hilbench.dsp.estimators.spread_design import TrainingModel, design, training_model
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.grouping import grouped
from hilbench.dsp.lane_spectra import LaneSpectra, group_from_lanes, group_to_lanes
from hilbench.dsp.lanes import WIDTH, empty_reals, zero_complexes, zero_reals
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.maths.fft_plan import plain_plan
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.dsp.spreading import slots_to_cells
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra
from hilbench.dsp.survey import DelayProfile
from hilbench.kernels import spread_estimate as kernels
from hilbench.kernels.spread_channel import Transforms

_DOPPLERS = (0.003, 0.02, 0.07, 0.16, 0.27, 0.4, 0.52, 0.65, 0.85, 1.05, 1.3)
_HEADROOM = 1.4  # the fastest class, over the Doppler that the training is made for
BURST = 4.0  # a block's misfit, over the typical one's
_REWEIGHTINGS = 2
_LITTLE_NOISE = 1e-3
_NO_DATA = kernels.DataTables(
    across=np.zeros((0, 0), np.complex64),
    to_modes=np.zeros((0, 0), np.complex64),
    energies=np.zeros(0, np.float32),
    directions=zero_complexes(0, 0),
    strengths=np.zeros(0, np.float32),
)


class ModalChannel(NamedTuple):
    """Each block's channel as weights of the functions of time and delay modes, at unit power."""

    modes: np.ndarray  # (frames, rx, functions × delay modes) in lanes
    errors: np.ndarray  # (frames, rx): the mean square, in a cell
    model: TrainingModel  # which has the delay modes

    def copy(self) -> "ModalChannel":
        return ModalChannel(self.modes.copy(), self.errors.copy(), self.model)

    def energies(self) -> np.ndarray:
        """(frames, rx, functions, blocks): the mean in a cell."""
        by_mode = self.modes.reshape(-1, len(self.model.energies), 2, WIDTH)
        energies = empty_reals(len(by_mode))
        kernels.sum_energies(by_mode, self.model.energies, energies)
        return energies.reshape(*self.errors.shape, -1, WIDTH)


class Trained(NamedTuple):
    """What the training shows of some frames."""

    channel: ModalChannel
    dopplers: np.ndarray  # (frames,): their classes
    designs: np.ndarray  # (frames, rx) of objects
    misfits: np.ndarray  # (frames, rx, blocks): what is left of it, over what the design expects

    def put(self, frames: np.ndarray, other: "Trained") -> None:
        """Replace these frames by those of `other`."""
        self.channel.modes[frames] = other.channel.modes
        self.channel.errors[frames] = other.channel.errors
        self.dopplers[frames], self.designs[frames] = other.dopplers, other.designs
        self.misfits[frames] = other.misfits


def typical_misfit(misfits: np.ndarray) -> np.ndarray:
    """That of a middling block, along the last axis. A burst in a few others does not raise it."""
    return np.sort(misfits)[..., misfits.shape[-1] // 2]


def misfit_excess(misfits: np.ndarray) -> np.ndarray:
    """Each block's over the typical one, or over the expected one if that is greater."""
    return np.asarray(misfits / np.maximum(typical_misfit(misfits), 1)[..., None])


class SpreadEstimator:
    """Not for two threads. `weighs_bursts`: trust those blocks less that fit badly."""

    def __init__(self, plan: SpreadPlan, timing: FrameTiming, weighs_bursts: bool) -> None:
        self._plan, self._timing, self._weighs_bursts = plan, timing, weighs_bursts
        self._period, most = timing.block_samples / timing.carriers, plan.training.most_doppler
        self.dopplers = [own for own in _DOPPLERS if own <= max(_HEADROOM * most, _DOPPLERS[1])]
        self._functions = round(2.2 + 4 * most)  # polynomials, which leave out 1e-4 or less
        self.basis = legendre_basis(timing.carriers, self._functions).astype(np.float32)
        self.transforms = _transforms(self.basis, plan.used.start)
        known = np.eye(plan.size, dtype=np.complex64)[plan.training.places]
        self._despreader = np.array(slots_to_cells(plan.spreading, known).conj(), "c8", order="C")
        self._scratch = functools.cache(self._new_scratch)
        self._data_scratch = kernels.DataScratch(
            weights=zero_complexes(self._functions * plan.size),
            residual=zero_complexes(timing.carriers),
            work=zero_complexes(3, timing.carriers),
            trust=empty_reals(),
        )

    def confusion(self, profile: DelayProfile) -> float:
        """The share of a channel with these paths that the training would miss."""
        model = training_model(self._plan, self._functions, profile, self._timing.prefix // 2)
        return design(model, self._period, self.dopplers[-1] / 2, _LITTLE_NOISE, 0.0).error

    def trained(self, spectra: LaneSpectra) -> Trained:
        """A frame's Doppler is the class that best explains it, at the antenna that hears best."""
        heard, shape = self._heard(spectra), spectra.power.shape
        best = np.argmax(spectra.power / spectra.noise, axis=1) + shape[1] * np.arange(shape[0])
        choice = Choice(heard, self.dopplers, self._period, self._scratch)
        dopplers = choice.likeliest_dopplers(best)
        designs = choice.designs(dopplers.repeat(shape[1]))
        modes, misfits = self._fit(heard, designs)
        errors = np.array([chosen.error for chosen in designs]).reshape(shape)
        channel = ModalChannel(modes.reshape(*shape, -1, 2, WIDTH), errors, heard.model)
        return Trained(channel, dopplers, designs.reshape(shape), misfits.reshape(*shape, WIDTH))

    def improve(
        self,
        spectra: LaneSpectra,
        trained: Trained,
        latest: ModalChannel,
        frames: np.ndarray,
        cells: np.ndarray,
        variances: np.ndarray,
    ) -> None:
        """Move these frames of `latest` one step towards the LMMSE estimate for believed cells.

        The step takes the cells to be white, which spares a system of equations for each frame.

        Args:
            cells: (all frames, used carriers) in lanes.
            variances: (all frames, blocks), of each block's cells.
        """
        antennas, received = latest.errors.shape[1], spectra.at_unit_power()
        views = (antennas * frames[:, None] + np.arange(antennas)).ravel()
        flat = (latest.errors.size, -1, 2, WIDTH)
        groups = grouped(trained.designs.ravel()[views].tolist()) or {trained.designs[0, 0]: views}
        for chosen, own in groups.items():
            kernels.step_with_data(
                views[own],
                received,
                cells,
                variances,
                trained.channel.modes.reshape(flat),
                chosen.tables,
                chosen.data_tables if len(own) else _NO_DATA,
                self.transforms,
                self._scratch(*chosen.shape),
                self._data_scratch,
                latest.modes.reshape(flat),
                latest.errors.ravel(),
            )

    def load_improving(self, spectra: LaneSpectra, trained: Trained) -> None:
        """`improve` no frames, so that its kernel does not compile once a radio is running."""
        nothing = np.arange(0), zero_complexes(0, 0), zero_reals(0)
        self.improve(spectra, trained, trained.channel, *nothing)

    def expanded(self, channel: ModalChannel, power: np.ndarray) -> ChannelEstimate:
        """For the staged path. `power` is that of the spectra."""
        across, grid = channel.model.across_single, self._plan.grid
        modes = group_from_lanes(channel.modes).reshape(*power.shape, 1, WIDTH, self._functions, -1)
        weights = np.zeros((*modes.shape[:-1], grid.carriers), np.complex64)
        weights[..., self._plan.used] = modes @ across.T
        weights *= np.sqrt(power).reshape(*power.shape, 1, 1, 1, 1).astype(np.float32)
        return ChannelEstimate(weights=weights, basis=self.basis, error=power * channel.errors)

    def again(
        self, spectra: Spectra, latest: ChannelEstimate, prior: SoftSymbols
    ) -> ChannelEstimate:
        """`improve`, for one frame of the staged path."""
        used, in_lanes = self._plan.used, LaneSpectra.of(spectra)
        trained, power = self.trained(in_lanes), spectra.power
        model = trained.channel.model
        analysis = model.across.conj() / (self._plan.size * model.energies)
        modes = (latest.weights[..., used] @ analysis).reshape(*power.shape, WIDTH, -1)
        unit = group_to_lanes(modes / np.sqrt(power)[..., None, None])
        channel = ModalChannel(unit, latest.errors / power, model)
        cells = group_to_lanes(prior.means[:, 0, :, used])
        variances = prior.variances[:, 0, :, used].mean(axis=-1).astype(np.float32)
        self.improve(in_lanes, trained, channel, np.arange(1), cells, variances)
        return self.expanded(channel, power)

    def _heard(self, spectra: LaneSpectra) -> Heard:
        plan, survey = self._plan, spectra.survey
        values = spectra.values.reshape(spectra.power.size, -1, 2, WIDTH)
        slots = empty_reals(len(values), len(self._despreader), 2)
        kernels.known_slots(values, plan.used.start, self._despreader, plan.phases.conj(), slots)
        shape, paths = survey.noise_shape, survey.profile or self._timing.delay_span
        rises = 1.0 if shape is None else shape[:, plan.used].mean(axis=1)
        return Heard(
            slots=slots,
            scales=spectra.power.ravel() ** -0.5,
            noises=nearest_noises(rises * spectra.noise / spectra.power).ravel(),
            model=training_model(plan, self._functions, paths, round(spectra.lead[0])),
        )

    def _fit(self, heard: Heard, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each view's modes and misfits. Those with a burst are fitted again."""
        views = np.arange(len(designs))
        modes = empty_reals(len(views), self._functions * len(heard.model.energies), 2)
        misfits, trust = empty_reals(len(views)), np.ones((len(views), WIDTH), np.float32)
        for fits_left in range(_REWEIGHTINGS if self._weighs_bursts else 0, -1, -1):
            for chosen, own in grouped(designs[views].tolist()).items():
                fixed = heard.slots, heard.scales, trust, chosen.tables
                kernels.fit_training(
                    views[own], *fixed, self._scratch(*chosen.shape), modes, misfits
                )
            excess = misfit_excess(misfits)
            if not fits_left or not len(views := np.flatnonzero(excess.max(axis=1) >= BURST)):
                break
            trust[views] = 1 / np.where(excess[views] > BURST / 2, excess[views], 1)
        return modes, misfits

    def _new_scratch(self, delays: int, dopplers: int) -> kernels.Scratch:
        known, functions, room = len(self._despreader), self._functions, delays * dopplers + WIDTH
        return kernels.Scratch(
            white=zero_complexes(known),
            expected=zero_complexes(known),
            modes=zero_complexes(functions * delays),
            by_block=np.zeros((delays, functions * WIDTH), np.complex64),
            groups=zero_complexes(-(-dopplers // WIDTH) * delays),
            matched=np.zeros(room, np.complex64),
            explained=np.zeros(room, np.complex64),
            search=np.zeros((3, room), np.complex64),
            theta=np.zeros((delays, dopplers), np.complex64),
        )


def _transforms(basis: np.ndarray, first_used: int) -> Transforms:
    forward, inverse = plain_plan(len(basis)), plain_plan(len(basis), inverse=True)
    return Transforms(
        first_used=first_used,
        roots=forward.roots,
        to_carriers=forward.places,
        to_samples=inverse.places,
        twists=np.ascontiguousarray(inverse.twists * basis[inverse.places].T),
        functions=np.ascontiguousarray(basis.T),
    )
