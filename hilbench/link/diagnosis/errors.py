"""Finds the one cause of a stretch's bit errors.

The noise and each fault's mark are weighed by the errors that their power would give. Only errors
beyond those are laid on the channel, or on the receiver.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hilbench.config import Settings
from hilbench.core.summary import Fault, Finding, Summary
from hilbench.core.suspects import RAISE_GAIN, Remedy, Suspect
from hilbench.dsp.error_budget import Budget
from hilbench.families.base import Limits
from hilbench.link.clock import ClockMeter, drifts_one_way
from hilbench.link.diagnosis import marks
from hilbench.link.diagnosis.evidence import Counts, Stretch, decibels
from hilbench.link.diagnosis.ranking import findings_of
from hilbench.link.diagnosis.specimens import Examination
from hilbench.link.fault_sentences import is_burst, suspect_of

# The SNR at which one bit in 100 is wrong on a fading channel. The rate falls as the SNR rises.
_ONE_PERCENT_DB = {"bpsk": 12, "qpsk": 15, "8psk": 21, "16qam": 23, "4ask": 20, "64qam": 30}
_SMALLER = {"64qam": "16qam", "16qam": "qpsk", "8psk": "qpsk", "4ask": "bpsk", "qpsk": "bpsk"}
_LOW_SNR_MARGIN_DB = 3  # above that

_NOTABLE_BER = 3e-4  # is always looked into
_NOTABLE_STILL_BER = 2e-5  # the same, where the channel holds still
_STILL = 0.05  # carrier spacings of Doppler
_FEWEST_ERRORS = 8
_LOW_SNR_BER = 1e-3
POOR_BER = 5e-3  # gets a finding even if no cause can be found
_CODE_HELPS_BER = 0.05  # beyond this, a decoder adds errors
_GUESSING = 0.005  # how near to one half the error rate of the wrong payload lies
_FLAT = 0.2  # as `Budget.fading` counts
_LARGE_PPM = 400  # the receiver takes a while to learn such a clock, even where it can
_STRONG_ECHO_DB = -10
_BEYOND_NOISE = 2.0  # times the errors that the noise would give
# A fault that was removed may still be what the noise is, if it was this much stronger.
_LEFT_OVER = {"impulses": 20.0, "tone": 3e7, "neighbour": 3e7, "tx-leakage": 3e3}
_LEFT_OVER_WITH_A_MARK = _LEFT_OVER | {"tone": 1e3, "neighbour": 1e5}  # of interference
_OF_A_POOR_FIT = None, "bursts", "echo"  # marks
_FILTER_INSIDE = 0.97  # of the band. An echo's notches can take the very edges too
_PLUG_IN = " A plug-in decodes them, so compare it with the built-in receiver first."


class Case(NamedTuple):
    """All that is known of some errors."""

    settings: Settings
    window: Stretch  # the last second
    stretch: Stretch  # its ticks that hold the errors
    summary: Summary  # with that stretch's counts, estimates and faults
    examination: Examination
    clock: ClockMeter
    limits: Limits


def errors_per_noise(modulation: str) -> float:
    """The bit error rate on a fading channel, over the noise's share of the signal's power."""
    return float(0.01 * 10 ** (_ONE_PERCENT_DB.get(modulation, 36) / 10))


def is_troubled(counts: Counts, summary: Summary, settings: Settings) -> bool:
    """Whether the errors are common, or rare but still more than such a link should have."""
    if counts.errors < _FEWEST_ERRORS or not counts.wrong_frames:
        return False
    usual = errors_per_noise(settings.waveform.modulation) * 10 ** (-(summary.snr_db or 0) / 10)
    if (summary.doppler_hz or 0) < _STILL * settings.spacing_hz:
        usual = min(usual, _NOTABLE_STILL_BER)
    return counts.ber > min(_NOTABLE_BER, usual)


def wrong_payload(counts: Counts, summary: Summary, limits: Limits) -> Suspect | None:
    by_chance = 2 / math.sqrt(counts.bits)
    if abs(counts.ber - 0.5) > _GUESSING + by_chance or counts.lost >= counts.frames:
        return None
    if (summary.snr_db or 0) < 3 or limits.cause:  # a carrier that slips turns all symbols too
        return None
    return Suspect(
        "wrong-payload",
        "The frames are readable, but their bits are not the expected ones: the seed or the "
        "payload is wrong." + _PLUG_IN * limits.runs_plug_in,
        (Remedy("pass the transmitter's --seed or --payload"),),
    )


def cause_of_errors(case: Case) -> Suspect | None:
    """None where they are few, and nothing stands out."""
    return next(filter(None, _suspects(case)), None)


def _suspects(case: Case) -> Iterator[Suspect | None]:
    """From the most direct evidence to the least."""
    settings, summary, budget = case.settings, case.summary, case.examination.budget
    rate, ber, noise = settings.radio.sample_rate, case.stretch.counts.ber, _noise(case)
    is_flat = budget is not None and budget.fading < _FLAT
    harmful_noise = 0.0 if is_flat and _is_enough_without_fading(case, noise) else noise
    by_noise = errors_per_noise(settings.waveform.modulation) * harmful_noise
    beyond_noise = ber > _BEYOND_NOISE * by_noise or (budget is not None and budget.is_too_fast)
    mark = marks.strongest_mark(budget, harmful_noise)
    errors = marks.all_errors(budget) if budget else noise
    edge = settings.waveform.edge_carrier / settings.waveform.carriers

    # The converter.
    yield _clipping(case, mark, noise)
    yield marks.quantization([*case.stretch.spots, *case.examination.spots], errors)

    # Faults that the fit cannot follow, and whose marks would therefore mislead.
    if beyond_noise or mark:
        yield marks.narrow_filter(budget, rate, _FILTER_INSIDE * edge)
        yield _large_clock_offset(case) if mark in _OF_A_POOR_FIT else None
    if case.limits.reads_as_noise:
        yield case.limits.cause
    if mark in (None, *marks.OF_A_CUT_FRAME) and _cut_frames_explain(case.window):
        return
    interferes = mark in ("impulses", "bursts", "narrow")
    yield _removed_fault(summary, errors, _LEFT_OVER_WITH_A_MARK if interferes else _LEFT_OVER)
    if beyond_noise and mark in _OF_A_POOR_FIT:
        yield _carrier_drift(case, budget)

    yield _remaining_fault(summary, errors)
    if mark and budget:
        yield marks.marked(mark, budget, summary, rate)
    yield _remaining_fault(summary, noise)

    # The samples are as good as their noise allows, so the channel is too much for the receiver.
    if beyond_noise:
        yield _phase_noise_as_doppler(case)
        yield marks.leakage(budget, summary, noise)
        yield case.limits.cause
        if not any(fault.kind == "echo" for fault in summary.faults):
            yield marks.narrow_filter(budget, rate)
    yield _notches(case, noise)
    if (ber > _LOW_SNR_BER or is_flat) and ber <= 2 * _BEYOND_NOISE * by_noise:
        yield low_snr(settings, -decibels(noise), ber)
    if ber > POOR_BER:
        yield _weak_receiver(case)


def _noise(case: Case) -> float:
    """Over the signal's power. Faults pass for noise in each measure, but not the same faults."""
    budget, own = case.examination.budget, case.examination.snr
    noise = 10 ** (-(case.summary.snr_db or 0) / 10)
    if own and 1 / own > 2 * noise:  # the bad frames are not like the others
        noise = 1 / own
    return budget.floor if budget and 0 < budget.floor < noise / 2 else noise


def _is_enough_without_fading(case: Case, noise: float) -> bool:
    return -decibels(noise) > _ONE_PERCENT_DB.get(case.settings.waveform.modulation, 36) - 3


def _clipping(case: Case, mark: str | None, noise: float) -> Suspect | None:
    """A few clipped values are no cause beside a stronger one."""
    budget, level = case.examination.budget, case.summary.level_dbfs
    found = marks.clipping(case.stretch.spots, level)
    found = found or marks.clipping(case.examination.spots, level)
    if found is None or budget is None:
        return found
    rival = max(getattr(budget, mark) if mark else 0.0, noise)
    heavy = marks.clipped_share(case.stretch.spots, level) > max(rival, 20 * marks.CLIPPED)
    # On a fading channel only the peaks clip, which looks like bursts.
    least = 0.05 if mark in ("bursts", "gain_steps") else 0.3
    return found if heavy or budget.compression > least * rival else None


def _cut_frames_explain(window: Stretch) -> bool:
    """Whether a few frames hold the errors, and as many can have lost some of their samples."""
    counts = window.counts
    cuts = sum(count for event, count in window.events.items() if event != "tx-clipped")
    cuts += 2 * (counts.lost > 0)  # at the ends of an outage
    return cuts > counts.bit_harm and counts.wrong_frames <= max(counts.frames / 2, cuts)


def _removed_fault(summary: Summary, errors: float, least: Mapping[str, float]) -> Suspect | None:
    """One that was so much stronger than the errors that they may be what is left of it."""
    for fault in sorted(summary.faults, key=_power, reverse=True):
        if fault.removed and _power(fault) > errors * least.get(fault.kind, math.inf):
            return suspect_of(fault, summary, harmful=True)
    return None


def _remaining_fault(summary: Summary, noise: float) -> Suspect | None:
    """One that is strong enough to be what the noise is. Bursts and echoes have their own marks."""
    for fault in sorted(summary.faults, key=_power, reverse=True):
        if not (fault.removed or fault.kind == "echo" or is_burst(fault)):
            return suspect_of(fault, summary, harmful=True) if _power(fault) > noise / 2 else None
    return None


def _power(fault: Fault) -> float:
    """Its mean, over the signal's."""
    return float(10 ** ((fault.level_db or 0) / 10) * (fault.share or 1))


def _notches(case: Case, noise: float) -> Suspect | None:
    """Those of a strong echo, where the SNR would be enough without them."""
    echoes = [fault for fault in case.summary.faults if fault.kind == "echo"]
    budget = case.examination.budget
    if not (echoes and budget and _is_enough_without_fading(case, noise)):
        return None
    if (
        echoes[0].level_db or 0
    ) < _STRONG_ECHO_DB or budget.doppler * case.settings.waveform.carriers > _STILL:
        return None
    what = f"{suspect_of(echoes[0], case.summary, harmful=False).what} Its notches still cost bits."
    return Suspect("echo", what, _more_margin(case.settings, case.stretch.counts.ber))


def _reads_as_doppler(case: Case) -> bool:
    return case.limits.cause is not None and case.limits.cause.code == "doppler"


def _large_clock_offset(case: Case) -> Suspect | None:
    """It shifts the outer carriers, as Doppler would."""
    ppm = case.clock.ppm or 0.0
    shift_hz = abs(ppm) * 1e-6 * case.settings.radio.sample_rate / 2
    is_the_doppler = _reads_as_doppler(case) and shift_hz > (case.summary.doppler_hz or 0)
    is_large = abs(ppm) > _LARGE_PPM or case.clock.unfollowed_ppm is not None
    return clock_offset(ppm) if is_large or is_the_doppler else None


def _phase_noise_as_doppler(case: Case) -> Suspect | None:
    """Its slow part does the harm, and its fast part, however faint, tells it from Doppler."""
    budget, rate = case.examination.budget, case.settings.radio.sample_rate
    if budget and _reads_as_doppler(case) and marks.strongest_mark(budget, 0.0) == "phase_noise":
        return marks.marked("phase_noise", budget, case.summary, rate)
    return None


def clock_offset(ppm: float) -> Suspect:
    return Suspect(
        "clock-offset",
        f"The sample clocks are {ppm:+.0f} ppm apart, too much for the receiver.",
        (Remedy("check the sample rate at both ends"), Remedy("share a reference clock")),
    )


def _carrier_drift(case: Case, budget: Budget | None) -> Suspect | None:
    """All paths are shifted one way, by more than they are spread."""
    notable_hz = _STILL * case.settings.spacing_hz
    lag_hz = abs(budget.carrier_lag) * case.settings.radio.sample_rate if budget else 0.0
    lags = budget is not None and abs(budget.carrier_lag) > budget.doppler and lag_hz > notable_hz
    moves = _reads_as_doppler(case) or (case.summary.doppler_hz or 0) > notable_hz
    if not (lags or (moves and drifts_one_way(case.stretch.carrier_steps))):
        return None
    return Suspect(
        "carrier-drift",
        "The carrier drifts faster than the receiver follows it, which reads as Doppler.",
        (Remedy("let the oscillators warm up"), Remedy("share a reference clock")),
    )


def low_snr(settings: Settings, snr_db: float, ber: float) -> Suspect | None:
    """None if that SNR is a usual one for the modulation."""
    modulation = settings.waveform.modulation
    if snr_db >= _ONE_PERCENT_DB.get(modulation, 36) + _LOW_SNR_MARGIN_DB:
        return None
    sentence = f"The SNR, {snr_db:.0f} dB, is too low for {modulation}."
    return Suspect("low-snr", sentence, _more_margin(settings, ber))


def explained_by_noise(settings: Settings, ber: float) -> list[Finding] | None:
    """The findings of an emulated link, if its stated SNR accounts for this error rate."""
    channel, modulation = settings.channel, settings.waveform.modulation
    if channel.snr_db is None or ber > _BEYOND_NOISE * errors_per_noise(modulation) * 10 ** (
        -channel.snr_db / 10
    ):
        return None
    if (suspect := low_snr(settings, channel.snr_db, ber)) is None:
        return []
    return findings_of([(suspect, ())], settings, None, None)


def _more_margin(settings: Settings, ber: float) -> tuple[Remedy, ...]:
    modulation, remedies = (
        settings.waveform.modulation,
        [Remedy("raise the gains", gain=RAISE_GAIN)],
    )
    if smaller := _SMALLER.get(modulation):
        remedies.append(Remedy(f"use --modulation {smaller}", {"waveform.modulation": smaller}))
    if settings.waveform.code == "none" and ber < _CODE_HELPS_BER:
        remedies.append(Remedy("add --code 1/2", {"waveform.code": "1/2"}))
    return tuple(remedies)


def _weak_receiver(case: Case) -> Suspect:
    counts, summary = case.stretch.counts, case.summary
    left = f"{summary.receiver} leaves {counts.ber:.1%} of the bits wrong at a good SNR"
    beside = dict(zip((s.receiver for s in summary.compared), case.stretch.compared, strict=True))
    best = min(beside, key=lambda name: beside[name].ber, default=None)
    if best and beside[best].bits and beside[best].ber < counts.ber / 2:
        return Suspect(
            "weak-receiver",
            f"The receiver {left}, and {best} beside it {beside[best].ber:.2%}.",
            (Remedy(f"make {best} the main receiver", {"receiver.name": best}),),
        )
    plug_in, stronger = _PLUG_IN * case.limits.runs_plug_in, case.limits.stronger_receiver
    if stronger and stronger not in beside:
        remedy = Remedy(f"try --receiver {stronger}", {"receiver.name": stronger})
        return Suspect("weak-receiver", f"The receiver {left}.{plug_in}", (remedy,))
    return Suspect("unexplained-errors", f"The receiver {left}, and no cause was found.{plug_in}")
