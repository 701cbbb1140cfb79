"""How far the bench itself can be trusted: its intervals, its verdicts, and long runs."""

import json
import statistics
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hilbench
from tools.measurements.links import run_cells
from tools.measurements.scripts import all_lines, line, output_of, running_stand_in
from tools.measurements.tables import Row, code, error_cells, generator

INTERVAL_SEEDS, VERDICT_SEEDS, STAND_IN_SECONDS = 120, 300, 60

# The SNRs give half and twice a BER of 1e-3.
_FAST, _SLOW = {"channel": "eva", "doppler": 0.256}, {"channel": "epa", "doppler_hz": 20}
VERDICT_LINKS: dict[str, dict[str, Any]] = {
    "Fast fading, half the limit": _FAST | {"snr_db": 24.8},
    "Fast fading, twice the limit": _FAST | {"snr_db": 20.7},
    "Slow fading, half the limit": _SLOW | {"snr_db": 28.7},
    "Slow fading, twice the limit": _SLOW | {"snr_db": 23.1},
}


@generator("interval-coverage")
def interval_coverage() -> Iterator[Row]:
    for snr_db, doppler, frames in ((20, 0.256, 40), (30, 0.256, 40), (30, 0.01, 100)):
        link = {"snr_db": snr_db, "doppler": doppler, "frames": frames}
        runs = [hilbench.run(seed=seed, **link) for seed in range(INTERVAL_SEEDS)]
        pooled = sum(run.bit_errors for run in runs) / sum(run.bits for run in runs)
        covering = sum(low <= pooled <= high for low, high in (run.ber_interval for run in runs))
        yield {
            "SNR (dB)": snr_db,
            "Doppler": doppler,
            "Frames in a run": frames,
            "Runs": len(runs),
            "Intervals that hold the pooled BER": covering,
        }


@generator("verdict-links")
def verdict_links() -> Iterator[Row]:
    for name, link in VERDICT_LINKS.items():
        summary = hilbench.run(seconds=20 if "doppler" in link else 200, **link)
        yield {"Link": name, "SNR (dB)": link["snr_db"]} | run_cells(summary)


def judged(link: dict[str, Any], seed: int) -> Any:
    """The result of a suite with one case: this link, under a BER limit of 1e-3."""
    settings = "".join(f"settings.{key} = {json.dumps(value)}\n" for key, value in link.items())
    with tempfile.TemporaryDirectory() as folder:
        suite = Path(folder) / "suite.toml"
        suite.write_text(f"[[case]]\nkeep_samples = false\nlimits.ber = 1e-3\n{settings}")
        [case] = hilbench.regress(suite, seed=seed, out=Path(folder) / "runs").cases
    return case


@generator("verdicts")
def verdicts() -> Iterator[Row]:
    for name, link in VERDICT_LINKS.items():
        cases = [judged(link, seed) for seed in range(VERDICT_SEEDS)]
        counts = Counter(case.verdict for case in cases)
        yield {
            "Link": name,
            "Pass": counts["pass"],
            "Fail": counts["fail"],
            "Inconclusive": counts["inconclusive"],
            "Median signal time (s)": round(statistics.median(case.seconds for case in cases)),
        }


@generator("stand-in-links", timed=True)
def stand_in_links() -> Iterator[Row]:
    from tests.devices.launch import EVERY_MODEL

    fading = {"channel": "eva", "doppler": 0.256, "snr_db": 30}
    for name, (kind, flags) in EVERY_MODEL.items():
        with running_stand_in(kind, clock="wall", **flags) as radio:
            summary = hilbench.run(**radio.options(seconds=STAND_IN_SECONDS, **fading))
        losses = {
            "Frames received": summary.frames_received,
            "Frames lost": summary.frames_lost,
            "Samples lost": summary.samples_lost,
        }
        yield {"Stand-in": code(name)} | error_cells(summary) | losses


@generator("soak", timed=True)
def soak() -> Iterator[Row]:
    output = output_of("soak.py")
    [samples] = line(r"\S+ samples \+ \S+ lost, of (\S+)", output)
    received, lost, sent = line(r"(\S+) frames \+ (\S+) lost, of (\S+)", output)
    peak_mb, settled_mb = line(r"Peak memory (\d+) MB, (\d+) MB after a minute", output)
    kinds = all_lines(r"(.+?) +(\d+) times, lock back within (\d+) frames", output)
    missed = {kind: int(frames) for kind, _, frames in kinds}
    faults = all_lines(r"Under .+: (\S+) of (\S+) frames", output.replace(",", ""))
    readable = min(int(read) / int(sent) for read, sent in faults)
    figures = {
        "Samples sent": samples,
        "Disturbances": sum(int(times) for _, times, _ in kinds),
        "Frames sent": sent,
        "Frames received": received,
        "Frames counted as lost": lost,
        "Most intact frames missed after a disturbance": max(missed.values()),
        "Most intact frames missed after a restart": missed["restart"],
        "Frames readable under the worst fault": f"{readable:.1%}",
        "Peak memory after the first minute": f"{settled_mb} MB",
        "Peak memory at the end": f"{peak_mb} MB",
    }
    for what, value in figures.items():
        yield {"What": what, "Measured": value}
