"""Families of curves, such as error rates with their intervals."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hilbench.core.text import printable

_MARKERS = "osD^P<>X"
_BOUND_SIZES = (6, 10, 14)  # curves of one length have the same bound, and all should show
DASHES = ("-", "--", ":", "-.")
MOST_LEGEND_ENTRIES = 40
_MOST_IN_A_ROW = 4
_LEGEND_ROWS = 24  # that fit beside the axes


class Curve(NamedTuple):
    name: str  # curves of one name share a colour
    x: Sequence[Any] | np.ndarray
    y: np.ndarray
    interval: np.ndarray | None = None  # (points, 2). Where y is 0, its top is drawn as a bound
    variant: str = ""  # curves of one variant share a marker and a dash


class Mark(NamedTuple):
    """A threshold: where a curve crosses a target."""

    x: float
    y: float


class Panel(NamedTuple):
    title: str
    across: str
    up: str
    curves: Sequence[Curve]
    logarithmic: bool = True
    marks: Sequence[Mark] = ()


def curves_figure(panels: Sequence[Panel], title: str = "") -> Figure:
    """The panels, side by side. Many of them fill two columns."""
    rows = 1 if len(panels) <= _MOST_IN_A_ROW else math.ceil(len(panels) / 2)
    columns = math.ceil(len(panels) / rows)
    figure = Figure(figsize=(8.5 if columns == 1 else 7 * columns, 5 * rows), layout="constrained")
    if title:
        figure.suptitle(literal(title))
    for place, panel in enumerate(panels, 1):
        _draw(figure.add_subplot(rows, columns, place), panel)
    return figure


def _draw(axes: Axes, panel: Panel) -> None:
    names = list(dict.fromkeys(curve.name for curve in panel.curves))
    variants = list(dict.fromkeys(curve.variant for curve in panel.curves))
    lines, sizes = [], itertools.cycle(_BOUND_SIZES)
    for curve in panel.curves:
        look = variants.index(curve.variant)
        colour = f"C{names.index(curve.name) if len(names) > 1 else look}"
        x = np.array([literal(place) if isinstance(place, str) else place for place in curve.x])
        hidden = (curve.y <= 0) & panel.logarithmic
        line = axes.plot(
            x,
            np.where(hidden, np.nan, curve.y),
            color=colour,
            linestyle=DASHES[look % len(DASHES)],
            marker=_MARKERS[look % len(_MARKERS)] if len(x) <= 32 else "",
            markersize=4,
            label=literal(", ".join(filter(None, (curve.name, curve.variant)))),
        )
        if not np.isnan(curve.y).all():
            lines += line
        if curve.interval is not None:
            axes.vlines(x[~hidden], *curve.interval[~hidden].T, color=colour, linewidth=1)
        if curve.interval is not None and hidden.any():
            bounds, size = curve.interval[hidden, 1], next(sizes)
            axes.plot(x[hidden], bounds, "v", color=colour, fillstyle="none", markersize=size)
    lines = lines[:MOST_LEGEND_ENTRIES]
    if panel.marks:
        places, targets = zip(*panel.marks, strict=True)
        for target in set(targets):
            axes.axhline(target, color="grey", linewidth=0.8)
        lines += axes.plot(places, targets, "k+", markersize=14, label="threshold")
    if panel.logarithmic:
        if any(map(_has_a_bound, panel.curves)):
            lines += axes.plot([], [], "kv", fillstyle="none", label="no errors: upper bound")
        scale_logarithmically(axes, panel.curves)
    axes.set(title=literal(panel.title), xlabel=literal(panel.across), ylabel=panel.up)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    labels = [str(line.get_label()) for line in lines]  # else one that begins with _ is left out
    columns = 1 + len(lines) // _LEGEND_ROWS
    axes.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", ncols=columns
    )


def _has_a_bound(curve: Curve) -> bool:
    return curve.interval is not None and bool((curve.interval[curve.y == 0, 1] > 0).any())


def scale_logarithmically(axes: Axes, curves: Sequence[Curve]) -> None:
    """A few errors give an interval that reaches towards zero, which must not set the scale."""
    tops = [curve.interval[:, 1] for curve in curves if curve.interval is not None]
    values = np.concatenate([curve.y for curve in curves] + tops)
    values = values[values > 0]
    axes.set_ylim(*((values.min() / 2, values.max() * 1.5) if len(values) else (1e-6, 1)))
    axes.set_yscale("log")


def literal(text: str) -> str:
    return printable(text).replace("$", r"\$")
