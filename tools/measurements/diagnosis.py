"""Whether the diagnosis names each fault that the emulator can inject, and its advice helps."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import hilbench
from tools.measurements.tables import Row, code, generator, interval, rate

Keys = dict[str, Any]

SHORT, LONG = 20, 800  # frames
RATE, CARRIERS, DOPPLERS = 1.92e6, 256, {"mobile": 0.256, "mobile-mimo": 0.15}  # of the profiles
_FAR = {"allow_overlap": True}
_STEP_DB = 4  # by which advice on a gain is followed


class Injected(NamedTuple):
    codes: str  # of the findings that are true of it
    strengths: tuple[Keys, Keys]  # mild, and strong
    profile: str = "mobile"


FAULTS = {
    "Noise": Injected("low-snr", ({"snr_db": 16}, {"snr_db": 3})),
    "Doppler": Injected("doppler", ({"doppler": 1.2}, {"doppler": 2.5})),
    "Carrier offset": Injected("carrier-offset", ({"cfo_hz": 1e5}, {"cfo_hz": -4e5})),
    "Carrier drift": Injected(
        "carrier-drift", ({"cfo_drift_hz_per_s": 2e4}, {"cfo_drift_hz_per_s": -3e5})
    ),
    "Clock offset": Injected("clock-offset", ({"sco_ppm": -300}, {"sco_ppm": 1000})),
    "Phase noise": Injected("phase-noise", ({"phase_noise_hz": 200}, {"phase_noise_hz": 2000})),
    "DC": Injected("only-dc", ({"dc_db": 10}, {"dc_db": 60})),
    "IQ imbalance": Injected(
        "iq-imbalance",
        ({"iq_gain_db": 2, "iq_phase_deg": 10}, {"iq_gain_db": 6, "iq_phase_deg": 30}),
    ),
    "Clipping": Injected("clipping", ({"clip_dbfs": -11}, {"gain_db": 20, "clip_dbfs": 0})),
    "Coarse converter": Injected(
        "quantization", ({"adc_bits": 5}, {"adc_bits": 8, "gain_db": -30})
    ),
    "Compression": Injected(
        "compression", ({"amplifier_backoff_db": 2}, {"amplifier_backoff_db": -6})
    ),
    "Transmitter leakage": Injected(
        "tx-leakage tone", ({"tx_leakage_db": -15}, {"tx_leakage_db": 10})
    ),
    "Echo": Injected(
        "delay-spread echo",
        (
            {"echo_db": -3, "echo_delay_samples": 13.5},
            {"echo_db": -6, "echo_delay_samples": 60} | _FAR,
        ),
    ),
    "Delay spread": Injected(
        "delay-spread echo", ({"channel": "etu"}, {"channel": "etu", "sample_rate": 3.84e6} | _FAR)
    ),
    "Tone": Injected("tone", ({"tone_db": 0, "tone_hz": 2e5}, {"tone_db": 80, "tone_hz": -3.3e5})),
    "Sweeping tone": Injected(
        "tone",
        (
            {"tone_db": 0, "tone_hz": 2e5, "tone_drift_hz_per_s": 1e4},
            {"tone_db": 0, "tone_hz": 1e5, "tone_drift_hz_per_s": 2e5},
        ),
    ),
    "Neighbour": Injected("neighbour", ({"neighbour_db": 20}, {"neighbour_db": 80})),
    "Signal in the band": Injected(
        "interference",
        ({"neighbour_db": -20, "neighbour_hz": 3e5}, {"neighbour_db": -5, "neighbour_hz": 3e5}),
    ),
    "Impulses": Injected(
        "impulses", ({"impulse_db": 20}, {"impulse_db": 30, "impulse_share": 0.05})
    ),
    "Bursts": Injected("interference", ({"burst_db": -12}, {"burst_db": 10})),
    "Receive filter": Injected("narrow-filter", ({"rx_filter_hz": 7.4e5}, {"rx_filter_hz": 5e5})),
    "AGC": Injected("gain-steps", ({"agc_step_db": 6}, {"agc_step_db": 15, "agc_hold_s": 0.005})),
    "Correlated antennas": Injected(
        "correlated-antennas",
        ({"rx_correlation": 0.9}, {"tx_correlation": 0.99}),
        profile="mobile-mimo",
    ),
}


class Trial(NamedTuple):
    summary: hilbench.Summary
    advised: (
        hilbench.Summary | None
    )  # with the first finding's advice, where settings can follow it


def try_fault(fault: Injected, strength: int, frames: int, seed: int = 0) -> Trial:
    keys = fault.strengths[strength] | {"profile": fault.profile, "seed": seed}
    summary = hilbench.run(frames=frames, set=keys)
    advice = _followed(summary.findings[0], keys) if summary.findings else {}
    return Trial(summary, hilbench.run(frames=frames, set=keys | advice) if advice else None)


def _followed(finding: hilbench.Finding, keys: Keys) -> Keys:
    """What a user who follows the advice changes. The rest takes the fault away, by hardware."""
    change = {key.rpartition(".")[2]: value for key, value in finding.change.items()}
    sample_rate, gain_db = keys.get("sample_rate", RATE), keys.get("gain_db", 0)
    # The channel stays the same in hertz, whatever becomes of the carriers.
    doppler = keys.get("doppler", DOPPLERS[keys["profile"]])
    same_speed = {"doppler": None, "doppler_hz": doppler * sample_rate / CARRIERS}
    match finding.code:
        case "low-snr":
            return {"snr_db": keys.get("snr_db", 30) + _STEP_DB}
        case "clipping":
            return {"gain_db": gain_db - _STEP_DB}
        case "compression":
            return {"amplifier_backoff_db": keys.get("amplifier_backoff_db", 0) + _STEP_DB}
        case "quantization" if room := re.search(r"by up to (\d+) dB", finding.sentence):
            return {"gain_db": gain_db + int(room[1])}
        case "doppler":
            return same_speed | {"sample_rate": 2 * sample_rate}
    return change and same_speed | change


def ber_of(summary: hilbench.Summary) -> float:
    assert summary.ber_with_losses is not None
    return summary.ber_with_losses


def _first(summary: hilbench.Summary) -> str:
    if not summary.findings:
        return "none"
    first = summary.findings[0]
    return code(first.code) + ", a note" * (first.severity == "note")


@functools.cache
def _trial(name: str, strength: int, frames: int) -> Trial:
    return try_fault(FAULTS[name], strength, frames)


def _cases() -> Iterator[tuple[str, int, Row]]:
    """Each fault and strength, with the cells that name it."""
    for name, fault in FAULTS.items():
        for strength, keys in enumerate(fault.strengths):
            shown = [f"{key}={_short(value)}" for key, value in keys.items() if key not in _FAR]
            yield name, strength, {"Fault": name, "Settings": code(" ".join(shown))}


def _short(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _counts(summary: hilbench.Summary) -> Row:
    return {
        "BER": "" if summary.ber is None else rate(summary.ber),
        "95% interval": interval(summary.ber_interval or ()),
        "Errors": summary.bit_errors,
        "Bits": summary.bits,
        "Frames lost": summary.frames_lost,
    }


@generator("diagnosis-faults")
def faults() -> Iterator[Row]:
    for name, strength, cells in _cases():
        runs = {frames: _trial(name, strength, frames).summary for frames in (SHORT, LONG)}
        found = {f"First finding, {frames} frames": _first(run) for frames, run in runs.items()}
        yield {**cells, **found, **_counts(runs[LONG])}


@generator("diagnosis-advice")
def advice() -> Iterator[Row]:
    for name, strength, cells in _cases():
        if advised := _trial(name, strength, LONG).advised:
            yield {**cells, **_counts(advised)}
