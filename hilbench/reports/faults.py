"""The faults that a run found, in the same words in the terminal, the monitor and the report."""

from hilbench.core.summary import Fault, Summary

_NAMES = {
    "tone": "Tone",
    "neighbour": "Neighbouring signal",
    "impulses": "Impulses",
    "iq-imbalance": "IQ imbalance",
    "tx-leakage": "Transmitter leakage",
    "interference": "Interference",
    "echo": "Echo",
}


def findings(summary: Summary) -> list[str]:
    """A line for each fault, and one for the transmitter's pauses."""
    lines = [describe(fault) for fault in summary.faults]
    return [*lines, f"Pauses between frames: {summary.pauses:,}"] if summary.pauses else lines


def describe(fault: Fault) -> str:
    """
    >>> describe(Fault(kind="tone", removed=True, level_db=-10.04, frequency_hz=211_300))
    'Tone: -10.0 dB, at +211.3 kHz, removed'
    """
    parts = []
    if fault.level_db is not None:
        parts.append(f"{fault.level_db:+z.1f} dB")
    if fault.frequency_hz is not None:
        parts.append(f"at {fault.frequency_hz / 1e3:+z,.1f} kHz")
    if fault.delay_us is not None:
        parts.append(f"{abs(fault.delay_us):.1f} µs {'early' if fault.delay_us < 0 else 'late'}")
    if fault.share is not None and fault.share < 0.995:
        parts.append(f"{100 * fault.share:.2g}% of the time")
    done = "used" if fault.kind == "echo" else "removed"
    parts.append(done if fault.removed else f"not {done}")
    return f"{_NAMES[fault.kind]}: {', '.join(parts)}"
