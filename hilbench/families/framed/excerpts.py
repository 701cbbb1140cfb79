"""Copies of frames' samples, for the diagnosis to examine."""

import functools

import numpy as np

from hilbench.dsp.channel_fit import Model
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.survey import DelayProfile
from hilbench.families.framed.decoder import Located
from hilbench.families.frames import Excerpt

_MARGIN = 2.0  # samples beyond the design's delays, for errors in the timing
_AROUND_A_PATH = np.arange(-1, 1.1, 0.5)


def cut_excerpt(located: Located, index: int, layout: FrameTiming, length: int) -> Excerpt | None:
    """The first `length` samples of one of these frames. None unless they are all there."""
    marks = located.marks
    start = float(marks.starts[index])
    first = max(round(start), 0)
    if first - start > _MARGIN or first + length > located.samples.shape[1]:
        return None
    profile = marks.surveys[index].profile
    return Excerpt(
        samples=located.samples[:, first : first + length].copy(),
        late=start - first,
        offset=float(marks.offsets[index]),
        dcs=marks.dcs[index].copy(),
        model=_with_paths(_as_designed(layout), profile) if profile else _as_designed(layout),
    )


@functools.lru_cache(maxsize=32)
def _as_designed(layout: FrameTiming) -> Model:
    reach = np.ceil(layout.delay_span / 2 + _MARGIN)
    return Model(
        edge=(layout.edge + 0.5) / layout.carriers,
        delays=np.arange(-reach, reach + 0.1, 0.5),
        doppler=0.0,
        segment=2 * layout.block_samples,
    )


def _with_paths(model: Model, profile: DelayProfile) -> Model:
    around = np.round(2 * profile.delays)[:, None] / 2 + _AROUND_A_PATH
    return model._replace(delays=np.union1d(model.delays, around))
