"""Where the FFT windows of some frames open."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.true_channel import true_survey
from hilbench.dsp.grouping import runs
from hilbench.families.base import TruePaths
from hilbench.families.framed.cutting import check_reach, first_windows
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
        return runs(self.marks.surveys.tolist(), most)


def place_windows(
    layout: CombLayout, marks: Marks, samples: np.ndarray, true_paths: TruePaths | None = None
) -> Windows:
    firsts, leads = first_windows(layout, marks.starts, marks.advances)
    if len(firsts):
        reach = layout.frame_samples - layout.preamble_samples
        check_reach(samples, firsts.min(), firsts.max() + reach)
    if true_paths:  # else far paths would pass for noise
        survey = true_survey(layout, tuple(true_paths.delays.tolist()))
        marks = marks._replace(surveys=np.full(len(firsts), survey, object))
    return Windows(firsts, leads, marks)
