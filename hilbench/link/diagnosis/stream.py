"""What happened to the stream of samples itself: gaps, slips, pauses and lost frames."""

from collections import Counter
from collections.abc import Iterator

from hilbench.core.suspects import LOWER_GAIN, Remedy, Suspect
from hilbench.families.base import Family
from hilbench.link.diagnosis.evidence import Counts

GAP = "gap:"  # before a gap's cause, among the events
_NOTABLE_LOSS = 0.01
_NOTABLE_CLIPPING = 1e-4  # of the samples
_HOST_CAUSES = ("overload", "overflow")
_CODES = {
    "tx-clipped": "tx-clipping",
    "underrun": "underrun",
    GAP + "underrun": "underrun",
    "slip": "slips",
    "repeat": "slips",
    "restart": "restarts",
    "pause": "pauses",
    "uncounted": "uncounted-gaps",
    **dict.fromkeys((GAP + cause for cause in _HOST_CAUSES), "host-too-slow"),
    GAP + "retune": "retuned",
}


def code_of(event: str) -> str:
    """Of the finding that tells of this event."""
    return _CODES.get(event, "gaps")


def tx_clipping(events: Counter[str], samples: float) -> Suspect | None:
    if (clipped := events["tx-clipped"]) <= _NOTABLE_CLIPPING * samples:
        return None
    return Suspect(
        "tx-clipping",
        f"Clipping: {clipped:,} transmitted samples were beyond full scale.",
        (Remedy("raise waveform.backoff_db", gain=LOWER_GAIN),),
    )


def interruptions(events: Counter[str], family: Family) -> Iterator[Suspect]:
    """The causes before their effects."""
    if underruns := max(events["underrun"], events[GAP + "underrun"]):
        yield Suspect(
            "underrun",
            f"The host is too slow: the transmitter ran dry (underruns: {underruns:,}).",
            (Remedy("lower the sample rate"), Remedy("pass --cyclic", {"radio.cyclic": True})),
        )
    if slow := sum(events[GAP + cause] for cause in _HOST_CAUSES):
        remedies = {
            "lower the sample rate": not family.standard,
            "run one quick receiver": bool(family.standard and family.receivers),
            "raise --workers": "receiver.workers" in family.reads,
            "record now and replay": True,
        }
        yield Suspect(
            "host-too-slow",
            f"The host is too slow: it dropped samples (gaps: {slow:,}).",
            tuple(Remedy(words) for words, helps in remedies.items() if helps),
        )
    if events[GAP + "retune"]:
        yield Suspect(
            "retuned",
            "The receiver was retuned to a large carrier offset, and the frames sent meanwhile "
            "count as lost.",
            (Remedy("set radio.rx_offset_hz to the offset, to start in tune"),),
        )
    others = [event for event in events if code_of(event) == "gaps" and event != GAP + "skipped"]
    if others:
        causes = ", ".join(f"{events[event]:,} {event.removeprefix(GAP)}" for event in others)
        yield Suspect("gaps", f"The stream has gaps ({causes}). The frames in them count as lost.")
    # A transmitter that ran dry resumes late, which the receiver sees as a slip or a pause.
    if (slips := events["slip"] + events["repeat"]) > underruns:
        yield Suspect(
            "slips",
            f"Places where samples went missing or were added without notice: {slips:,}.",
            (Remedy("check the buffers of the radio or recorder"),),
        )
    if restarts := events["restart"]:
        yield Suspect("restarts", f"Restarts of the transmitter's frame numbers: {restarts:,}.")
    if (pauses := events["pause"]) > underruns:
        yield Suspect(
            "pauses",
            f"The transmitter sends bursts (pauses: {pauses:,}). Its silences do not count as "
            "lost frames; only missing frame numbers do.",
            severity="note",
        )


def losses(
    counts: Counts, events: Counter[str], explained: bool, family: Family
) -> Iterator[Suspect]:
    """What the lost frames mean for the result. `explained`: a cause has been named."""
    if counts.lost > _NOTABLE_LOSS * (expected := counts.frames + counts.lost):
        advice = ", so judge the link by ber_with_losses" if family.transmits else ""
        called = family.scheduled_frames or "frames"
        yield Suspect(
            "frames-lost",
            f"{counts.lost:,} of {expected:,} {called} were lost{advice}.",
            () if explained else (Remedy("look for outages or deep fades"),),
        )
    if uncounted := events["uncounted"]:
        yield Suspect(
            "uncounted-gaps",
            f"The count of lost frames is not certain: {uncounted:,} gap(s) may have held whole "
            "cycles of the transmission.",
            (Remedy("raise radio.cycle_frames"), Remedy("run without --cyclic")),
        )
