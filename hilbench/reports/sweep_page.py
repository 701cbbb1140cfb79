"""The page about one sweep, or comparing several."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from hilbench import __version__
from hilbench.config.keys import full_key
from hilbench.core.errors import ConfigError
from hilbench.core.points import LEVELS, shown
from hilbench.core.points_csv import points_csv
from hilbench.core.text import printable
from hilbench.plots.curves import MOST_LEGEND_ENTRIES, curves_figure
from hilbench.plots.images import as_image
from hilbench.plots.metrics import telling_metrics
from hilbench.plots.sweeps import metric_panel, usual_axis
from hilbench.reports.page import svg_uri, templates
from hilbench.reports.plot import legend_names
from hilbench.reports.settings_rows import leaves
from hilbench.reports.stored_sweep import StoredSweep
from hilbench.reports.sweep_tables import findings_of, point_tables, threshold_lines

POINTS_FILE = "points.csv"

_NOT_OF_A_SWEEP = ("run.", "radio.", "receiver.name", "receiver.compare", "receiver.workers")
_OF_THE_SIGNAL = ("radio.sample_rate", "radio.frequency")


def render_sweeps(sweeps: Sequence[StoredSweep], warnings: Sequence[str]) -> str:
    named = dict(zip(legend_names(sweeps), sweeps, strict=True))
    tables = list(map(_settings, sweeps))
    keys = dict.fromkeys(key for table in tables for key in table)
    settings = {key: [table.get(key, "") for table in tables] for key in keys}
    page = templates().get_template("sweeps.html")
    return printable(
        page.render(
            sweeps=named,
            figures=list(_figures(named)),
            warnings=warnings,
            settings=settings,
            differing={key: cells for key, cells in settings.items() if len(set(cells)) > 1},
            stated=_stated,
            point_tables=point_tables,
            findings_of=findings_of,
            threshold_lines=threshold_lines,
            version=__version__,
        )
    )


def sweeps_csv(sweeps: Sequence[StoredSweep]) -> bytes:
    """The points of all. The column `sweep` numbers them from 1."""
    points = [
        dataclasses.replace(point, values={"sweep": number, "name": sweep.name} | point.values)
        for number, sweep in enumerate(sweeps, 1)
        for point in sweep.points
    ]
    return "\ufeff".encode() + points_csv(points)  # without the mark, Excel garbles names


def _figures(sweeps: Mapping[str, StoredSweep]) -> Iterator[tuple[str, str, str]]:
    """Title, image and what it leaves out. Sweeps along different axes get different figures."""
    groups: dict[str, dict[str, StoredSweep]] = {}
    for name, sweep in sweeps.items():
        axis = usual_axis(sweep)
        groups.setdefault(LEVELS[0] if axis in LEVELS else axis, {})[name] = sweep
    for group in groups.values():
        for metric in telling_metrics([p for sweep in group.values() for p in sweep.points]):
            panel = metric_panel(group, metric)
            lacking = [name for name, sweep in group.items() if not metric.is_in(sweep.points)]
            notes = [f"Not measured in: {', '.join(lacking)}."] if lacking else []
            if len(panel.curves) > MOST_LEGEND_ENTRIES:
                notes.append(
                    f"The legend names {MOST_LEGEND_ENTRIES} of {len(panel.curves)} curves."
                )
            yield metric.title, svg_uri(as_image(curves_figure([panel]), "svg")), " ".join(notes)


def _stated(sweep: StoredSweep) -> dict[str, str]:
    """What the command asked for: receivers, axes, what receivers were told, and the length."""
    points = sweep.points
    rows = {"receivers": ", ".join(dict.fromkeys(point.receiver for point in points))}
    for name in points[0].values:
        if name != "snr_db" or (sweep.level == name and points[0].values[name] is not None):
            values = dict.fromkeys(shown(point.values.get(name, "")) for point in points)
            rows[name] = ("; " if any("," in value for value in values) else ", ").join(values)
    if sweep.measured:
        rows |= _of_the_bench(sweep)
    rows["timing and carrier"] = "found (--sync)" if sweep.sync else "given"
    rows["csi"] = sweep.csi or "the profile's default"
    return rows | {name: f"{most:,}" for name, most in sweep.limits.items() if most is not None}


def _of_the_bench(sweep: StoredSweep) -> dict[str, str]:
    readings = [point.details for point in sweep.points]
    times = sorted(str(each.get("measured_at")) for each in readings)
    rows = {"measured": " to ".join(dict.fromkeys([times[0], times[-1]]))}
    for key in "radios", "instruments":
        rows[key] = "; ".join(
            dict.fromkeys(name for each in readings for name in each.get(key, ()))
        )
    return {key: text for key, text in rows.items() if text}


def _settings(sweep: StoredSweep) -> dict[str, str]:
    """Those of the first point, with each axis in the place of its first value."""
    rows = {
        key: text
        for key, text in leaves(sweep.first_settings)
        if key in _OF_THE_SIGNAL
        or (sweep.measured and key.startswith("radio."))
        or not key.startswith(_NOT_OF_A_SWEEP)
    }
    stated = {}
    for name, text in _stated(sweep).items():
        with contextlib.suppress(ConfigError):  # it is no setting, or one of another release
            if name in sweep.points[0].values and (key := full_key(name)):
                rows[key] = text
                continue
        stated[name] = text
    if sweep.level != "snr_db":
        rows["channel.snr_db"] = f"from {sweep.level}"
    return stated | rows
