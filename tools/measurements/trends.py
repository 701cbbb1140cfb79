"""How well `hilbench report` finds steps, and how long a year of nights takes it."""

import datetime
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hilbench
from tools.measurements.scripts import CannotMeasure
from tools.measurements.tables import Row, generator

SERIES, NOISE_DB, BITS = 1000, 0.2, 1_000_000
FIRST_NIGHT = datetime.datetime(2026, 1, 1, 2, tzinfo=datetime.UTC)
YEAR_SUITE = """
seconds = 0.5
keep_samples = false
[[case]]
name = "Fading"
matrix = { snr_db = "11:35:1", modulation = ["qpsk", "16qam"], receiver = ["w-ble", "one-tap"] }
"""
# A child starts with its parent's peak of memory, so a small process stands between the two.
PEAK_KB = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)

Shape = Callable[[np.random.Generator, np.ndarray], np.ndarray]  # of noise (series, nights)


def _odd(share_or_one: float, length: int = 1) -> Shape:
    def shape(rng: np.random.Generator, noise: np.ndarray) -> np.ndarray:
        nights = np.arange(noise.shape[1])
        if share_or_one < 1:
            return noise - 6 * (rng.random(noise.shape) < share_or_one)
        first = rng.integers(0, len(nights) - length - 2, (len(noise), 1))
        return noise - 6 * ((nights >= first) & (nights < first + length))

    return shape


STEADY: dict[str, Shape] = {
    "Steady noise": lambda rng, noise: noise,
    "A drift of 0.03 dB a night": lambda rng, noise: noise - 0.03 * np.arange(noise.shape[1]),
    "Seasons of ±2 dB": lambda rng, noise: (
        noise + 2 * np.sin(np.arange(noise.shape[1]) / 58 + rng.uniform(0, 7, (len(noise), 1)))
    ),
    "A random walk of 0.05 dB a night": lambda rng, noise: (
        noise + rng.normal(0, 0.05, noise.shape).cumsum(axis=1)
    ),
    "One night 6 dB off": _odd(1),
    "Two nights in a row 6 dB off": _odd(1, 2),
    "2% of nights 6 dB off": _odd(0.02),
}


def write_night(
    folder: Path, number: int, results: dict[str, Any], indent: int | None = None
) -> None:
    started = FIRST_NIGHT + datetime.timedelta(days=number)
    (night := folder / f"{started:%Y-%m-%d}").mkdir()
    text = json.dumps(results | {"started": started.isoformat()}, indent=indent)
    (night / "results.json").write_text(text)


def steps_found(quantity: str, values: np.ndarray) -> list[list[int]]:
    """For each row of (series, nights), the nights at which a report confirms a step."""
    with tempfile.TemporaryDirectory() as name:
        for night, column in enumerate(values.T.tolist()):
            cases = [
                {"name": str(row), "verdict": "pass", "checks": [_check(quantity, value)]}
                for row, value in enumerate(column)
            ]
            about = {"version": 3, "name": "Made up", "verdict": "pass", "folder": ""}
            write_night(Path(name), night, about | {"cases": cases})
        steps = hilbench.report(name, Path(name, "page.html")).steps
    found = defaultdict(list)
    for step in steps:
        if step.confirmed:
            since = datetime.datetime.fromisoformat(step.started) - FIRST_NIGHT
            found[int(step.case)].append(since.days)
    return [found[row] for row in range(len(values))]


def _check(quantity: str, value: float) -> dict[str, Any]:
    interval = [0, 37 / BITS] if quantity == "ber" and value == 0 else None
    known = {"quantity": quantity, "measured": value, "interval": interval}
    return known | {"limit": None, "verdict": "pass", "counts": ""}


@generator("trend-false-steps")
def false_steps() -> Iterator[Row]:
    rng, lengths = np.random.default_rng(1), (10, 30, 365)

    def row(name: str, quantity: str, make: Callable[[int], np.ndarray]) -> Row:
        found = {n: sum(map(bool, steps_found(quantity, make(n)))) for n in lengths}
        return {"Series": name} | {f"{n} nights": count for n, count in found.items()}

    for name, shape in STEADY.items():
        yield row(name, "snr_db", lambda n, f=shape: f(rng, rng.normal(30, NOISE_DB, (SERIES, n))))
    for mean in (1, 30):
        name = f"A BER from {mean} burst{'s' * (mean > 1)} of 5 errors a night"
        yield row(name, "ber", lambda n, mean=mean: 5 * rng.poisson(mean, (SERIES, n)) / BITS)


@generator("trend-steps")
def real_steps() -> Iterator[Row]:
    rng, lengths = np.random.default_rng(2), (10, 30, 365)

    def row(name: str, quantity: str, make: Callable[[np.ndarray], np.ndarray]) -> Row:
        cells: dict[str, object] = {"Step": name}
        for nights in lengths:
            first = rng.integers(3, nights - 2, SERIES)
            found = steps_found(quantity, make(np.arange(nights) >= first[:, None]))
            exact = (each == [night] for each, night in zip(found, first, strict=True))
            cells[f"{nights} nights"] = int(sum(exact))
        return cells

    for size in (3, 2, 1):
        yield row(
            f"{size} dB", "snr_db", lambda after, s=size: rng.normal(30 - s * after, NOISE_DB)
        )
    yield row(
        "3 dB, in a drift of 0.03 dB a night",
        "snr_db",
        lambda after: rng.normal(30 - 3 * after + 0.03 * np.arange(after.shape[1]), NOISE_DB),
    )
    yield row(
        "A BER, from 30 bursts a night to 300",
        "ber",
        lambda after: 5 * rng.poisson(30 + 270 * after) / BITS,
    )
    yield row(
        "A BER, from no errors to 30 bursts",
        "ber",
        lambda after: 5 * rng.poisson(30 * after) / BITS,
    )


def write_year(folder: Path) -> None:
    """One real night of 100 cases against a baseline, and 365 copies whose numbers stray."""
    with tempfile.TemporaryDirectory() as name:
        suite, baseline, runs = (Path(name, part) for part in ("suite.toml", "b.json", "runs"))
        suite.write_text(YEAR_SUITE)
        hilbench.regress(suite, save_baseline=baseline, out=runs)
        hilbench.regress(suite, baseline=baseline, out=runs, force=True, seed=1)
        text = (runs / "results.json").read_text()
    rng = np.random.default_rng(3)
    for night in range(365):
        results = json.loads(text)
        for number, case in enumerate(results["cases"]):
            for check in (check for check in case["checks"] if check["interval"]):
                is_rate = check["quantity"] in ("ber", "frame_loss", "fer")
                move = rng.normal(0, NOISE_DB) - 3 * (number % 10 == 0 and night > 200)
                check["measured"], *check["interval"] = (
                    min(value * 10 ** (-move / 5), 1) if is_rate else value + move
                    for value in (check["measured"], *check["interval"])
                )
        write_night(folder, night, results, indent=2)


@generator("trend-year", timed=True)
def year() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        (nights := Path(name, "nights")).mkdir()
        write_year(nights)
        read_mb = sum(file.stat().st_size for file in nights.glob("*/results.json")) / 1e6
        for flags in ([], ["--csv", "tables"]):
            command = [sys.executable, "-m", "hilbench", "report", "nights", "--force", *flags]
            began = time.monotonic()
            done = subprocess.run(
                [sys.executable, "-c", PEAK_KB, *command], cwd=name, capture_output=True
            )
            if done.returncode:
                raise CannotMeasure("hilbench report failed.")
            yield {
                "Command": f"`{' '.join(['hilbench report nights', *flags])}`",
                "Results read (MB)": round(read_mb),
                "Time (s)": f"{time.monotonic() - began:.1f}",
                "Peak memory (MB)": round(int(done.stdout.split()[-1]) * 1024 / 1e6),
                "Page (MB)": f"{Path(name, 'report.html').stat().st_size / 1e6:.1f}",
            }
