"""Where the FFT windows of some frames open."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.true_channel import true_survey
from hilbench.families.base import TruePaths
from hilbench.families.framed.demodulator import Marks


class Windows(NamedTuple):
    """Each entry is one frame."""

    firsts: np.ndarray  # the sample at which its first window opens
    leads: np.ndarray  # how far ahead of its block's body that is
    marks: Marks

    def select(self, frames: slice) -> "Windows":
        return Windows(self.firsts[frames], self.leads[frames], self.marks.select(frames))

    def batches(self, most: int) -> Iterator[slice]:
        """Runs of up to `most` frames that share a survey."""
        surveys, first = self.marks.surveys.tolist(), 0
        for _, run in itertools.groupby(surveys, id):
            stop = first + len(list(run))
            yield from (slice(at, min(at + most, stop)) for at in range(first, stop, most))
            first = stop


def place_windows(
    layout: CombLayout, marks: Marks, available: int, true_paths: TruePaths | None = None
) -> Windows:
    """Half the prefix is left on each side, since fractional delays have precursors too."""
    bodies = marks.starts + (layout.preamble_samples + layout.prefix)
    firsts = np.rint(bodies - layout.prefix / 2).astype(np.intp) - marks.advances
    reach = layout.frame_samples - layout.preamble_samples
    if len(firsts) and not 0 <= firsts.min() <= firsts.max() <= available - reach:
        raise ValueError("A frame reaches beyond the samples.")
    if true_paths:  # else far paths would pass for noise
        survey = true_survey(layout, tuple(true_paths.delays.tolist()))
        marks = marks._replace(surveys=np.full(len(firsts), survey, object))
    return Windows(firsts, bodies - firsts, marks)
