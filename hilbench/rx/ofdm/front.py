"""From samples to spectra and a channel estimate: what all receivers of a frame share."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.layout import BLOCKS, Layout
from hilbench.estimators.bank import DOPPLERS, NOISES
from hilbench.estimators.conditions import Conditions
from hilbench.estimators.likelihood import FAST_DESIGNS, likeliest_design
from hilbench.estimators.time_model import time_model
from hilbench.estimators.true_channel import true_weights
from hilbench.estimators.wiener import WienerEstimator, modes_of
from hilbench.kernels.lane_fft import block_spectra
from hilbench.kernels.pilot_survey import FIELDS, survey_pilots
from hilbench.maths.fft_plan import centred_plan
from hilbench.maths.lanes import complexes_from_lanes, to_lanes, zero_complexes
from hilbench.rx.frames import Marks, TruePaths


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

    def windows(self, marks: Marks, available: int) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's first FFT window, and how far ahead of its block's body that starts.

        Half the prefix is left on each side, since fractional delays have precursors too.
        """
        bodies = marks.starts + (self.layout.preamble_samples + self.layout.prefix)
        firsts = np.rint(bodies - self.layout.prefix / 2).astype(np.intp)
        reach = self.layout.frame_samples - self.layout.preamble_samples
        if len(firsts) and not 0 <= firsts.min() <= firsts.max() <= available - reach:
            raise ValueError("A frame reaches beyond the samples.")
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
        for frame, design in enumerate(self.designs.tolist()):
            if design >= FAST_DESIGNS:
                seen = self.estimator.observed[frame], scales[frame]
                self.designs[frame] = likeliest_design(self.layout, *seen, design)
        self.sizes = self.estimator.estimate(self.designs, scales)
        self.scales = scales * self.layout.data_energy**-0.5  # give data symbols unit energy
        self.weights, self.modes = self.estimator.weights, self.estimator.modes.synthesis
        self.exact = False

    def use_true_channel(self, firsts: np.ndarray, paths: TruePaths) -> None:
        """Replace the estimates of the frames that were just loaded."""
        layout, delays = self.layout, paths.delays - (paths.delays.min() + paths.delays.max()) / 2
        if delays.max() > layout.delay_span / 2:
            raise ConfigError(
                f"--csi true needs the channel's delays ({2 * delays.max():.1f} samples) to fit in "
                f"waveform.delay_span ({layout.delay_span:g}). Set design_delay_us."
            )
        times = np.arange(BLOCKS)[:, None] * layout.block_samples + np.arange(layout.carriers)
        weights = [
            true_weights(layout, design, delays, paths.gains(first + times)[0, 0] * scale)
            for design, first, scale in zip(self.designs, firsts, self.scales, strict=True)
        ]
        self.weights = to_lanes(np.concatenate(weights) * np.sqrt(layout.data_energy))
        self.modes, self.exact = modes_of(layout, from_data=True).synthesis, True

    def expansion(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """Time functions (functions, n), and their weights (blocks, functions, 2 edge + 1)."""
        design = self.designs[frame]
        model, used = (
            time_model(self.layout, float(DOPPLERS[design // len(NOISES)])),
            self.sizes[design, 2],
        )
        weights = complexes_from_lanes(self.weights[frame : frame + 1])[..., :used]
        modes = np.vstack([self.modes[:0:-1] * (-1) ** np.arange(self.modes.shape[1]), self.modes])
        return model.functions[:used], (modes @ weights).mT

    def response(self) -> np.ndarray:
        """(blocks, 2 edge + 1): the first frame's channel on each carrier, for display."""
        functions, weights = self.expansion(0)
        return (
            functions.mean(axis=1) @ weights / (self.scales[0] * np.sqrt(self.layout.data_energy))
        )

    @staticmethod
    def empty_survey(frames: int) -> np.ndarray:
        return np.empty((frames, FIELDS))
