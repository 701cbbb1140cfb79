"""The small figures of a run's report."""

import io
import warnings
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from hilbench.core.text import printable
from hilbench.plots.curves import DASHES, Curve, literal, scale_logarithmically

_SIZE = (5.0, 3.3)  # inches: legible on a phone, and two or three abreast on a desk
_MOST_MARKED = 60
_TRACK_BERS = 1e-6, 1e-1  # the same colours on every track, so that tracks can be compared
_MOST_LEGEND_ENTRIES = 12


def curves_svg(
    curves: Sequence[Curve], names: Sequence[str], across: str, up: str, logarithmic: bool = False
) -> bytes:
    """Each of `names` keeps its colour from figure to figure. If there is one, variants do.

    Where a rate is 0, a hollow triangle marks the top of its interval.
    """
    figure, axes = _axes(across, up)
    for at, curve in enumerate(curves):
        variant = sum(earlier.name == curve.name for earlier in curves[:at])
        colour = f"C{names.index(curve.name) if len(names) > 1 else variant}"
        x, hidden = np.asarray(curve.x), (curve.y <= 0) & logarithmic
        axes.plot(
            x,
            np.where(hidden, np.nan, curve.y),
            color=colour,
            linestyle=DASHES[variant % len(DASHES) if len(names) > 1 else 0],
            linewidth=1,
            marker="o",
            markersize=3 if len(x) <= _MOST_MARKED else 1.2,
        )
        if curve.interval is not None:
            axes.vlines(x[~hidden], *curve.interval[~hidden].T, color=colour, alpha=0.35)
            tops = curve.interval[hidden, 1]
            axes.scatter(x[hidden], tops, 16, "none", marker="v", edgecolors=colour)
    if logarithmic:
        scale_logarithmically(axes, curves)
    labels = [", ".join(filter(None, (curve.name, curve.variant))) for curve in curves]
    if any(labels):
        figure.legend(
            axes.lines[:_MOST_LEGEND_ENTRIES],
            [literal(printable(label)) for label in labels[:_MOST_LEGEND_ENTRIES]],
            loc="outside upper center",
            ncols=2 if max(map(len, labels)) > 16 else 3,
            frameon=False,
        )
    return _svg(figure)


def track_svg(
    east_km: np.ndarray, north_km: np.ndarray, ber: np.ndarray, clean: np.ndarray
) -> bytes:
    """`ber` is NaN where no frame arrived, and an upper bound where `clean`."""
    figure, axes = _axes("East (km)", "North (km)")
    heard = np.isfinite(ber)
    axes.plot(east_km, north_km, color="0.8", linewidth=1, zorder=1)
    if heard.any():
        worst_on_top = np.flatnonzero(heard)[np.argsort(ber[heard])]
        places = east_km[worst_on_top], north_km[worst_on_top]
        scale = LogNorm(*_TRACK_BERS, clip=True)
        dots = axes.scatter(*places, 22, ber[worst_on_top], cmap="plasma", norm=scale, linewidths=0)
        figure.colorbar(dots, label="BER" + ("; if no errors, 1 / bits" if clean.any() else ""))
    if not heard.all():
        axes.plot(east_km[~heard], north_km[~heard], "kx", markersize=4, label="no frames")
    axes.plot(east_km[:1], north_km[:1], "ko", markersize=10, fillstyle="none", label="start")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    axes.set_aspect("equal", adjustable="datalim")
    return _svg(figure)


def _axes(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    return figure, axes


def _svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    # The browser draws the text, so it does not matter which glyphs matplotlib's font lacks.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hilbench"}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()
