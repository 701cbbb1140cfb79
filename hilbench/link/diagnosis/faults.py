"""Which of the faults that the receiver has found are there now, and notes on them."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hilbench.core.summary import Fault, Summary
from hilbench.core.suspects import Suspect
from hilbench.link.fault_sentences import is_burst, suspect_of

_MOST_TONES = 3  # a tone that sweeps is found again and again
_FAINT_ECHO_DB = -20  # a steep filter's ringing passes for such
_STILL_THERE = 0.05  # of the time that a fault would have gained at its share so far
_SAME_HZ = 1e3


class FaultWatch:
    """A receiver gives each fault's share of the whole run, so one that has gone stops growing."""

    def __init__(self) -> None:
        self._earlier: Sequence[Fault] = ()
        self._earlier_s = 0.0

    def present(self, faults: Sequence[Fault], now_s: float) -> tuple[list[Fault], float]:
        """Those that were there since the previous call, and when that was."""
        present = [fault for fault in faults if self._has_grown(fault, now_s)]
        since_s, self._earlier, self._earlier_s = self._earlier_s, faults, now_s
        return present, since_s

    def _has_grown(self, fault: Fault, now_s: float) -> bool:
        # Bursts are measured in the recent frames alone.
        if fault.share is None or is_burst(fault):
            return True
        before = max((old.share or 0 for old in self._earlier if _same(old, fault)), default=0.0)
        gained_s = fault.share * now_s - before * self._earlier_s
        return gained_s >= _STILL_THERE * fault.share * (now_s - self._earlier_s)


def _same(one: Fault, other: Fault) -> bool:
    apart = abs((one.frequency_hz or 0) - (other.frequency_hz or 0))
    same_place = (one.frequency_hz is None) == (other.frequency_hz is None)
    return one.kind == other.kind and same_place and (one.kind != "tone" or apart < _SAME_HZ)


def notes_on(summary: Summary) -> Iterator[Suspect]:
    """Steps of gain and missing samples pass for bursts, so those are named only as a cause."""
    tones = 0
    for fault in summary.faults:
        tones += fault.kind == "tone"
        faint = fault.kind == "echo" and (fault.level_db or 0) < _FAINT_ECHO_DB
        if faint or is_burst(fault) or (fault.kind == "tone" and tones > _MOST_TONES):
            continue
        # With no signal found, there is none to give levels against.
        known = fault if summary.frames_received else replace(fault, level_db=None)
        yield suspect_of(known, summary, harmful=False)
