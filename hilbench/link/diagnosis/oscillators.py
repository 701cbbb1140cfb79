"""Faults of the oscillators, which a receiver takes for Doppler."""

from hilbench.core.suspects import Remedy, Suspect
from hilbench.link.clock import ClockMeter, drifts_one_way
from hilbench.link.diagnosis import marks
from hilbench.link.diagnosis.case import Case
from hilbench.link.diagnosis.noise import STILL

_NOTABLE_PPM = 100  # a sample that goes missing now and then reads as less
_LARGE_PPM = 400  # the receiver takes a while to learn such a clock, even where it can
_SHARE = Remedy("share a reference clock")


def _clock_offset(ppm: float) -> Suspect:
    what = f"The sample clocks are {ppm:+.0f} ppm apart, more than the receiver is made for."
    return Suspect("clock-offset", what, (Remedy("check the sample rate at both ends"), _SHARE))


def unfollowed_clock(clock: ClockMeter) -> Suspect | None:
    ppm = clock.unfollowed_ppm or 0.0
    return _clock_offset(ppm) if abs(ppm) > _NOTABLE_PPM else None


def harmful_clock_offset(case: Case) -> Suspect | None:
    """A large one, or one that shifts the outer carriers by all the Doppler that is measured."""
    ppm = case.clock.ppm or 0.0
    shift_hz = abs(ppm) * 1e-6 * case.rate / 2
    is_the_doppler = case.reads_as_doppler and shift_hz > (case.summary.doppler_hz or 0)
    if abs(ppm) > (_NOTABLE_PPM if is_the_doppler else _LARGE_PPM):
        return _clock_offset(ppm)
    return unfollowed_clock(case.clock)


def carrier_drift(case: Case) -> Suspect | None:
    """All paths are shifted one way by more than they are spread, or the tracker keeps running."""
    budget, notable_hz = case.budget, STILL * case.settings.spacing_hz
    lags = budget and abs(budget.carrier_lag) > max(budget.doppler, notable_hz / case.rate)
    moves = case.reads_as_doppler or (case.summary.doppler_hz or 0) > notable_hz
    if not (lags or (moves and drifts_one_way(case.worst.carrier_steps))):
        return None
    what = "The carrier drifts faster than the receiver follows it, which reads as Doppler."
    return Suspect("carrier-drift", what, (Remedy("let the oscillators warm up"), _SHARE))


def slow_phase_noise(case: Case) -> Suspect | None:
    """Its slow part does the harm, and its fast part, however faint, tells it from Doppler."""
    budget = case.budget
    if budget and case.reads_as_doppler and marks.strongest_mark(budget, 0.0) == "phase_noise":
        return marks.marked("phase_noise", budget, case.summary, case.rate)
    return None
