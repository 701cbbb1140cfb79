"""A spectrum mask, and a spectrum held against it."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from hilbench.dsp.measurement.spectrum import Spectrum

_SLACK_DB = 0.1  # a trace may fall between the bins at which the reference was sought


class MaskPoint(NamedTuple):
    offset_hz: float  # from the channel's centre
    limit_db: float
    rbw_hz: float  # the resolution bandwidth, from this point outwards


class Mask(NamedTuple):
    """Straight lines between points, on each side of the carrier. Elsewhere there is no limit."""

    lower: tuple[MaskPoint, ...]  # from the carrier outwards
    upper: tuple[MaskPoint, ...]
    unit: Literal["dBc", "dBr"]  # relative to the channel's power, or to its highest density

    @property
    def lines(self) -> list[tuple[MaskPoint, MaskPoint]]:
        """Inner end first. A step is no line: each of its levels belongs to a neighbour."""
        pairs = [*itertools.pairwise(self.lower), *itertools.pairwise(self.upper)]
        return [(inner, outer) for inner, outer in pairs if inner.offset_hz != outer.offset_hz]

    @property
    def span_hz(self) -> tuple[float, float]:
        """The lowest and the highest offset whose power it takes."""
        ends = [
            end.offset_hz + side * inner.rbw_hz / 2
            for inner, outer in self.lines
            for end, side in itertools.product((inner, outer), (-1, 1))
        ]
        return min(ends), max(ends)


class MaskTrace(NamedTuple):
    """One of a mask's lines, and the spectrum along it, in the mask's unit."""

    offsets_hz: np.ndarray
    levels_db: np.ndarray
    limits_db: np.ndarray
    rbw_hz: float


def mask_traces(
    spectrum: Spectrum, mask: Mask, rate_hz: float, centre: float, width: float
) -> list[MaskTrace]:
    """`centre` and `width` are the channel's, in cycles per sample."""
    traces = []
    for inner, outer in mask.lines:
        rbw = inner.rbw_hz / rate_hz
        if mask.unit == "dBr":
            inside = abs(spectrum.frequencies - centre) <= width / 2
            reference = spectrum.power(np.append(spectrum.frequencies[inside], centre), rbw).max()
        else:
            reference = spectrum.power(centre, width)
        count = 2 + int(abs(outer.offset_hz - inner.offset_hz) / rate_hz * spectrum.bins)
        offsets_hz = np.linspace(inner.offset_hz, outer.offset_hz, count)
        levels_db = 10 * np.log10(spectrum.power(centre + offsets_hz / rate_hz, rbw) / reference)
        limits_db = np.linspace(inner.limit_db, outer.limit_db, count)
        if mask.unit == "dBr" and limits_db.min() >= max(levels_db.max() - _SLACK_DB, 0):
            continue  # the reference itself lies on such a line, and would fix the margin at 0
        traces.append(MaskTrace(offsets_hz, levels_db, limits_db, inner.rbw_hz))
    return traces


class Margin(NamedTuple):
    margin_db: float  # positive inside the mask
    offset_hz: float
    rbw_hz: float


def least_margin(traces: list[MaskTrace]) -> Margin:
    margins = []
    for trace in traces:
        worst = np.argmin(room := trace.limits_db - trace.levels_db)
        margins.append(Margin(float(room[worst]), float(trace.offsets_hz[worst]), trace.rbw_hz))
    return min(margins)
