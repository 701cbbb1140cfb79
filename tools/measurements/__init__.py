"""Regenerates the tables in docs/measurements from real runs: `python -m tools.measurements`.

A table is a function in one of these modules, marked with `@generator`. It uses hilbench's public
names or the scripts in tools/, and nothing else of the package.
"""

from tools.measurements import (
    antennas,
    bench,
    channels,
    coded,
    diagnosis,
    dvb_t,
    levels,
    links,
    lte,
    nights,
    published,
    real_air,
    sensitivity,
    speed,
    spread,
    transmitter,
    trends,
    waveforms,
    wide,
)
from tools.measurements.tables import GENERATORS

__all__ = [
    "GENERATORS",
    "antennas",
    "bench",
    "channels",
    "coded",
    "diagnosis",
    "dvb_t",
    "levels",
    "links",
    "lte",
    "nights",
    "published",
    "real_air",
    "sensitivity",
    "speed",
    "spread",
    "transmitter",
    "trends",
    "waveforms",
    "wide",
]
