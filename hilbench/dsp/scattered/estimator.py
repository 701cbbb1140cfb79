"""Estimates each batch's channel, with modes and filters that it fits to the survey."""

import numpy as np

from hilbench.dsp.scattered.channel import BatchChannel
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.modes import Modes, Observed, modes_of, with_margins
from hilbench.dsp.scattered.noise import noise_beside_band, noise_in_band
from hilbench.dsp.scattered.pilots import Pilots
from hilbench.dsp.scattered.placement import Paths, best_lead, unwrap
from hilbench.dsp.scattered.smoother import CONTEXT, Smoother
from hilbench.dsp.scattered.survey import Look, Surveyor
from hilbench.kernels.lanes import WIDTH

_DESIGN_LOOKS = 16  # after so many, the modes are made again even if no path is new
_COVERED = 6  # times the power that the modes were made for
_UNCOVERED = 0.02  # of the pilots' noise: so much power beyond that calls for new modes
_DROPOUT = 3e-3  # of the power: fading does not hold two symbols in a look so low
_NEGLIGIBLE = 0.05  # of the noise


class ScatteredEstimator:
    """It knows nothing until a `look` has found a signal.

    Attributes:
        channel: the latest estimate.
        noise: in one cell, without the leakage.
        missed: the power that smoothing took from the latest batch. A new Doppler shift raises it.
        lead: that suits the paths, as in `Timing`.
    """

    def __init__(self, lattice: Lattice, lead: int) -> None:
        self._lattice, self.lead = lattice, lead
        self.surveyor, self.channel = Surveyor(lattice), BatchChannel(lattice)
        self.noise = self.missed = self._noise_beside = 0.0
        self._modes: Modes | None = None
        self._smoother: Smoother | None = None
        self._designed = np.zeros(lattice.cycle * lattice.delay_points)  # the modes' profile
        self._designed_at = 0  # in looks

    def look(self, pilots: Pilots, spectra: np.ndarray) -> Look | None:
        """Learn from two batches' pilots, and the first's spectra. None: they taught nothing."""
        lattice, surveyor = self._lattice, self.surveyor
        powers = np.vecdot(pilots.scattered, pilots.scattered).real
        if np.sort(powers)[1] < _DROPOUT * powers.max():  # its edges would pass for Doppler
            return None
        if not (look := surveyor.look(pilots)).has_signal:
            return None
        beside = noise_beside_band(lattice, spectra)
        self._noise_beside += surveyor.weight * (beside - self._noise_beside)
        self.noise = noise_in_band(lattice, surveyor, self._noise_beside)

        profile = surveyor.profile()
        uncovered = np.maximum(profile - _COVERED * self._designed, 0).sum()
        age = surveyor.looks - self._designed_at
        is_due = not 0 < age < min(_DESIGN_LOOKS, self._designed_at)  # early profiles are rough
        if profile.any() and (is_due or uncovered > _UNCOVERED * look.noise):
            self._design(profile, spectra)
        if self._modes:
            noise = look.noise / lattice.comb_pilots
            self._smoother = Smoother(lattice, surveyor.spectrum, self._modes, noise)
        return look

    def observe(self, pilots: Pilots) -> Observed | None:
        """It holds until the next look."""
        return self._modes.observe(pilots) if self._modes else None

    def estimate(
        self, before: Observed | None, own: Observed, after: Observed | None, lead: int
    ) -> None:
        """Set `channel`, for a batch that was cut with this lead."""
        assert self._modes and self._smoother
        weights = np.zeros((WIDTH + 2 * CONTEXT, len(self._modes.powers)), np.complex64)
        present = np.zeros(len(weights), bool)
        weights[CONTEXT:-CONTEXT], present[CONTEXT:-CONTEXT] = own.weights, own.present
        if before:
            weights[:CONTEXT] = before.weights[-CONTEXT:]
            present[:CONTEXT] = before.present[-CONTEXT:]
        if after:
            weights[-CONTEXT:] = after.weights[:CONTEXT]
            present[-CONTEXT:] = after.present[:CONTEXT]
        smoothed = self._smoother(weights, present)
        missed = (own.weights - smoothed.weights[0])[own.present]
        self.missed = float(np.vdot(missed, missed).real) / WIDTH
        self.channel.start(self._modes, lead, smoothed, _NEGLIGIBLE * self.noise)

    def paths(self) -> Paths:
        """Those that it expects, with their latest powers."""
        assert self._modes
        bins = self._modes.paths.bins
        powers = self.surveyor.profile().take(bins, mode="wrap")
        return Paths(bins, powers) if powers.any() else self._modes.paths

    def _design(self, profile: np.ndarray, spectra: np.ndarray) -> None:
        lattice = self._lattice
        near = self._modes.paths.mean_delay(lattice) if self._modes else 0.0
        self._designed, self._designed_at = with_margins(profile), self.surveyor.looks
        paths = unwrap(lattice, self._designed, near, spectra)
        self._modes = modes_of(lattice, paths)
        if abs((lead := best_lead(lattice, paths)) - self.lead) > 2:  # each has tables of its own
            self.lead = lead
