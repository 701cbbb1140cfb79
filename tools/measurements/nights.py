"""What a baseline with the default tolerances makes of unchanged nights, and of changed ones."""

import contextlib
import itertools
import json
import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hilbench
from tools.measurements.scripts import CannotMeasure
from tools.measurements.tables import Row, generator

UNCHANGED_NIGHTS, CHANGED_NIGHTS = 100, 10
DRIFT_DB = DRIFT_PPM = 0.2  # the standard deviations from night to night
CHANGES = {"+3 dB": (3, 0), "−3 dB": (-3, 0), "+2 ppm": (0, 2), "−2 ppm": (0, -2)}
MEGAHERTZ = 2400

_FAST, _SLOW = {"channel": "eva", "doppler": 0.256}, {"channel": "epa", "doppler_hz": 20}

# Gives the bench so many dB of extra loss and ppm of error, and returns the options of a night.
Bench = Callable[[float, float], dict[str, Any]]


def counts_of_nights(bench: Bench, settings: dict[str, Any], seconds: float) -> Row:
    """Every night has its own seed and its own drift, that of the baseline included."""
    rng, seeds = np.random.default_rng(2400), itertools.count()
    lines = "".join(f"settings.{key} = {json.dumps(value)}\n" for key, value in settings.items())
    with tempfile.TemporaryDirectory() as folder, _without_log():
        suite, baseline = Path(folder, "suite.toml"), Path(folder, "baseline.json")
        suite.write_text(f"seconds = {seconds}\nkeep_samples = false\n[[case]]\n{lines}")

        def night(loss_db: float = 0, ppm: float = 0, **use: Any) -> str:
            options = bench(rng.normal(loss_db, DRIFT_DB), rng.normal(ppm, DRIFT_PPM))
            options |= {"seed": next(seeds), "out": Path(folder, "runs"), "force": True}
            return hilbench.regress(suite, **(use or {"baseline": baseline}), **options).verdict

        if night(save_baseline=baseline) != "pass":
            raise CannotMeasure("The baseline's own night did not pass.")
        unchanged = Counter(night() for _ in range(UNCHANGED_NIGHTS))
        row = {"Seconds": seconds, "Pass": unchanged["pass"], "Fail": unchanged["fail"]}
        row["Other"] = UNCHANGED_NIGHTS - unchanged["pass"] - unchanged["fail"]
        for name, change in CHANGES.items():
            row[f"Fail at {name}"] = sum(night(*change) == "fail" for _ in range(CHANGED_NIGHTS))
    return row


@contextlib.contextmanager
def _without_log() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@generator("baseline-nights-emulated")
def emulated_nights() -> Iterator[Row]:
    def bench(loss_db: float, ppm: float) -> dict[str, Any]:
        return {"snr_db": 30 - loss_db, "set": {"cfo_hz": ppm * MEGAHERTZ, "sco_ppm": ppm}}

    links = [
        ("No fading", {"channel": "awgn", "doppler": 0}, 2),
        ("Fast fading", _FAST, 2),
        ("Fast fading", _FAST, 30),
        ("Slow fading", _SLOW, 30),
    ]
    for name, settings, seconds in links:
        yield {"Link": name, **counts_of_nights(bench, settings, seconds)}


@generator("baseline-nights-stand-ins", timed=True)
def stand_in_nights() -> Iterator[Row]:
    # The stand-ins belong to the tests.
    import pytest

    from tests.devices.launch import stand_ins

    links = [("Cable", {}, 0), ("Fast fading", _FAST | {"snr_db": 30}, 0), ("Retuned", {}, 10)]
    for (name, settings, usual_ppm), kind in itertools.product(links, ("pluto", "usrp")):
        try:
            with stand_ins() as start:
                counts = counts_of_nights(_cabled(start(kind), usual_ppm), settings, seconds=2)
        except (pytest.skip.Exception, pytest.fail.Exception) as missing:
            raise CannotMeasure(str(missing)) from None
        yield {"Stand-in": f"`{kind}`", "Link": name, **counts}


def _cabled(radio: Any, usual_ppm: float) -> Bench:
    def bench(loss_db: float, ppm: float) -> dict[str, Any]:
        radio.tell("set", "loss_db", 30 + loss_db)
        radio.tell("set", "ppm", usual_ppm + ppm)
        options: dict[str, Any] = radio.options()
        return options

    return bench
