"""Families of curves, such as error rates with their intervals."""

import io
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MARKERS = "osD^P<>X"
DASHES = ("-", "--", ":", "-.")
_MOST_LEGEND_ENTRIES = 40


class Curve(NamedTuple):
    name: str  # curves of one name share a colour
    x: Sequence[Any] | np.ndarray
    y: np.ndarray
    interval: np.ndarray | None = None  # (points, 2). Where y is 0, its top is drawn as a bound
    variant: str = ""  # curves of one variant share a marker and a dash


class Panel(NamedTuple):
    title: str
    across: str
    up: str
    curves: Sequence[Curve]
    logarithmic: bool = True


def curves_figure(panels: Sequence[Panel], title: str = "") -> Figure:
    """The panels, side by side."""
    figure = Figure(figsize=(8.5 if len(panels) == 1 else 7 * len(panels), 5), layout="constrained")
    if title:
        figure.suptitle(literal(title))
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw(axes, panel)
    return figure


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    return image.getvalue()


def _draw(axes: Axes, panel: Panel) -> None:
    names = list(dict.fromkeys(curve.name for curve in panel.curves))
    variants = list(dict.fromkeys(curve.variant for curve in panel.curves))
    for curve in panel.curves:
        look = variants.index(curve.variant)
        colour = f"C{names.index(curve.name) if len(names) > 1 else look}"
        x = np.array([literal(place) if isinstance(place, str) else place for place in curve.x])
        hidden = (curve.y <= 0) & panel.logarithmic
        axes.plot(
            x,
            np.where(hidden, np.nan, curve.y),
            color=colour,
            linestyle=DASHES[look % len(DASHES)],
            marker=_MARKERS[look % len(_MARKERS)] if len(x) <= 32 else "",
            markersize=4,
            label=literal(", ".join(filter(None, (curve.name, curve.variant)))),
        )
        if curve.interval is not None:
            axes.vlines(x[~hidden], *curve.interval[~hidden].T, color=colour, linewidth=1)
            axes.plot(x[hidden], curve.interval[hidden, 1], "v", color=colour, fillstyle="none")
    if any(curve.interval is not None and (curve.y == 0).any() for curve in panel.curves):
        axes.plot([], [], "kv", fillstyle="none", label="no errors: upper bound")
    if panel.logarithmic:
        scale_logarithmically(axes, panel.curves)
    axes.set(title=literal(panel.title), xlabel=literal(panel.across), ylabel=panel.up)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    handles = list(itertools.islice(axes.get_legend_handles_labels()[0], _MOST_LEGEND_ENTRIES))
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def scale_logarithmically(axes: Axes, curves: Sequence[Curve]) -> None:
    """A few errors give an interval that reaches towards zero, which must not set the scale."""
    tops = [curve.interval[:, 1] for curve in curves if curve.interval is not None]
    values = np.concatenate([curve.y for curve in curves] + tops)
    values = values[values > 0]
    axes.set_ylim(*((values.min() / 2, values.max() * 1.5) if len(values) else (1e-6, 1)))
    axes.set_yscale("log")


def literal(text: str) -> str:
    return text.replace("$", r"\$")
