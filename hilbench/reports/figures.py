"""Which figures a report has. Each is left out where its runs have nothing to show."""

import base64
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.plots.curves import Curve
from hilbench.plots.drive import curves_svg, track_svg
from hilbench.reports.analysis import bin_width, group_means, rates_by, stretches
from hilbench.reports.stored_run import StoredRun
from hilbench.telemetry.track import EARTH_RADIUS_M

_TIME = "Signal time (s)"
_MOST_POINTS, _MOST_RATES, _MOST_PLACES = 400, 60, 1500
_INTERVALS_PER_RATE = 6  # fewer say little about their own scatter
_AGAINST = (("snr_db", "SNR", "dB", 1), ("speed_kmh", "speed", "km/h", 5))
_OVER_TIME = (
    ("snr_db", "SNR", "dB"),
    ("evm_db", "EVM", "dB"),
    ("evm_known_db", "Known EVM", "dB"),
    ("doppler_hz", "Doppler", "Hz"),
    ("cfo_hz", "Carrier offset", "Hz"),
    ("speed_kmh", "Speed", "km/h"),
)


class Picture(NamedTuple):
    title: str
    svg: bytes

    @property
    def uri(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def figures(runs: Sequence[StoredRun]) -> list[Picture]:
    short = [run.name if len(run.name) <= 18 else f"{run.name[:17]}…" for run in runs]
    labels = [f"{at}. {name}" if len(runs) > 1 else "" for at, name in enumerate(short, 1)]
    labelled = dict(zip(labels, runs, strict=True))
    return [*_error_rates(labelled), *_tracks(labelled), *_over_time(labelled)]


def _error_rates(runs: dict[str, StoredRun]) -> Iterator[Picture]:
    def curves(column: str, width: float | None) -> Iterator[Curve]:
        for label, run in runs.items():
            table, summary = run.interval_table, run.summary
            x = table[column]
            groups = (
                np.round(x / width) if width else stretches(table, _MOST_RATES, _INTERVALS_PER_RATE)
            )
            for score in (summary, *summary.compared):
                rates = rates_by(run, x, groups, "" if score is summary else f".{score.receiver}")
                if len(rates.x):
                    yield Curve(label, *rates, score.receiver if summary.compared else "")

    if found := list(curves("time_s", None)):
        yield Picture("BER over time", curves_svg(found, [*runs], _TIME, "BER", True))
    for column, title, unit, least in _AGAINST:
        values = np.concatenate([run.interval_table[column] for run in runs.values()])
        if found := list(curves(column, bin_width(values, least))):
            across = f"{title[0].upper()}{title[1:]} ({unit})"
            yield Picture(f"BER against {title}", curves_svg(found, [*runs], across, "BER", True))


def _tracks(runs: dict[str, StoredRun]) -> Iterator[Picture]:
    for label, run in runs.items():
        table = run.interval_table
        placed = np.isfinite(table["latitude"]) & (table["seconds"] > 0)
        if not placed.any():
            continue
        table = {name: column[placed] for name, column in table.items()}
        groups = stretches(table, _MOST_PLACES)
        north, east = (
            group_means(np.unwrap(np.radians(table[name])), groups)
            for name in ("latitude", "longitude")
        )
        bits, errors = (np.bincount(groups, table[name]) for name in ("bits", "bit_errors"))
        radius_km = EARTH_RADIUS_M / 1e3
        places = (east - east[0]) * np.cos(north.mean()) * radius_km, (north - north[0]) * radius_km
        ber = np.where(bits > 0, np.maximum(errors, 1) / bits, np.nan)
        origin = f"from {table['latitude'][0]:.5f}°, {table['longitude'][0]:.5f}°"
        title = f"Track{label and ' of '}{label}, {origin}"
        yield Picture(title, track_svg(*places, ber, (errors == 0) & (bits > 0)))


def _over_time(runs: dict[str, StoredRun]) -> Iterator[Picture]:
    for column, title, unit in _OVER_TIME:
        curves = []
        for label, run in runs.items():
            # A Wi-Fi replay has frames, but no intervals.
            table = run.interval_table if len(run.interval_table["utc"]) else run.frame_table
            if np.isfinite(table.get(column, [])).any():
                groups = stretches(table, _MOST_POINTS)
                times, means = (group_means(table[name], groups) for name in ("time_s", column))
                curves.append(Curve(label, times, means))
        if curves:
            yield Picture(title, curves_svg(curves, [*runs], _TIME, f"{title} ({unit})"))
    if any(run.summary.frames_lost for run in runs.values()):
        curves = []
        for label, run in runs.items():
            table = run.interval_table
            some = slice(None, None, -(len(table["utc"]) // _MOST_POINTS + 1))
            curves.append(Curve(label, table["time_s"][some], table["frames_lost"].cumsum()[some]))
        if any(len(curve.y) for curve in curves):
            yield Picture("Lost frames", curves_svg(curves, [*runs], _TIME, "Frames lost so far"))
