"""Transmitter and amplifier figures, on signals whose answers follow from how they are made."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample

import hilbench
from tools.measurements.tables import Row, generator

RATE, SAMPLES = 8e6, 1 << 18
SEEDS = range(5)
DROP = 10 ** (1 / 20)
P1DB = -17.0


def noise(seed: int, *bands: tuple[float, float, float]) -> np.ndarray:
    """Gaussian, and flat within each band's centre and width in hertz, at its power in dB."""
    rng, hertz, powers = np.random.default_rng(seed), np.fft.fftfreq(SAMPLES, 1 / RATE), 0.0
    for centre, width, power_db in bands:
        inside = abs(hertz - centre) <= width / 2
        powers = powers + inside / inside.sum() * 10 ** (power_db / 10)
    lines = rng.standard_normal(SAMPLES) + 1j * rng.standard_normal(SAMPLES)
    return np.fft.ifft(np.sqrt(powers / 2) * lines, norm="forward")


def on_files(measure: Callable[..., Any], *signals: np.ndarray, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npy") for number in range(len(signals))]
        for path, samples in zip(paths, signals, strict=True):
            np.save(path, samples.astype(np.complex64))
        return measure(*paths, rate=RATE, **options)


def worst(errors: Any) -> str:
    return f"{np.max(np.abs(errors)):.2f}"


@generator("transmitter-spectrum")
def spectrum() -> Iterator[Row]:
    for width, aclr_db in (1e6, 30), (1e6, 60), (1e6, 90), (2e6, 45), (200e3, 45):
        sides = [(side * 1.2 * width, width, -20 - aclr_db) for side in (-1, 1)]
        plan = {"bandwidth": 1.1 * width, "adjacent": 1.2 * width}
        found = [
            on_files(hilbench.inspect, noise(seed, (0, width, -20), *sides), **plan)
            for seed in SEEDS
        ]
        occupied = width * (0.99 * (1 + 2 * 10 ** (-aclr_db / 10)))
        yield {
            "Width (kHz)": round(width / 1e3),
            "ACLR (dB)": aclr_db,
            "ACLR error (dB)": worst([np.subtract(each.aclr_db, aclr_db) for each in found]),
            "Bandwidth error (%)": worst(
                [100 * (each.occupied_bandwidth_hz / occupied - 1) for each in found]
            ),
            "Peak error (dB)": worst([x.papr_db - 10 * np.log10(np.log(1000)) for x in found]),
        }


def saleh(drive: np.ndarray) -> np.ndarray:
    return np.exp(0.1j * drive / (1 + 0.1 * drive)) / (1 + (DROP - 1) * drive)


def rapp(drive: np.ndarray) -> np.ndarray:
    return (1 + (DROP**4 - 1) * drive**2) ** -0.25


def limiter(drive: np.ndarray) -> np.ndarray:
    return np.minimum(1, drive**-0.5 / DROP)


def amplified(samples: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Late by 100.3 samples, with a clock 19 ppm fast and a carrier 50 kHz off."""
    later = np.fft.fft(samples) * np.exp(-2j * np.pi * np.fft.fftfreq(SAMPLES) * 100.3)
    taken = resample(later, SAMPLES + 5, domain="freq")[:SAMPLES]
    turns = 50e3 / RATE * np.arange(SAMPLES)
    return taken * gain(abs(taken) ** 2 / 10 ** (P1DB / 10)) * np.exp(2j * np.pi * turns)


@generator("transmitter-compression")
def compression() -> Iterator[Row]:
    for name, gain in {"Saleh": saleh, "Rapp, p = 2": rapp, "Limiter": limiter}.items():
        for backoff_db, snr_db in (3, 40), (3, 20), (-7, 40):
            errors, level_db = [], P1DB - backoff_db
            for seed in SEEDS:
                sent = noise(seed, (0, 1e6, level_db))
                heard = amplified(sent, gain) + noise(100 + seed, (0, RATE, level_db - snr_db))
                found = on_files(hilbench.recorded_amplifier, sent, heard)
                errors.append((found.input_p1db_dbfs - P1DB, found.loop_gain_db))
            point, gains = zip(*errors, strict=True)
            yield {
                "Model": name,
                "Mean input below P1dB (dB)": backoff_db,
                "SNR (dB)": snr_db,
                "P1dB error (dB)": worst(point),
                "Gain error (dB)": worst(gains),
            }
