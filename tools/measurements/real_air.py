"""Error rates and estimates under the emulator's faults, with the defences on and off."""

import functools
from collections.abc import Iterator
from typing import Any

import hilbench
from tools.measurements.links import run_cells
from tools.measurements.tables import Row, code, generator, interval, rate

FRAMES = 600
SLOW_FRAMES = 300  # of the profiles whose receivers take ten times as long
RATE = 1.92e6

TONE = {"tone_hz": 211.3e3}
FILTER = {"rx_filter_hz": 0.43 * RATE}
ALL = {
    "tx_leakage_db": -25,
    "cfo_hz": 9e3,
    "neighbour_db": 10,
    "tone_db": -10,
    "tone_hz": -330.4e3,
    "impulse_db": 20,
    "impulse_share": 1e-4,
    "iq_gain_db": 0.5,
    "iq_phase_deg": 2,
} | FILTER
FAULTS: dict[str, dict[str, Any]] = {
    "None": {},
    "Receive filter": FILTER,
    "Neighbour, 0 dB": {"neighbour_db": 0},
    "Neighbour, +20 dB": {"neighbour_db": 20},
    "Tone, −20 dB": TONE | {"tone_db": -20},
    "Tone, 0 dB": TONE | {"tone_db": 0},
    "Tone, +20 dB": TONE | {"tone_db": 20},
    "Drifting tone, 0 dB": TONE | {"tone_db": 0, "tone_drift_hz_per_s": 1e3},
    "Tone that comes and goes, 0 dB": TONE | {"tone_db": 0, "tone_off_s": 0.2, "tone_on_s": 0.2},
    "Three tones, −10 dB": {"tones_db": [-10], "tones_hz": [-520.7e3, 64.1e3, 901e3]},
    "Transmitter leakage, −20 dB": {"tx_leakage_db": -20, "cfo_hz": 20e3},
    "Transmitter leakage, −10 dB": {"tx_leakage_db": -10, "cfo_hz": 20e3},
    "Impulses, +20 dB": {"impulse_db": 20},
    "IQ imbalance, 1 dB and 5°": {"iq_gain_db": 1, "iq_phase_deg": 5, "cfo_hz": 20e3},
    "Echo, −10 dB": {"echo_db": -10, "echo_delay_samples": 20, "echo_doppler_hz": 700},
    "Compression": {"amplifier_backoff_db": 6},
    "AGC steps, 6 dB": {"agc_step_db": 6},
    "Six at once": ALL,
}
IN_THE_README = (
    "None",
    "Neighbour, +20 dB",
    "Tone, +20 dB",
    "Transmitter leakage, −10 dB",
    "Impulses, +20 dB",
    "IQ imbalance, 1 dB and 5°",
    "Echo, −10 dB",
    "Receive filter",
    "Six at once",
)
ON_AND_OFF = {"On": True, "Off": False}


@functools.cache
def under(fault: str, cleaning: bool = True, receiver: str = "w-ble") -> hilbench.Summary:
    keys = FAULTS[fault] | {"cleaning": cleaning}
    return hilbench.run(frames=FRAMES, receiver=receiver, set=keys)


def cells(score: Any, frames: int = FRAMES) -> dict[str, object]:
    """Of a run that may have found no frame at all."""
    if not score.bits:
        return {"BER": "No frame", "Frames lost": frames}
    return run_cells(score)


@generator("real-air-faults")
def faults() -> Iterator[Row]:
    for fault in FAULTS:
        for state, cleaning in ON_AND_OFF.items():
            yield {"Fault": fault, "Cleaning": state} | cells(under(fault, cleaning))


@generator("real-air-in-brief")
def in_brief() -> Iterator[Row]:
    for fault in IN_THE_README:
        row = {"Fault": fault}
        for state, cleaning in ON_AND_OFF.items():
            summary = under(fault, cleaning)
            ber = rate(summary.ber_with_losses) if summary.bits else "No frame"
            row[f"Cleaning {state.lower()}"] = ber
        yield row


@generator("real-air-turbo")
def turbo() -> Iterator[Row]:
    for fault in IN_THE_README:
        yield {"Fault": fault} | cells(under(fault, receiver="turbo"))


@generator("real-air-bursts")
def bursts() -> Iterator[Row]:
    for state, cleaning in ON_AND_OFF.items():
        keys = {"burst_db": 15, "cleaning": cleaning}
        summary = hilbench.run(frames=FRAMES, code="1/2", snr_db=20, set=keys)
        yield {
            "Cleaning": state,
            "Frame error rate": rate(summary.fer),
            "95% interval": interval(summary.fer_interval),
            "Frames wrong": summary.frame_errors,
            "Frames lost": summary.frames_lost,
            "SNR read (dB)": decibels(summary.snr_db),
        }


@generator("real-air-profiles")
def profiles() -> Iterator[Row]:
    cases = {"None": {}, "Neighbour and tone": TONE | {"neighbour_db": 15, "tone_db": 0}}
    for profile in ("mobile-cdma", "mobile-etu", "mobile-drive", "mobile-mimo", "mobile-sc-fdma"):
        frames = SLOW_FRAMES if profile in ("mobile-mimo", "mobile-sc-fdma") else FRAMES
        for fault, keys in cases.items():
            summary = hilbench.run(profile=profile, frames=frames, set=keys)
            yield {"Profile": code(profile), "Faults": fault} | cells(summary, frames)


@generator("real-air-snr")
def snr() -> Iterator[Row]:
    filters = {"No filter": {}} | {
        f"{cutoff} of the rate, {taps} taps": {
            "rx_filter_hz": cutoff * RATE,
            "rx_filter_taps": taps,
        }
        for cutoff, taps in ((0.47, 33), (0.45, 65), (0.43, 129), (0.42, 257))
    }
    for snr_db in range(0, 36, 5):
        yield {"True SNR (dB)": snr_db} | {
            name: decibels(hilbench.run(frames=200, snr_db=snr_db, set=keys).snr_db)
            for name, keys in filters.items()
        }


@generator("real-air-low-snr")
def low_snr() -> Iterator[Row]:
    for snr_db in (6, 3, 0, -3, -6):
        yield {"SNR (dB)": snr_db} | cells(hilbench.run(frames=FRAMES, snr_db=snr_db))


@generator("real-air-echoes")
def echoes() -> Iterator[Row]:
    layouts = {"fixed": {}, "adaptive": {"layout": "adaptive", "design_delay_us": 16}}
    for delay in (6, 10, 13.5, 17, 20, 24, 27, 30):
        echo = {"echo_db": -10, "echo_delay_samples": delay, "echo_doppler_hz": 700}
        for layout, keys in layouts.items():
            summary = hilbench.run(frames=FRAMES, receiver="turbo", set=echo | keys)
            yield {"Delay (samples)": delay, "Layout": code(layout)} | cells(summary)


def decibels(value: float | None) -> str:
    return "Unknown" if value is None else f"{value:z.1f}"
