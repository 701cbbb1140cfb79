"""What to say of each fault that a receiver has found: what it is, and what was or can be done."""

from hilbench.core.summary import Fault, Summary
from hilbench.core.suspects import Remedy, Suspect

_AT_THE_CARRIER_HZ = 300.0
_ALWAYS = 0.95  # of the time
_CLEANED = ("tone", "neighbour", "impulses", "iq-imbalance", "tx-leakage")
_MOVE = Remedy("move --frequency")


def suspect_of(fault: Fault, summary: Summary, harmful: bool) -> Suspect:
    """A cause if it is `harmful`, and else a note.

    Its first remedy may be to turn cleaning on, which is left out later if it is on already.
    """
    found, done, remedy = _words(fault, summary)
    remedies = [remedy] if remedy and (harmful or not fault.removed) else []
    if fault.removed:
        found += f" {done}, but some harm remains." if harmful else f" {done}."
    elif fault.kind in _CLEANED:
        remedies.insert(0, Remedy("leave receiver.cleaning on", {"receiver.cleaning": True}))
    what = found.replace(",.", ".")
    return Suspect(fault.kind, what, tuple(remedies), "cause" if harmful else "note")


def is_burst(fault: Fault) -> bool:
    return fault.kind == "interference" and fault.frequency_hz is None


def remains(fault: Fault) -> bool:
    """Whether it is still in the samples, and adds to them steadily."""
    return not (fault.removed or fault.kind == "echo" or is_burst(fault))


def _words(fault: Fault, summary: Summary) -> tuple[str, str, Remedy | None]:
    """What was found, what it means that it was removed, and what the user can do."""
    level, where, when = _level(fault), _where(fault), _when(fault)
    calibrate = Remedy("calibrate the transmitter's DC offset")
    match fault.kind:
        case "tone" if _at_the_carrier(fault, summary):
            found = f"A tone{where}{level}{when} lies on the carrier: the transmitter's leakage."
            return found, "It was removed", calibrate
        case "tone":
            found = f"An interfering tone{where}{level}{when} was found."
            return found, "It was removed", Remedy("shield the bench from it")
        case "neighbour":
            found = f"A neighbouring signal{where}{level}{when} lies beside the band."
            return found, "It was filtered out", _MOVE
        case "impulses":
            hit = f"one sample in {1 / fault.share:,.0f}" if fault.share else "some samples"
            look = Remedy("look for sparks and switching supplies")
            return f"Impulses{level} hit {hit}.", "They were repaired", look
        case "iq-imbalance":
            found = f"The receiver's IQ imbalance makes a mirror image{level}."
            return found, "It was corrected", Remedy("calibrate the receiver's I and Q paths")
        case "tx-leakage":
            found = f"The transmitter's oscillator leaks{where}{level}."
            return found, "The leakage was removed", calibrate
        case "interference" if fault.frequency_hz is not None:
            found = f"Another signal{level}{when} lies inside the band, roughly{where}."
            return found, "It was removed", _MOVE
        case "interference":
            return f"Bursts of interference{level}{when} hit the signal.", "It was removed", _MOVE
        case "echo":
            late = "" if fault.delay_us is None else f" {abs(fault.delay_us):.1f} µs"
            late += " before" if (fault.delay_us or 0) < 0 else " after"
            found = (
                f"An echo{level} arrives{late} the strongest path, a longer delay than the "
                "profile expects."
            )
            return found, "It was put to use", None


def _at_the_carrier(fault: Fault, summary: Summary) -> bool:
    if fault.frequency_hz is None or summary.cfo_hz is None:
        return False
    return abs(fault.frequency_hz - summary.cfo_hz) < _AT_THE_CARRIER_HZ


def against_the_signal(level_db: float) -> str:
    if not (decibels := round(level_db)):
        return "as strong as the signal"
    return f"{abs(decibels)} dB {'above' if decibels > 0 else 'below'} the signal"


def _level(fault: Fault) -> str:
    return "" if fault.level_db is None else f", {against_the_signal(fault.level_db)},"


def _where(fault: Fault) -> str:
    return "" if fault.frequency_hz is None else f" at {fault.frequency_hz / 1e3:+.1f} kHz"


def _when(fault: Fault) -> str:
    if fault.share is None or fault.share > _ALWAYS:
        return ""
    share = f"{fault.share:.0%}" if fault.share >= 0.01 else "under 1%"
    return f"{',' * (fault.level_db is None)} there for {share} of the time,"
