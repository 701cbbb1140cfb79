"""One plain sentence for each fault that a receiver has found: what it is, and what was done."""

from hilbench.core.summary import Fault, Summary

_AT_THE_CARRIER_HZ = 300.0
_ALWAYS = 0.95  # of the time
_TURN_ON = "Leave receiver.cleaning on to remove"


def describe(fault: Fault, summary: Summary) -> str:
    level, where, when = _level(fault), _where(fault), _when(fault)
    match fault.kind:
        case "tone" if _at_the_carrier(fault, summary):
            found = f"A tone{where}{level}{when} lies on the carrier: the transmitter's leakage."
            done = "It was removed.", f"{_TURN_ON} it."
        case "tone":
            found = f"An interfering tone{where}{level}{when} was found."
            done = "It was removed.", f"{_TURN_ON} it, move --frequency, or shield the bench."
        case "neighbour":
            found = f"A neighbouring signal{where}{level}{when} lies beside the band."
            done = "It was filtered out.", f"{_TURN_ON} it, or move --frequency."
        case "impulses":
            hit = f"one sample in {1 / fault.share:,.0f}" if fault.share else "some samples"
            found = f"Impulses{level} hit {hit}."
            done = "They were repaired.", f"{_TURN_ON} them, or look for sparks and switchers."
        case "iq-imbalance":
            found = f"The receiver's IQ imbalance makes a mirror image{level}."
            done = "It was corrected.", f"{_TURN_ON} it."
        case "tx-leakage":
            found = f"The transmitter's oscillator leaks{where}{level}."
            done = "The leakage was removed.", "Calibrate the transmitter's DC offset."
        case "interference" if fault.frequency_hz is not None:
            found = f"Another signal{level}{when} lies inside the band, roughly{where}."
            remedy = "Its carriers were trusted less. Move --frequency, or add --code 1/2."
            done = "It was removed.", remedy
        case "interference":
            found = f"Bursts of interference{level}{when} hit the signal."
            remedy = "What they hit was trusted less. Move --frequency, or add --code 1/2."
            done = "They were removed.", remedy
        case "echo":
            late = "" if fault.delay_us is None else f" {fault.delay_us:.1f} µs"
            found = f"An echo{level} arrives{late} after the strongest path."
            done = "It was put to use.", "It could only be allowed for."
    return f"{found.replace(',.', '.')} {done[0] if fault.removed else done[1]}"


def _at_the_carrier(fault: Fault, summary: Summary) -> bool:
    if fault.frequency_hz is None or summary.cfo_hz is None:
        return False
    return abs(fault.frequency_hz - summary.cfo_hz) < _AT_THE_CARRIER_HZ


def _level(fault: Fault) -> str:
    if fault.level_db is None:
        return ""
    if not (decibels := round(fault.level_db)):
        return ", as strong as the signal,"
    return f", {abs(decibels)} dB {'above' if decibels > 0 else 'below'} the signal,"


def _where(fault: Fault) -> str:
    return "" if fault.frequency_hz is None else f" at {fault.frequency_hz / 1e3:+.1f} kHz"


def _when(fault: Fault) -> str:
    if fault.share is None or fault.share > _ALWAYS:
        return ""
    share = f"{fault.share:.0%}" if fault.share >= 0.01 else "under 1%"
    return f"{',' * (fault.level_db is None)} there for {share} of the time,"
