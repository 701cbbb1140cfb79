"""The small figures of a run's report. Their legends are the page's, where long names can wrap."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D, ScaledTranslation

from hilbench.plots.curves import Curve, scale_logarithmically
from hilbench.plots.images import as_image

_SIZE = (5.0, 3.3)  # inches: legible on a phone, and two or three abreast on a desk
_MARKERS_PER_CURVE = 8  # on a curve without intervals
_SIDESTEP_POINTS = 2.5  # between the rates of neighbouring curves, which may be equal
_STRIP = 0.035  # the height of one curve's outages, as a share of the axes'
_TRACK_BERS = 1e-6, 1e-1  # the same colours on every track, so that tracks can be compared
_TRACK_LOSSES = 1e-4, 1.0
_DOTS: dict[str, Any] = {"s": 26, "linewidths": 0}
_MOST_NAMED = 24  # identities on one track
_WATERFALL_DEPTH_DB = 30
OUTAGE_COLOUR = "#f6d0cc"


class Look(NamedTuple):
    """Curves differ in both, so that neither grey print nor colour blindness confuses them."""

    colour: str
    marker: str

    @property
    def outline(self) -> str:
        """The marker, as the points of an SVG polygon of about 10 by 10 around the origin."""
        style = MarkerStyle(self.marker)
        (corners,) = style.get_path().to_polygons(
            style.get_transform() + Affine2D().scale(100, -100)
        )
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(corners) / 10)


LOOKS = (
    Look("#0072b2", "o"),
    Look("#e07b00", "s"),
    Look("#009e73", "^"),
    Look("#c2185b", "D"),
    Look("#222222", "v"),
    Look("#56b4e9", "P"),
    Look("#7e57c2", "X"),
    Look("#8c6d1f", "*"),
)


class Route(NamedTuple):
    """Places in kilometres east and north, as arrays of shape (2, places)."""

    places: np.ndarray
    follows: np.ndarray  # whether the way to each from the one before is known
    outages: np.ndarray  # the places where no frame arrived
    marks: Mapping[str, np.ndarray]  # letters, and the place of each


def curves_svg(
    curves: Sequence[Curve],
    looks: Mapping[str, Look],
    across: str,
    up: str,
    *,
    scaled_for: Sequence[Curve],
    outages: Mapping[str, Sequence[tuple[float, float]]],
) -> bytes:
    """Curves with intervals are rates. Where one is 0, a hollow marker is its interval's top.

    Args:
        looks: by the curves' names.
        scaled_for: the curves of all the figures that are to share their axes.
        outages: spans of x. Those of the name "" are everyone's, and shade the whole height.
    """
    figure, axes = _axes(across, up)
    for at, curve in enumerate(curves):
        if curve.interval is None:
            _draw_values(axes, curve, looks[curve.name], at / len(curves), len(scaled_for) > 1)
        else:
            _draw_rates(axes, curve, looks[curve.name], at - (len(curves) - 1) / 2)
    for curve in scaled_for:
        axes.update_datalim(np.column_stack([curve.x, curve.y]))
        axes.update_datalim(np.column_stack([curve.x, np.ones(len(curve.x))]), updatey=False)
    _draw_outages(axes, outages, looks)
    axes.autoscale_view()
    if any(curve.interval is not None for curve in scaled_for):
        scale_logarithmically(axes, scaled_for)
    return as_image(figure, "svg")


def _draw_values(axes: Axes, curve: Curve, look: Look, phase: float, among_others: bool) -> None:
    """Each curve's markers begin at another `phase`, so that equal curves all show."""
    x, known = np.asarray(curve.x), np.isfinite(curve.y)
    axes.plot(x, curve.y, color=look.colour, linewidth=1)
    marked = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])  # lone points
    if among_others:
        step = max(known.sum() // _MARKERS_PER_CURVE, 1)
        marked[np.flatnonzero(known)[int(phase * step) :: step]] = True
    axes.plot(
        x[marked],
        curve.y[marked],
        look.marker,
        color=look.colour,
        ms=6.5,
        mec="w",
        mew=0.6,
        zorder=3,
    )


def _draw_rates(axes: Axes, curve: Curve, look: Look, sidesteps: float) -> None:
    assert curve.interval is not None
    x, clean = np.asarray(curve.x), curve.y == 0
    inches = sidesteps * _SIDESTEP_POINTS / 72
    aside = axes.transData + ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
    size = 5 if len(x) <= 24 else 3.5
    style: dict[str, Any] = {
        "color": look.colour,
        "marker": look.marker,
        "markersize": size,
        "transform": aside,
    }
    axes.plot(x, np.where(clean, np.nan, curve.y), linewidth=1, **style)
    axes.plot(x[clean], curve.interval[clean, 1], linestyle="", fillstyle="none", **style)
    bars = curve.interval[~clean].T
    axes.vlines(x[~clean], *bars, color=look.colour, alpha=0.3, linewidth=1, transform=aside)


def _draw_outages(
    axes: Axes, outages: Mapping[str, Sequence[tuple[float, float]]], looks: Mapping[str, Look]
) -> None:
    """A named curve has a strip above the axes. Edges keep the briefest outage visible."""
    stacked = [(name, spans) for name, spans in outages.items() if spans]
    for row, (name, spans) in enumerate(stacked):
        axes.update_datalim([(x, 1) for span in spans for x in span], updatey=False)
        bars = axes.broken_barh(
            [(start, end - start) for start, end in spans],
            (1.01 + _STRIP * (len(stacked) - 1 - row), 0.6 * _STRIP) if name else (0, 1),
            color=looks[name].colour if name else OUTAGE_COLOUR,
            linewidth=1,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            zorder=0,
        )
        bars.set_gid(f"outages-{row}")
    if any(name for name, _ in stacked):
        axes.set_title("outages", loc="left", fontsize="small", y=1 + _STRIP * len(stacked))


def rate_track_svg(route: Route, rates: np.ndarray, lost: str | None) -> bytes:
    """
    Args:
        rates: at each place; NaN where nothing was counted.
        lost: what they are the lost share of, such as "packets". None: they are BERs.
    """
    figure, axes = _axes("East (km)", "North (km)")
    if (clean := route.places[:, rates == 0]).size:
        axes.scatter(
            clean[0], clean[1], c="#8fc1e3", label="none lost" if lost else "no errors", **_DOTS
        )
    if len(erring := np.flatnonzero(rates > 0)):
        worst_on_top = erring[np.argsort(rates[erring])]
        (east, north), shown = route.places[:, worst_on_top], rates[worst_on_top]
        scale = LogNorm(*(_TRACK_LOSSES if lost else _TRACK_BERS), clip=True)
        dots = axes.scatter(east, north, c=shown, cmap="YlOrRd", norm=scale, **_DOTS)
        figure.colorbar(dots, label=f"Share of {lost} lost" if lost else "BER with losses")
    return _with_route(figure, axes, route)


def sounded_track_svg(route: Route, values: np.ndarray, label: str) -> bytes:
    """`values` are NaN where unknown. Without a `label` they are identities, written in place."""
    figure, axes = _axes("East (km)", "North (km)")
    if label:
        east, north = route.places[:, np.isfinite(values)]
        dots = axes.scatter(east, north, c=values[np.isfinite(values)], **_DOTS)
        figure.colorbar(dots, label=label).ax.ticklabel_format(useOffset=False)
        return _with_route(figure, axes, route)
    identities, firsts, counts = np.unique(
        values[np.isfinite(values)], return_index=True, return_counts=True
    )
    named = identities[np.argsort(-counts)[:_MOST_NAMED]]
    for at, identity in enumerate(identities[np.argsort(firsts)]):
        places, colour = route.places[:, values == identity], LOOKS[at % len(LOOKS)].colour
        axes.scatter(places[0], places[1], c=colour, **_DOTS)
        if identity in named:
            east, north = places[:, places.shape[1] // 2]
            words: dict[str, Any] = {
                "color": colour,
                "textcoords": "offset points",
                "fontsize": "small",
            }
            axes.annotate(f"{identity:.0f}", (east, north), (5, -10), **words)
    return _with_route(figure, axes, route)


def _with_route(figure: Figure, axes: Axes, route: Route) -> bytes:
    leaps = np.flatnonzero(~route.follows)
    axes.plot(*np.insert(route.places, leaps, np.nan, axis=1), color="0.7", linewidth=1, zorder=0.9)
    if route.outages.size:
        axes.plot(*route.outages, "kx", markersize=6, label="outage")
    for letter, (east, north) in route.marks.items():
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
        axes.annotate(letter, (east, north), (-14, 12), textcoords="offset points", bbox=box)
    axes.plot(*route.places[:, :1], "ko", markersize=10, fillstyle="none", label="start")
    if len(ends := leaps[leaps > 0]):
        around = route.places[:, np.concatenate([ends - 1, ends])]
        axes.plot(*around, "ks", markersize=7, fillstyle="none", label="break")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, columnspacing=0.6)
    axes.margins(0.12)
    axes.locator_params("x", nbins=5)
    axes.set_aspect("equal", adjustable="datalim")
    return as_image(figure, "svg")


def waterfall_svg(
    edges: np.ndarray, places: np.ndarray, levels_db: np.ndarray, across: str, up: str
) -> bytes:
    """`levels_db` is (times, places), with a time between each two `edges`. NaN stays blank."""
    figure, axes = _axes(across, up)
    half = (places[1] - places[0]) / 2
    rows = np.append(places - half, places[-1] + half)
    mesh = axes.pcolormesh(
        edges, rows, levels_db.T, vmin=-_WATERFALL_DEPTH_DB, vmax=0, cmap="magma", rasterized=True
    )
    if len(lit := np.flatnonzero((levels_db > -_WATERFALL_DEPTH_DB).any(axis=0))):
        margin = 2 + np.ptp(lit) // 4
        axes.set_ylim(rows[max(lit[0] - margin, 0)], rows[min(lit[-1] + 1 + margin, len(places))])
    axes.grid(False)
    figure.colorbar(mesh, label="dB, against the peak at that time")
    return as_image(figure, "svg")


def _axes(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    return figure, axes
