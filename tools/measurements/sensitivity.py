"""Sweeps on the stand-ins: sensitivity against their known noise, and faults of an instrument."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

import hilbench
from tools.measurements.pages import ROOT
from tools.measurements.scripts import CannotMeasure, running_stand_in
from tools.measurements.tables import Row, code, generator

NOISE_DBM = -169 + 10 * math.log10(1.92e6)  # of the stand-ins, across the sampled band
SENT_DBM, CABLE_DB = -34.0, 30.0
SEARCH_SEEDS = 100
_WHITE: dict[str, Any] = {"channel": "awgn", "doppler": 0, "workers": 1}


def _qpsk_snr_db(ber: float) -> float:
    """At which `mobile` would have this error rate on white noise, if it knew the channel."""
    esn0_db = 20 * math.log10(norm.isf(ber))
    return float(hilbench.sweep(esn0_db=esn0_db, frames=1, **_WHITE).points[0].values["snr_db"])


def _command(radio: Any, folder: Path, *more: str) -> list[str]:
    bench, model = folder / "bench.toml", radio.models[0]
    example = (ROOT / "examples/attenuator-bench.toml").read_text()
    bench.write_text(example.replace("TCPIP::127.0.0.1::5025::SOCKET", radio.attenuator))
    gain_db = model.tx_gains[1] - model.full_power_dbm + SENT_DBM + 14
    reference = {"port": "tx", "dbm": SENT_DBM, "gain_db": gain_db, "frequency": 2.4e9}
    return [
        *(sys.executable, "-m", "hilbench", "sweep", str(bench), "--radio", radio.uri),
        *("--tx-gain-db", str(gain_db), "--rx-gain-db", "60", "--set", "use_calibration=false"),
        *(f"--set=reference_{key}={value}" for key, value in reference.items()),
        *more,
    ]


@generator("sensitivity", timed=True)
def sensitivity() -> Iterator[Row]:
    needed_db = _qpsk_snr_db(1e-3)
    for kind in "pluto", "usrp":
        for extra_db in 0, 3:
            with (
                running_stand_in(kind, attenuator=0, extra_noise_db=extra_db) as radio,
                tempfile.TemporaryDirectory() as folder,
            ):
                search = "--set", "attenuation_db=20:40:5", "--find", "ber=1e-3", "--json"
                done = subprocess.run(_command(radio, Path(folder), *search), capture_output=True)
            if done.returncode:
                raise CannotMeasure(done.stderr.decode())
            result = json.loads(done.stdout)
            [found], implied_dbm = result["found"], NOISE_DBM + extra_db + needed_db
            yield {
                "Stand-in": code(kind),
                "Noise added (dB)": extra_db,
                "Points": len(result["points"]),
                "Attenuation (dB)": f"{found['attenuation_db']:.2f}",
                "Sensitivity (dBm)": f"{found['input_dbm']:.2f}",
                "95% interval": "{:.2f} to {:.2f}".format(*found["input_dbm_interval"]),
                "By the formula (dBm)": f"{implied_dbm:.2f}",
                "Difference (dB)": f"{found['input_dbm'] - implied_dbm:+.2f}",
            }


@generator("search-coverage")
def search_coverage() -> Iterator[Row]:
    link = _WHITE | {"csi": "true", "receivers": "one-tap", "snr_db": "8,12"}
    for ber, frames in (1e-3, 64), (1e-4, 256):
        truth = _qpsk_snr_db(ber)
        searches = [
            hilbench.sweep(find={"ber": ber}, frames=frames, seed=seed, **link).found[0]
            for seed in range(SEARCH_SEEDS)
        ]
        ends = np.array([found.interval for found in searches], float)
        ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
        yield {
            "Target BER": f"{ber:.0e}".replace("e-0", "e-"),
            "Frames a point": frames,
            "SNR by the formula (dB)": f"{truth:.2f}",
            "Mean found (dB)": f"{np.mean([found.value for found in searches]):.2f}",
            "Median width (dB)": f"{np.median(np.diff(ends)):.2f}",
            "Open at one end": int(np.isinf(ends).any(axis=1).sum()),
            "Intervals that hold it": f"{sum((ends[:, 0] <= truth) & (truth <= ends[:, 1]))} of "
            f"{len(ends)}",
        }


def _timed_fault(kind: str, fault: str, midway: bool) -> dict[str, Any]:
    """Seconds from the fault, or from the command's start, until the command has exited."""
    with running_stand_in(kind, attenuator=0) as radio, tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out"
        command = _command(
            radio, Path(folder), "--set", "attenuation_db=10:13:1", "--out", str(out)
        )
        if not midway:
            radio.tell("attenuator", fault)
        began = time.monotonic()
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--frames", "700"], **quiet) as sweep:
            while midway and sweep.poll() is None:
                state = radio.status()
                if state["attenuation_db"] == 12 and not state["silent"]:  # in its third point
                    radio.tell("attenuator", fault)
                    began = time.monotonic()
                    break
                time.sleep(0.02)
        seconds, state = time.monotonic() - began, radio.status()
        saved = json.loads((out / "progress.json").read_text())["progress"] if midway else []
    kept = sum(point["blocks"] >= 700 * 16 for point in saved)
    return {"seconds": seconds, "code": sweep.returncode, "silent": state["silent"], "kept": kept}


@generator("instrument-faults", timed=True)
def instrument_faults() -> Iterator[Row]:
    for kind in "pluto", "usrp":
        for fault in "absent", "slow", "babbling", "garbled", "stuck":
            start, midway = (_timed_fault(kind, fault, when) for when in (False, True))
            yield {
                "Stand-in": code(kind),
                "Fault": code(fault),
                "From the start (s)": f"{start['seconds']:.1f}",
                "In the third point (s)": f"{midway['seconds']:.1f}",
                "Exit codes": f"{start['code']}, {midway['code']}",
                "Silent": "Yes" if start["silent"] and midway["silent"] else "No",
                "Points kept": midway["kept"],
            }
