"""Why no frames come."""

import math
from collections.abc import Sequence

import numpy as np

from hilbench.config import Settings
from hilbench.core.summary import Summary
from hilbench.core.suspects import Remedy, Suspect
from hilbench.core.units import decibels
from hilbench.dsp.error_budget import Budget
from hilbench.families.base import Standard
from hilbench.link.diagnosis import marks
from hilbench.link.diagnosis.noise import low_snr
from hilbench.link.fault_sentences import remains, suspect_of
from hilbench.link.signal_monitor import KEPT, SpotCheck, clipped_share

SYMPTOMS = "no-signal", "only-dc", "only-tone", "only-narrow", "unreadable-frames"  # name no fault

_HEAVY_CLIPPING = 0.2  # of the values: less does not hide a preamble
_UNREADABLE = 0.15  # of the signal's power: weaker errors leave a header readable
_ONLY_DC = 0.99
_SHOWN_BY_TRAINING = "compression", "image", "phase_noise", "narrow"  # it is too short for others
_DROWNED_DB = 6
_MOSTLY = 0.8  # of the samples
_NARROW = 0.7  # of the power, in an eighth of the band
_CHECK_THE_CABLE = "check the transmitter, the cable and the gains"


def too_short(samples: int, frame_samples: int) -> Suspect:
    what = f"No frames: {samples:,} samples are fewer than one frame of {frame_samples:,}."
    return Suspect("too-short", what, (Remedy("record or run for longer"),))


def unusual_rate(settings: Settings, standard: Standard | None) -> list[Suspect]:
    """A link's rate that its standard lacks is likely to be the radio's or the recording's."""
    rate = settings.radio.sample_rate
    if not standard or any(math.isclose(rate, own, rel_tol=1e-3) for own in standard.sample_rates):
        return []
    what = f"No standard channel of {settings.profile} has a sample rate of {rate / 1e6:g} MS/s."
    words = "give a recording's own rate as --rate, or a radio's as --set device_rate, in its place"
    return [Suspect("sample-rate", what, (Remedy(words),))]


def outweighs(cause: Suspect, advice: Sequence[Suspect]) -> bool:
    """Whether a fault in the preambles is a better answer than the family's own."""
    # Echoes beyond the prefix read as noise, but a filter's ringing reads as echoes.
    weaker = SYMPTOMS if cause.code == "low-snr" else (*SYMPTOMS, "delay-spread")
    return all(suspect.code in weaker for suspect in advice)


def unreadable_through(
    budget: Budget, settings: Settings, summary: Summary, spots: Sequence[SpotCheck]
) -> Suspect | None:
    """The fault that the preambles of frames which could not be read show, if it is enough."""
    rate, mark = settings.radio.sample_rate, marks.strongest_mark(budget, budget.floor)
    if clipped_share(spots, None) > _HEAVY_CLIPPING:
        return marks.clipping(spots, None)
    if coarse := marks.quantization(spots, budget.all_errors):
        return coarse if budget.all_errors > _UNREADABLE else None
    if mark and mark in _SHOWN_BY_TRAINING and getattr(budget, mark) > _UNREADABLE / 4:
        return marks.marked(mark, budget, summary, rate)
    if budget.floor > _UNREADABLE and not budget.is_too_fast:
        return _hidden_by_a_fault(summary) or low_snr(settings, -decibels(budget.floor), ber=0.5)
    return marks.narrow_filter(budget, rate)


def no_signal(
    summary: Summary, spots: Sequence[SpotCheck], rate: float, earlier_dbfs: float | None
) -> list[Suspect]:
    """When not even a preamble was seen. A fault that may hide it comes first.

    Args:
        earlier_dbfs: the level of the frames that came before, if any did.
    """
    if earlier_dbfs is not None and spots:  # the last may be of frames that are still being read
        usual = sorted(spot.power for spot in spots)[len(spots) // 2]
        spots = [spot for spot in spots if usual / 10 <= spot.power <= usual * 10]
    power = sum(spot.power for spot in spots)
    tones = [fault for fault in summary.faults if fault.kind == "tone"]
    if not spots:
        return [Suspect("no-signal", "No signal: no samples came.", (Remedy("check the radio"),))]
    if not power:
        remedy = Remedy("check the transmitter and the receiver's source")
        return [Suspect("no-signal", "No signal: the samples are zero.", (remedy,))]
    if sum(spot.dc_power for spot in spots) > _ONLY_DC * power:
        return [Suspect("only-dc", "No signal, only DC.", (Remedy(_CHECK_THE_CABLE),))]
    if tones and (tones[0].level_db is None or tones[0].level_db > 0):
        what = f"No signal, only a tone at {(tones[0].frequency_hz or 0) / 1e3:+.1f} kHz."
        remedies = [Remedy("check that the transmitter is running hilbench, on this frequency")]
        if not tones[0].removed:
            words = "leave receiver.cleaning on, since the tone may hide it"
            remedies.insert(0, Remedy(words, {"receiver.cleaning": True}))
        return [Suspect("only-tone", what, tuple(remedies))]

    what = (
        f"No signal of the profile {summary.profile} was found in samples at "
        f"{decibels(power / len(spots)):.0f} dBFS."
    )
    clipped = marks.clipping(spots, None)
    if hiding := _hidden_by_a_fault(summary):
        return [hiding, Suspect("no-signal", f"{what} That fault may hide it.")]
    if clipped and clipped_share(spots, None) > _HEAVY_CLIPPING:
        return [clipped, Suspect("no-signal", f"{what} The clipping may hide it.")]
    rise_db = decibels(min(spot.power for spot in spots)) - (earlier_dbfs or math.inf)
    if rise_db > _DROWNED_DB and _narrow_band(spots) is None:
        what = f"Something {rise_db:.0f} dB stronger than the signal drowns it."
        return [Suspect("interference", what, (Remedy("move --frequency"),))]
    zeros = np.mean([np.mean(spot.some == 0) for spot in spots])
    if zeros > _MOSTLY and (coarse := marks.quantization(spots, errors=1.0)):
        return [coarse, Suspect("no-signal", f"{what} The converter may be too coarse to show it.")]
    if (narrow := _narrow_band(spots)) is not None:
        what += (
            f" Most of their power lies in a narrow band around {narrow * rate / 1e3:+.0f} kHz: "
            "another signal, or the transmitter's leakage, which may hide it."
        )
        remedy = Remedy("check the sample rate, and look at the spectrum with the monitor")
        return [Suspect("only-narrow", what, (remedy,))]
    remedy = Remedy(
        "check the transmitter, the cable, --frequency and the gains, then that --profile and the "
        "sample rate match the transmitter's"
    )
    if earlier_dbfs is not None:  # then the settings are right
        remedy = Remedy("check the transmitter, and the path or cable from it")
    return [Suspect("no-signal", what, (remedy,)), *([clipped.as_note()] if clipped else [])]


def _narrow_band(spots: Sequence[SpotCheck]) -> float | None:
    """The strongest frequency, in turns per sample, if a small part of the band has the power."""
    whole = [spot.some - spot.some.mean() for spot in spots if len(spot.some) == KEPT]
    if not whole:
        return None
    powers = np.sum(abs(np.fft.fft(whole * np.hanning(KEPT))) ** 2, axis=0)
    strongest = np.sort(powers)[-KEPT // 8 :].sum()
    return (
        float(np.fft.fftfreq(KEPT)[powers.argmax()]) if strongest > _NARROW * powers.sum() else None
    )


def _hidden_by_a_fault(summary: Summary) -> Suspect | None:
    left = [fault for fault in summary.faults if remains(fault)]
    return suspect_of(left[0], summary, harmful=True) if left else None
