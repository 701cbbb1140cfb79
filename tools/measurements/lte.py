"""The profile `lte` on synthetic cells. tools/lte_recordings.py measures it on real ones."""

import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hilbench
from tools.measurements.tables import Row, code, generator, interval, rate
from tools.synthetic_lte import SAMPLE_RATE, Cell, transmit

DRAWS = 20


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
            yield {"Signal": name} | speed_cells(path, rate=SAMPLE_RATE, **options)


def speed_cells(path: Path, **options: Any) -> dict[str, object]:
    speeds = []
    for _ in range(6):
        began = time.process_time()
        seconds = hilbench.replay(path, profile="lte", **options).seconds
        speeds.append(seconds / (time.process_time() - began))
    slowest, _, median, _, fastest = sorted(speeds[1:])  # the first loads the kernels
    return {"Times real time": f"{median:.1f}", "Range": f"{slowest:.1f} to {fastest:.1f}"}
