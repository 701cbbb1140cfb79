"""From samples to spectra and a channel estimate: what all receivers of a frame share."""

import numpy as np

from hilbench.core.layout import Layout
from hilbench.estimators.conditions import Conditions
from hilbench.estimators.wiener import WienerEstimator
from hilbench.kernels.lane_fft import block_spectra
from hilbench.kernels.pilot_survey import FIELDS, survey_pilots
from hilbench.maths.fft_plan import centred_plan
from hilbench.maths.lanes import to_lanes, zero_complexes
from hilbench.rx.frames import Marks


class Front:
    """Holds up to `capacity` frames. After `load`, the attributes describe them."""

    def __init__(self, layout: Layout, capacity: int) -> None:
        self.layout, self.capacity = layout, capacity
        self.conditions = Conditions(layout)
        self.estimator = WienerEstimator(layout, capacity, from_data=False)
        self.spectra = zero_complexes(capacity, layout.carriers)
        self.ramps = np.zeros((capacity, 2 * layout.edge + 1), np.complex64)
        self._plan = centred_plan(layout.carriers)
        self._work = zero_complexes(
            max(layout.carriers, len(layout.pilots) * (2 * layout.reach + 2))
        )
        self._pilots = (
            layout.pilot_carriers + layout.carriers // 2,
            to_lanes(1 / layout.pilots.T)[0],
            self.estimator.modes.analysis,
        )

    def windows(self, marks: Marks) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's first FFT window, and how far ahead of its block's body that starts.

        Half the prefix is left on each side, since fractional delays have precursors too.
        """
        bodies = marks.starts + (self.layout.preamble_samples + self.layout.prefix)
        firsts = np.rint(bodies - self.layout.prefix / 2).astype(np.intp)
        return firsts, bodies - firsts

    def load(
        self,
        samples: np.ndarray,
        firsts: np.ndarray,
        leads: np.ndarray,
        offsets: np.ndarray,
        dcs: np.ndarray,
        survey: np.ndarray,
    ) -> None:
        """`survey` is (frames, FIELDS), and is filled."""
        stride, work = self.layout.block_samples, self._work
        block_spectra(samples, firsts, stride, offsets, dcs, *self._plan, work, self.spectra)
        survey_pilots(
            self.spectra, leads, *self._pilots, work, self.ramps, self.estimator.observed, survey
        )
        self.designs, scales, self.noises = self.conditions.choose(survey)
        self.sizes = self.estimator.estimate(self.designs, scales)
        self.scales = scales * self.layout.data_energy**-0.5  # give data symbols unit energy

    @staticmethod
    def empty_survey(frames: int) -> np.ndarray:
        return np.empty((frames, FIELDS))
