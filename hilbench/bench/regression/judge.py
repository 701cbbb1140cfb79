"""Decides a case from its events, as early as the evidence allows."""

import math
import threading

from msgspec import UNSET

from hilbench.bench.regression.evidence import Evidence
from hilbench.bench.regression.frame_checks import evm_checks, rate_checks, with_losses_limited
from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Effort, Limits
from hilbench.bench.regression.signal_checks import SignalChecks, why_unknown
from hilbench.bench.regression.silence import Silence
from hilbench.core import events
from hilbench.core.quantities import MEASURED
from hilbench.core.results import BEYOND, Check, Verdict, gravest
from hilbench.core.summary import Summary

RISK = 0.01  # that a limit's verdict is wrong, shared among all the looks at the evidence
_SLACK_FRAMES = 2  # a stated time holds only whole frames, and the first starts a little late
_FADES_TO_FAIL = 10
_MOST_FADES_NEEDED = 1000
_UNKNOWN_EVM = (
    "This receiver gives no equalized symbols, so the EVM of a frame with errors is not known. "
    "Limit `ber` instead."
)


class Judge:
    """A listener. It looks at `min_seconds`, whenever the time has doubled, and at the end.

    `decided` is set once there is a verdict, which later events do not change. The stated times
    count from the first frame, so that waiting for a transmitter is no measurement.

    Args:
        silence: counts time without any frame as lost frames. None: it does not count.
        endless: the stream goes on past `seconds`, and the last look does not wait for its end.
    """

    def __init__(
        self,
        limits: Limits,
        effort: Effort,
        frame_bits: int,
        silence: Silence | None = None,
        *,
        endless: bool = False,
    ) -> None:
        self._endless = endless
        self._silence = silence or Silence(None, 1.0)
        self._limits, self._effort = with_losses_limited(limits), effort
        self._evidence, self.signal = Evidence(frame_bits), SignalChecks(limits)
        early = max(math.ceil(math.log2(effort.seconds / effort.min_seconds)), 0)
        self._looks = [effort.min_seconds * 2**look for look in range(early) if effort.stop_early]
        self._confidence = 1 - 2 * RISK / (early + 1)
        self._samples_lost = self._unknown_gaps = self._underruns = 0
        self._first_frame_s = 0.0
        self._totals: Summary | None = None  # the latest
        self.decided = threading.Event()
        self.verdict: Verdict = "inconclusive"
        self.reason, self.seconds = "", 0.0
        self.checks: list[Check] = []

    def __call__(self, event: events.Event) -> None:
        if self.decided.is_set():
            return
        match event:
            case events.Frame() if event.bit_errors is not None:
                if not self._evidence.frames:
                    self._first_frame_s = event.time_s
                self._evidence.add_lost(self._silence.add_frame(event.time_s))
                known_db = event.evm_db if event.evm_known_db is UNSET else event.evm_known_db
                self._evidence.add_frame(event.bit_errors, event.evm_db, known_db, event.crc_ok)
            case events.Lost():
                self._evidence.add_lost(event.frames)
                self._silence.add_lost(event.frames)
            case events.Missing(cause="overload"):
                self._overloaded(event.time_s)
            case events.Missing() if event.cause != "retune":
                self._samples_lost += event.lost or 0
                self._unknown_gaps += event.lost is None
                self._underruns += event.cause == "underrun"
            case events.Status():
                self._totals = event.totals
                self.signal.add(event.totals)
                if not event.totals.interrupted:
                    self._look_if_due(event.totals)
            case events.End() if event.summary.complete and not event.summary.interrupted:
                self._conclude(event.summary)

    def cut_short(self) -> None:
        """Call it after the run. Without a verdict by then, the evidence so far cannot pass."""
        if not self.decided.is_set():
            self._weigh_unfinished()
            said = self.reason if self.verdict == "fail" else ""
            self._decide(self.verdict, f"{said} The run was interrupted.".lstrip())

    def _decide(self, verdict: Verdict, reason: str) -> None:
        self.verdict, self.reason = verdict, reason
        self.decided.set()

    def _overloaded(self, time_s: float) -> None:
        """The frames in this gap were received, so their loss says nothing of the link."""
        self._weigh_unfinished()
        self._decide(
            "bench fault",
            f"The host could not decode in time, and dropped samples after {time_s:.3g} s. Free "
            "the processor, pass --workers, or lower the sample rate.",
        )

    def _look_if_due(self, totals: Summary) -> None:
        if self._endless and self._has_lasted(self._effort.seconds, totals):
            self._look(totals, last=True)
        elif self._looks and self._has_lasted(self._looks[0], totals):
            self._looks = [look for look in self._looks if not self._has_lasted(look, totals)]
            self._look(totals, last=False)

    def _conclude(self, summary: Summary) -> None:
        self._totals, wanted_s = summary, self._effort.seconds
        if not self._evidence.frames or self._has_measured(wanted_s, summary):
            self._look(summary, last=True)
            return
        self._weigh_unfinished()
        early = f"The radio's stream ended after {self._measured_s(summary):.3g} of {wanted_s:g} s."
        if self.verdict == "fail":
            self._decide("fail", f"{self.reason} {early}")
        else:
            self._decide("bench fault", f"{early} Check its source, or lower `seconds`.")

    def _has_lasted(self, seconds: float, totals: Summary) -> bool:
        return totals.seconds >= seconds - 1e-6 and self._has_measured(seconds, totals)

    def _has_measured(self, seconds: float, totals: Summary) -> bool:
        return self._measured_s(totals) + _SLACK_FRAMES * self._silence.frame_s >= seconds

    def _measured_s(self, totals: Summary) -> float:
        """By the frames where they say more: a gap of unknown length takes no signal time."""
        frames = self._evidence.frames + self._evidence.lost
        by_frames_s = frames * self._silence.frame_s if frames else 0.0
        return max(totals.seconds - self._first_frame_s, by_frames_s)

    def _look(self, totals: Summary, last: bool) -> None:
        self.seconds = totals.seconds
        if not self._evidence.frames:
            if last or totals.frames_lost:  # else the transmitter is elsewhere, and may yet start
                self._decide("fail", "No frame was received.")
            return
        self._weigh(totals, last)
        limited = any(check.is_limited for check in self.checks)
        if last or (limited and self.verdict != "inconclusive"):
            self.decided.set()

    def _weigh_unfinished(self) -> None:
        """A limit may be broken by now, but none is met."""
        if self._totals:
            self.seconds = self._totals.seconds
        if self._totals and self._evidence.frames:
            self._weigh(self._totals, last=False)
        for check in self.checks:
            if check.is_limited:
                check.verdict = gravest([check.verdict, "inconclusive"])
        self.verdict = gravest([self.verdict, "inconclusive"])

    def _weigh(self, totals: Summary, last: bool) -> None:
        overdue = max(totals.frames_lost + self._silence.frames - self._evidence.lost, 0)
        # After a transmitter's last frame, the silence is no fault.
        unheard = 0 if totals.frames_sent else self._silence.since_the_latest(totals.seconds)
        silent = self._silence.frames + max(unheard - overdue, 0)
        ber, frame_loss, fer = rate_checks(
            self._evidence,
            self._limits,
            self._confidence,
            overdue=max(overdue, unheard),
            silent=silent,
            last=last,
        )
        evm, *further_evm = evm_checks(self._evidence, self._limits, self._confidence)
        samples, of_signal = self._samples(), self.signal.checks(self._confidence)
        self.checks = [ber, frame_loss, evm, samples, *further_evm, fer, *of_signal]
        doubts = [
            self._doubt_losses([frame_loss, fer], totals),
            self._doubt_samples(samples, totals),
            _UNKNOWN_EVM if evm.measured is None else "",
            why_unknown(of_signal),
            self._doubt_slow_fading(last),
        ]
        limited = [check for check in self.checks if check.is_limited]
        least: Verdict = "inconclusive" if totals.uncounted_gaps else "pass"
        self.verdict = gravest([least, *(check.verdict for check in limited)])
        names = " and ".join(check.quantity for check in limited if check.verdict == self.verdict)
        too_short = f"{self.seconds:.3g} s did not tell {names} from the limit. Raise `seconds`."
        self.reason = {
            "fail": f"{BEYOND} {names}.",
            "inconclusive": next(filter(None, doubts), too_short),
        }.get(self.verdict, "")

    def _samples(self) -> Check:
        limit, unknown = self._limits.get("samples_lost", Limit()), self._unknown_gaps
        counts = f"and {unknown:,} gaps of unknown length" if unknown else "counted"
        check = limit.check_count("samples_lost", self._samples_lost, counts)
        if unknown and limit.upper is not None:
            check.verdict = "fail"
        return check

    def _doubt_samples(self, check: Check, totals: Summary) -> str:
        """A transmitter that ran dry moves the frames too, but the receiver has lost nothing."""
        if (slips := totals.slips - self._underruns) <= 0:
            return ""
        check.counts += f"; {slips:,} slips may hide more"
        if not check.is_limited:
            return ""
        check.verdict = gravest([check.verdict, "inconclusive"])
        return (
            "The stream slipped where the radio reported no gap, so the lost samples cannot be "
            "counted. Check the radio with `hilbench doctor`."
        )

    def _doubt_losses(self, checks: list[Check], totals: Summary) -> str:
        if not totals.uncounted_gaps:
            return ""
        for check in checks:
            check.counts += "; the count is not certain"
            check.verdict = gravest([check.verdict, "inconclusive"])
        return (
            "A gap may have held whole cycles, so the lost frames cannot be counted. Raise "
            "`cycle_frames`, or turn `cyclic` off."
        )

    def _doubt_slow_fading(self, last: bool) -> str:
        """Errors come from rare, deep fades, and no interval can allow for those not yet seen.

        In Rayleigh fading, the share of fades deep enough to cause a given BER is about its root.
        """
        fades, needed = self._evidence.slow_fades(), self._effort.min_fades
        if fades is None:
            return ""
        if needed is None:
            ber = self._limits.get("ber", Limit()).upper or 1e-3
            needed = min(math.ceil(2 / math.sqrt(ber)), _MOST_FADES_NEEDED)
        to_say = {"pass": needed, "fail": 0 if last else min(needed, _FADES_TO_FAIL)}
        doubted = [
            check
            for check in self.checks
            if _rests_on_interval(check) and fades < to_say.get(check.verdict, 0)
        ]
        for check in doubted:
            check.verdict = "inconclusive"
        advice = (
            f"The link fades slowly: {fades} fades, and a pass needs {needed}. Raise `seconds`."
        )
        return advice if doubted else ""


def _rests_on_interval(check: Check) -> bool:
    asks_for_no_error = check.limit == 0 and MEASURED[check.quantity].scale == "rate"
    return check.is_limited and check.interval is not None and not asks_for_no_error
