"""Replays of a drive whose outages, noise and track are known."""

import base64
import csv
from pathlib import Path

import numpy as np
from defusedxml import ElementTree

import hilbench
from hilbench.telemetry.fix import format_utc, parse_utc
from tests.helpers import complex_normal

RATE = 480_000  # a quarter of the usual, so that a second costs less
LINK = {"sample_rate": RATE, "channel": "awgn", "snr_db": 25}
STARTED = "2026-05-04T09:30:00Z"


def record(path, seconds, silent=(), noisy=()):
    """A raw recording of the link, with noise in place of some spans and on top of others."""
    hilbench.run(seconds=seconds, record=path, **LINK)
    samples, rng = np.fromfile(path, np.complex64), np.random.default_rng(1)
    for spans, kept, noise in ((silent, 0, 0.01), (noisy, 1, 0.09)):
        for start, end in spans:
            part = samples[round(start * RATE) : round(end * RATE)]
            part[:] = kept * part + noise * complex_normal(rng, len(part))
    samples.tofile(path)
    return path


def replay(path, **options):
    return hilbench.replay(path, rate=RATE, sample_rate=RATE, **options)


def write_track(path, seconds, started=STARTED):
    """Fixes at these seconds, going north by 0.001° a second at a stated 36 km/h more each."""
    points = [
        f'<trkpt lat="{48 + second / 1000}" lon="11"><speed>{10 * second}</speed>'
        f"<time>{format_utc(parse_utc(started) + second)}</time></trkpt>"
        for second in seconds
    ]
    path.write_text(f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>")
    return path


def show(page, folders, out, **options):
    written = hilbench.report(folders, out, **options)
    page.goto(Path(written.page).as_uri())
    return written


def drawing(figure):
    """The SVG of a figure on the page."""
    source = figure.locator("img").get_attribute("src")
    return ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
