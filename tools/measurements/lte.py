"""The profile `lte` on synthetic cells.

`python -m tools.measurements.lte FOLDER` prints the tables of the real recordings in that folder.
"""

import functools
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hilbench
from tools.measurements.tables import Row, code, generator, interval, markdown, rate
from tools.synthetic_lte import SAMPLE_RATE, Cell, transmit

DRAWS, SEEDS = 20, 30
DOPPLERS_HZ = 50, 100, 200, 500
# Each recording's rate, and its FDD cell.
RECORDINGS = {
    "tdd-strong.cu8": (1.92e6, None),
    "fdd-short.cu8": (1.92e6, 360),
    "fdd-wide.cs8": (19.2e6, 301),
    "fdd-two-cells.cu8": (1.92e6, 142),
    "noise.cs8": (1.92e6, None),
}


def arriving(cell: Cell, frames: int, pilot_snr_db: float | None, **channel: Any) -> np.ndarray:
    """The SNR is that of one port's pilots, as the receiver reports it."""
    if pilot_snr_db is not None:
        channel["snr_db"] = pilot_snr_db + 10 * np.log10(cell.carriers * cell.ports / 128)
    antennas = {"tx_antennas": cell.ports, "rx_antennas": 1}
    power = 0.04 / cell.ports
    emulator = hilbench.Emulator(
        sample_rate=SAMPLE_RATE, signal_power=power, set=antennas, **channel
    )
    return np.hstack([emulator.process(transmit(cell, frames)), emulator.flush()])


def replayed(samples: np.ndarray, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(path := Path(folder, "air.cf32"))
        return hilbench.replay(path, profile="lte", rate=SAMPLE_RATE, **options)


@generator("lte-sensitivity")
def sensitivity() -> Iterator[Row]:
    channels: dict[str, dict[str, Any]] = {
        "No fading": {"channel": "awgn"},
        "EVA, 70 Hz": {"channel": "eva", "doppler_hz": 70},
    }
    for (duplex, tdd), (name, channel) in (
        (form, each) for form in (("FDD", None), ("TDD", 1)) for each in channels.items()
    ):
        row: dict[str, object] = {"Cell": duplex, "Channel": name}
        for snr_db in (0, -4, -7, -10):
            mibs = []
            for seed in range(DRAWS):
                cfo_hz, sco_ppm = np.random.default_rng(seed).uniform(-1, 1, 2) * [150e3, 100]
                faults = {"cfo_hz": cfo_hz, "sco_ppm": sco_ppm, "start_samples": 911 * seed}
                cell = Cell(id=25 * seed, tdd=tdd, first_frame=seed)
                found = replayed(arriving(cell, 24, snr_db, seed=seed, **faults, **channel)).cells
                mibs.append(sum(each.mib_ok for each in found if each.id == cell.id))
            row[f"{snr_db} dB".replace("-", "−")] = f"{np.count_nonzero(mibs)}; {sum(mibs)}"
        yield row


@generator("lte-estimates")
def estimates() -> Iterator[Row]:
    cases = [
        *(("FDD", Cell(), "epa", 0.04, 5, 10), ("FDD", Cell(), "epa", 0.04, 20, 10)),
        *(("FDD", Cell(), "eva", 0.36, 100, snr_db) for snr_db in (-3, 10, 25)),
        *(("FDD", Cell(), "etu", 0.99, doppler_hz, 10) for doppler_hz in (300, 1200)),
        ("FDD, six MBSFN subframes", Cell(mbsfn=(1, 2, 3, 6, 7, 8)), "eva", 0.36, 300, 10),
        *(("TDD", Cell(tdd=1), "eva", 0.36, doppler_hz, 10) for doppler_hz in (100, 500)),
    ]
    for name, cell, channel, spread_us, doppler_hz, snr_db in cases:
        (found,) = replayed(
            arriving(cell, 200, snr_db, channel=channel, doppler_hz=doppler_hz)
        ).cells
        read_us = "unknown" if found.delay_spread_us is None else f"{found.delay_spread_us:.2f}"
        yield {
            "Cell": name,
            "Channel": code(channel),
            "SNR (dB)": f"{snr_db} → {found.snr_db:.1f}".replace("-", "−"),
            "Doppler (Hz)": f"{doppler_hz:,} → {found.doppler_hz:,.0f}",
            "Delay spread (µs)": f"{spread_us:.2f} → {read_us}",
        }


@generator("lte-export")
def export() -> Iterator[Row]:
    fdd = [
        ("FDD", None, doppler_hz, snr_db) for doppler_hz in (30, 200, 500) for snr_db in (10, 30)
    ]
    tdd = [("TDD", 1, doppler_hz, 25) for doppler_hz in (100, 300)]
    for name, configuration, doppler_hz, snr_db in (*fdd, ("FDD", None, 200, 0), *tdd):
        eva = {"channel": "eva", "doppler_hz": doppler_hz}
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "road.channel"))
            replayed(arriving(Cell(tdd=configuration), 400, snr_db, **eva), channel_out=path)
            played = hilbench.run(channel=path, snr_db=25, frames=1500)
        own = _on_eva(doppler_hz)
        yield {
            "Cell": name,
            "Doppler (Hz)": doppler_hz,
            "Cell's SNR (dB)": snr_db,
            "BER, export": rate(played.ber),
            "95% interval": interval(played.ber_interval),
            "Errors": played.bit_errors,
            "BER, EVA": rate(own.ber),
            "EVA's interval": interval(own.ber_interval),
            "EVA's errors": own.bit_errors,
            "Ratio": f"{played.ber / own.ber:.2f}",
        }


@functools.cache
def _on_eva(doppler_hz: int) -> Any:
    return hilbench.run(channel="eva", doppler_hz=doppler_hz, snr_db=25, frames=1500)


@generator("lte-speed", timed=True)
def speed() -> Iterator[Row]:
    road = {"channel": "eva", "doppler_hz": 200, "cfo_hz": 40e3, "sco_ppm": 30}
    one = arriving(Cell(id=7, ports=2, resource_blocks=50), 500, 20, **road)
    other = arriving(
        Cell(id=100, ports=2, resource_blocks=50), 500, None, seed=2, gain_db=-4, **road
    )
    noise = np.random.default_rng(0).standard_normal(2 * one.size, np.float32) / 10
    with tempfile.TemporaryDirectory() as folder:
        path, writing = Path(folder, "air.cf32"), {"channel_out": Path(folder, "a.channel")}
        for name, samples, options in (
            ("One cell", one, {}),
            ("One cell, with `--channel-out`", one, writing | {"force": True}),
            ("Two cells", one + other, {}),
            ("Noise", noise, {}),
        ):
            samples.tofile(path)
            yield {"Signal": name} | _speeds(path, rate=SAMPLE_RATE, **options)


def _speeds(path: Path, **options: Any) -> dict[str, object]:
    speeds = []
    for _ in range(6):
        began = time.process_time()
        seconds = hilbench.replay(path, profile="lte", **options).seconds
        speeds.append(seconds / (time.process_time() - began))
    slowest, _, median, _, fastest = sorted(speeds[1:])  # the first loads the kernels
    return {"Times real time": f"{median:.1f}", "Range": f"{slowest:.1f} to {fastest:.1f}"}


def real_cells(folder: Path) -> Iterator[Row]:
    for name, (file_rate, _) in RECORDINGS.items():
        (table,) = hilbench.replay(folder / name, profile="lte", rate=file_rate).own_tables()
        for row in table.rows or [["None"]]:
            cells = [text.replace("-", "−") for text in row]
            yield {"File": code(name)} | dict(zip(table.headings, cells, strict=False))


def real_dopplers(folder: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        faded = Path(scratch, "faded.sigmf-meta")
        for name, (file_rate, identity) in RECORDINGS.items():
            for channel in ("epa", "eva", "etu") if identity else ():
                row: dict[str, object] = {"File": code(name), "Channel": code(channel)}
                for doppler_hz in DOPPLERS_HZ:
                    read = []
                    for seed in range(SEEDS):
                        fading = {
                            "profile": "lte",
                            "channel": channel,
                            "doppler_hz": doppler_hz,
                            "seed": seed,
                        }
                        hilbench.emulate(folder / name, faded, rate=file_rate, force=True, **fading)
                        cells = hilbench.replay(faded, profile="lte").cells
                        read.append(next((c.doppler_hz for c in cells if c.id == identity), 0))
                    off = sum(abs(value / doppler_hz - 1) > 0.3 for value in read)
                    row[f"{doppler_hz} Hz"] = f"{min(read):.0f} to {max(read):.0f}; {off}"
                yield row


def real_speeds(folder: Path) -> Iterator[Row]:
    for name in ("tdd-strong.cu8", "fdd-two-cells.cu8"):
        yield {"File": code(name)} | _speeds(folder / name, rate=SAMPLE_RATE)


if __name__ == "__main__":
    for rows in (real_cells, real_speeds, real_dopplers):
        print(markdown(rows(Path(sys.argv[1]))), flush=True)
