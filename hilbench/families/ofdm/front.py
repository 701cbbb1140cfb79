"""From one antenna's samples to spectra and a channel estimate, in the kernels' lanes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import classes_of
from hilbench.dsp.estimators.conditions import Conditions
from hilbench.dsp.estimators.likelihood import FAST_DESIGNS, likeliest_design
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.true_channel import true_weights
from hilbench.dsp.estimators.wiener import WienerEstimator, modes_of
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes, zero_complexes
from hilbench.dsp.maths.fft_plan import centred_plan
from hilbench.families.base import TruePaths
from hilbench.families.framed.demodulator import Marks
from hilbench.kernels.lane_fft import block_spectra
from hilbench.kernels.pilot_statistics import FIELDS, measure_pilots


class Windows(NamedTuple):
    """Where each frame's first FFT window opens. Each entry is one frame."""

    firsts: np.ndarray  # the sample
    leads: np.ndarray  # how far ahead of its block's body that is
    offsets: np.ndarray  # as in `Marks`
    dcs: np.ndarray  # (antennas, frames)

    def select(self, frames: slice) -> "Windows":
        firsts, leads, offsets, dcs = self
        return Windows(firsts[frames], leads[frames], offsets[frames], dcs[:, frames])


def place_windows(layout: CombLayout, marks: Marks, available: int) -> Windows:
    """Half the prefix is left on each side, since fractional delays have precursors too."""
    bodies = marks.starts + (layout.preamble_samples + layout.prefix)
    firsts = np.rint(bodies - layout.prefix / 2).astype(np.intp) - marks.advances
    reach = layout.frame_samples - layout.preamble_samples
    if len(firsts) and not 0 <= firsts.min() <= firsts.max() <= available - reach:
        raise ValueError("A frame reaches beyond the samples.")
    return Windows(firsts, bodies - firsts, marks.offsets, np.ascontiguousarray(marks.dcs.T))


@dataclass(slots=True, kw_only=True)
class Estimated:
    """Some frames at one antenna. The large arrays are a `Front`'s, until its next load."""

    layout: CombLayout
    spectra: np.ndarray  # (capacity, carriers) in lanes; time is counted from mid-block
    scales: np.ndarray  # (frames,): times these, data symbols arrive with unit mean energy
    noises: np.ndarray  # (frames,): on that scale
    ramps: np.ndarray  # (capacity, 2 edge + 1): the phase that each window's lead gives a carrier
    designs: np.ndarray  # (frames,): each one's class of Doppler and noise
    sizes: np.ndarray  # by design: the counts of views, components and time functions
    weights: np.ndarray  # (capacity, modes, functions) in lanes: the channel's basis expansion
    modes: np.ndarray  # (edge + 1, modes): the functions across the carriers, from DC up
    exact: bool = False  # whether the weights are the true channel's

    def expansion(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """Time functions (functions, n), and their weights (blocks, functions, 2 edge + 1)."""
        design = self.designs[frame]
        used = self.sizes[design, 2]
        functions = time_model(self.layout, classes_of(design)[0]).functions[:used]
        weights = complexes_from_lanes(self.weights[frame : frame + 1])[..., :used]
        modes = np.vstack([self.modes[:0:-1] * (-1) ** np.arange(self.modes.shape[1]), self.modes])
        return functions, (modes @ weights).mT

    def response(self) -> np.ndarray:
        """(blocks, 2 edge + 1): the first frame's channel on each carrier, for display."""
        functions, weights = self.expansion(0)
        scale = self.scales[0] * np.sqrt(self.layout.data_energy)
        return functions.mean(axis=1) @ weights / scale

    def received_payload(self) -> np.ndarray:
        """(blocks, carriers): the first frame's payload carriers before equalization."""
        spectrum = complexes_from_lanes(self.spectra[:1]) * self.scales[0]
        return spectrum[:, self.layout.payload_carriers + self.layout.carriers // 2]

    def with_true_channel(
        self, windows: Windows, paths: TruePaths, rx: int, tx: int
    ) -> "Estimated":
        """The same frames, with one true link in place of the estimate."""
        layout = self.layout
        if (reach := abs(paths.delays).max()) > layout.delay_span / 2:
            raise ConfigError(
                f"--csi true needs the channel's delays ({2 * reach:.1f} samples) to fit in "
                f"waveform.delay_span ({layout.delay_span:g}). Set design_delay_us."
            )
        times = np.arange(BLOCKS)[:, None] * layout.block_samples + np.arange(layout.carriers)
        weights = [
            true_weights(layout, design, paths.delays, paths.gains(first + times)[rx, tx] * scale)
            for design, first, scale in zip(self.designs, windows.firsts, self.scales, strict=True)
        ]
        return replace(
            self,
            weights=to_lanes(np.concatenate(weights) * np.sqrt(layout.data_energy)),
            modes=modes_of(layout, from_data=True).synthesis,
            exact=True,
        )


class Front:
    """The FFT and the pilots' estimator, which receivers share, for `capacity` frames at once."""

    def __init__(self, layout: CombLayout, capacity: int) -> None:
        self.layout, self.capacity = layout, capacity
        self.conditions = Conditions(layout)
        self.estimator = WienerEstimator(layout, capacity, from_data=False)
        self._spectra = zero_complexes(capacity, layout.carriers)
        self._ramps = np.zeros((capacity, 2 * layout.edge + 1), np.complex64)
        self._plan = centred_plan(layout.carriers)
        self._work = zero_complexes(
            max(layout.carriers, len(layout.pilots) * (2 * layout.reach + 2))
        )
        self._pilots = (
            layout.pilot_carriers + layout.carriers // 2,
            to_lanes(1 / layout.pilots.T)[0],
            self.estimator.modes.analysis,
        )

    def load(
        self, samples: np.ndarray, rx: int, windows: Windows, statistics: np.ndarray
    ) -> Estimated:
        """Transform and estimate at the antenna `rx`. Fills each frame's row of `statistics`."""
        layout, estimator, work = self.layout, self.estimator, self._work
        place = windows.firsts, layout.block_samples, windows.offsets, windows.dcs[rx]
        block_spectra(samples[rx], *place, *self._plan, work, self._spectra)
        outputs = self._ramps, estimator.observed, statistics
        measure_pilots(self._spectra, windows.leads, *self._pilots, work, *outputs)
        designs, scales, noises = self.conditions.choose(statistics)
        for frame, design in enumerate(designs.tolist()):
            if design >= FAST_DESIGNS:
                seen = estimator.observed[frame]
                designs[frame] = likeliest_design(layout, seen, scales[frame], design)
        return Estimated(
            layout=layout,
            spectra=self._spectra,
            scales=scales * layout.data_energy**-0.5,
            noises=noises,
            ramps=self._ramps,
            designs=designs,
            sizes=estimator.estimate(designs, scales),
            weights=estimator.weights,
            modes=estimator.modes.synthesis,
        )

    def links(self, estimated: Estimated) -> Iterator[Estimated]:
        """The estimate of each transmit antenna's link in turn. Each replaces the one before."""
        yield estimated


def empty_statistics(frames: int) -> np.ndarray:
    """A row of `PilotStatistics` for each frame."""
    return np.empty((frames, FIELDS))
