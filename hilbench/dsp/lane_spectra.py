"""`Spectra` of sixteen blocks in the layout of the kernels, and which frames can share one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.grouping import runs
from hilbench.dsp.lanes import to_lanes
from hilbench.dsp.stages import Spectra, lead_ramp
from hilbench.dsp.survey import Survey
from hilbench.kernels.spread_channel import Frames


class LaneSpectra(NamedTuple):
    """Of frames that share a survey, and their lead to the nearest sample."""

    values: np.ndarray  # (frames, rx, carriers) in lanes
    ramps: np.ndarray  # complex64 (frames, carriers): see `Spectra.ramp`
    noise: np.ndarray  # (frames, rx)
    power: np.ndarray
    lead: np.ndarray  # (frames,)
    survey: Survey

    @classmethod
    def of(cls, spectra: Spectra) -> "LaneSpectra":
        return cls(
            values=group_to_lanes(spectra.values),
            ramps=lead_ramp(spectra.values.shape[-1], spectra.lead).astype(np.complex64),
            noise=spectra.noise,
            power=spectra.power,
            lead=spectra.lead,
            survey=spectra.survey(0),
        )

    def plain(self, timing: FrameTiming, numbers: np.ndarray, dopplers: np.ndarray) -> Spectra:
        """`dopplers` has one for each frame."""
        return Spectra(
            values=group_from_lanes(self.values),
            numbers=numbers,
            noise=self.noise,
            power=self.power,
            doppler=dopplers[:, None] * np.ones_like(self.power),
            lead=self.lead,
            block_period=timing.block_samples / timing.carriers,
            delay_span=timing.delay_span,
            surveys=np.full(len(numbers), self.survey, object),
        )

    def select(self, frames: np.ndarray) -> "LaneSpectra":
        """A copy."""
        return LaneSpectra(
            values=self.values[frames],
            ramps=self.ramps[frames],
            noise=self.noise[frames],
            power=self.power[frames],
            lead=self.lead[frames],
            survey=self.survey,
        )

    def at_unit_power(self) -> Frames:
        scales, noises = self.power**-0.5, self.noise / self.power
        return Frames(values=self.values, ramps=self.ramps, scales=scales, noises=noises)


def alike_runs(leads: np.ndarray, surveys: np.ndarray, longest: int) -> Iterator[slice]:
    """The frames in turn, as runs that can each be one `LaneSpectra`."""
    return runs(zip(np.rint(leads).tolist(), surveys.tolist(), strict=True), longest)


def group_to_lanes(values: np.ndarray) -> np.ndarray:
    """Complex (..., WIDTH, n) to (..., n, 2, WIDTH). For more blocks, see `block_lanes`."""
    return to_lanes(np.moveaxis(values, -2, 0))[0]


def group_from_lanes(lanes: np.ndarray) -> np.ndarray:
    """The way back, to complex64."""
    return np.ascontiguousarray(np.moveaxis(lanes, -1, -3)).view(np.complex64)[..., 0]
