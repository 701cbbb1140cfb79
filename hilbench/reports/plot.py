"""A figure of one or more sweeps, as a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, prepare_output
from hilbench.core.names import choose, match
from hilbench.core.points import SweepResult
from hilbench.plots.images import image_format
from hilbench.plots.metrics import read_metrics, require
from hilbench.plots.sweeps import READ_AXES, axis_of, place_of, write_plot
from hilbench.reports.labels import short_names
from hilbench.reports.stored_sweep import StoredSweep, load_sweep, sweep_folders

Source = PathLike | SweepResult


def plot(
    sweeps: Source | Sequence[Source],
    out: PathLike,
    *,
    metric: str | Sequence[str] = "ber",
    across: str | None = None,
    labels: str | Sequence[str] | None = None,
    title: str = "",
    force: bool = False,
) -> Path:
    """Draw the curves of sweeps with their 95% intervals, without simulating again.

    Args:
        sweeps: results of `sweep`, or their folders. A folder of sweeps stands for all of them.
        out: a file that ends in .png, .svg or .pdf.
        metric: "ber", "fer", "raw_ber", "goodput_bps" or another rate of the points. Several give
            a panel each.
        across: the setting on the horizontal axis. By default the noise, or the last numeric axis.
        labels: what the legend calls each sweep, in place of its folder's name.
    """
    image_format(out)
    metrics, results = read_metrics(metric), _opened(sweeps)
    names = legend_names(results) if labels is None else _labels(labels, len(results))
    for name, result in zip(names, results, strict=True):
        whose = result.folder if isinstance(result, StoredSweep) else name
        require(metrics, result.points, f"The sweep {whose}".strip())
    named = dict(zip(names, results, strict=True))
    if across is not None:
        points = [point for result in results for point in result.points]
        stated = [key for key in points[0].values if all(key in p.values for p in points)]
        read = [key for key in READ_AXES if all(_has(result, key) for result in results)]
        if match(across, ["input_dbm"]) and "input_dbm" not in read:
            raise ConfigError(
                "Only a sweep on a radio with a reference level has input_dbm. Give one, as "
                "docs/reference/calibration.md says, or plot --across measured_snr_db."
            )
        across = choose("axis", across, stated + read)
    across = across or axis_of(named)
    path = prepare_output(out, force)
    write_plot(path, named, metrics, across, title)
    return path


def _has(sweep: SweepResult, axis: str) -> bool:
    return any(place_of(point, axis) is not None for point in sweep.points)


def legend_names(sweeps: Sequence[SweepResult]) -> list[str]:
    """Short, and each unlike the others. A sweep alone needs none."""
    if len(sweeps) == 1:
        return [""]
    names = short_names([s.name if isinstance(s, StoredSweep) else "sweep" for s in sweeps])
    alike = len(set(names)) < len(names)
    return [f"{number}. {name}" for number, name in enumerate(names, 1)] if alike else names


def _opened(sweeps: Source | Sequence[Source]) -> list[SweepResult]:
    results: list[SweepResult] = []
    for source in [sweeps] if isinstance(sweeps, str | os.PathLike | SweepResult) else sweeps:
        if isinstance(source, SweepResult):
            results.append(source)
        else:
            path = Path(source).expanduser()
            results += map(load_sweep, sweep_folders(path) or [path])
    if not results or not all(result.points for result in results):
        raise ConfigError("There is nothing to plot. Give the result or the folder of a sweep.")
    return results


def _labels(labels: str | Sequence[str], count: int) -> list[str]:
    names = [name.strip() for name in (labels.split(",") if isinstance(labels, str) else labels)]
    if not len(names) == len(set(names)) == count:
        raise ConfigError(
            f"--labels has {len(set(names))} different names for {count} sweeps. Give one for each."
        )
    return names
