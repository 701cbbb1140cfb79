"""What a run sounded: on its track, over time for each cell, and as pictures of the channel."""

from collections.abc import Iterator, Sequence

import numpy as np

from hilbench.plots.curves import Curve
from hilbench.plots.drive import LOOKS, waterfall_svg
from hilbench.reports.entries import TIME_AXIS, Entry, Picture
from hilbench.reports.figures import Line, pictures
from hilbench.reports.maps import Map
from hilbench.reports.soundings import History, common_axis

_DRAWN = {
    "level_dbfs": ("Level", "dBFS"),
    "snr_db": ("SNR", "dB"),
    "doppler_hz": ("Doppler", "Hz"),
    "delay_spread_us": ("Delay spread", "µs"),
}
_MAPPED = {"cell": ("Strongest cell", "")} | {f"cell_{key}": words for key, words in _DRAWN.items()}
_PROFILES = (
    ("dopplers", "Doppler spectrum", "Doppler (Hz)"),
    ("delays", "Delay profile", "Delay (µs)"),
)
_MOST_CURVES, _MOST_PICTURED = 5 * len(LOOKS), 3  # cells


def sounding_figures(entries: Sequence[Entry]) -> list[Picture]:
    return [figure for entry in entries if entry.run.soundings_log.cells for figure in _of(entry)]


def _of(entry: Entry) -> Iterator[Picture]:
    log, whose = entry.run.soundings_log, f" in {entry.label}" if entry.label else ""
    longest = sorted(log.cells, key=lambda cell: -log.cells[cell].heard_s)
    several = len(longest) > 1
    if entry.run.sounds:
        yield from Map(entry).of_soundings({k: v for k, v in _MAPPED.items() if several or v[1]})

    drawn = [cell for cell in log.cells if cell in longest[:_MOST_CURVES]]
    omitted = f"Only the {len(drawn)} cells that were heard longest are drawn. --csv has them all."
    for estimate, (title, unit) in _DRAWN.items():
        curves = [Curve(f"Cell {cell}", *log.cells[cell].curve(estimate)) for cell in drawn]
        lines = [
            Line(entry._replace(label=""), curve, rank)
            for rank, curve in enumerate(curves)
            if np.isfinite(curve.y).any()
        ]
        for picture in pictures(f"{title} by cell{whose}", lines, TIME_AXIS, f"{title} ({unit})"):
            yield picture._replace(omissions=[omitted] * (len(drawn) < len(longest)))

    pictured = {f"cell {cell}": log.cells[cell] for cell in longest[:_MOST_PICTURED]}
    if several and log.strongest.bins:
        pictured = {"the strongest cell at each time": log.strongest} | pictured
    for name, history in pictured.items():
        yield from _waterfalls(history, f"{name}{whose}")


def _waterfalls(history: History, whose: str) -> Iterator[Picture]:
    starts, bins = zip(*history.in_order(), strict=True)
    for field, title, up in _PROFILES:
        profiles = [sums and getattr(sums, field) for sums in bins[:-1]]
        if not (known := [profile for profile in profiles if profile]):
            continue
        places = common_axis(known)
        powers = np.array([p.at(places, np.nan) if p else places * np.nan for p in profiles])
        levels_db = 10 * np.log10(powers / np.fmax.reduce(powers, axis=1, keepdims=True))
        svg = waterfall_svg(np.array(starts), places, levels_db, TIME_AXIS, up)
        yield Picture(f"{title} of {whose}", svg)
