"""Reviews the last second of a link twice a second, and sums the reviews up at its end."""

import functools
import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hilbench.config.link import LinkParts
from hilbench.core.summary import Finding, Summary
from hilbench.core.suspects import Suspect
from hilbench.core.units import decibels, to_db
from hilbench.families.base import StreamReceiver, Symptoms
from hilbench.link.clock import ClockMeter
from hilbench.link.diagnosis import absence, errors, marks, noise, oscillators, stream
from hilbench.link.diagnosis.case import Case
from hilbench.link.diagnosis.evidence import Counts, Stretch, Tick
from hilbench.link.diagnosis.faults import FaultWatch, notes_on
from hilbench.link.diagnosis.history import Blame, History, Span
from hilbench.link.diagnosis.ranking import findings_of
from hilbench.link.diagnosis.specimens import Specimen, Specimens
from hilbench.link.estimates import Estimates
from hilbench.link.fault_sentences import is_burst
from hilbench.link.sender import Sender

_WINDOW_S, _WINDOW_FRAMES = 0.99, 20  # a review looks back over the longer of these
_TICKS_PER_REVIEW = 3
_GONE_DB = 10  # below the frames' level


class Diagnostician:
    """It knows the payload, as the scorer does. Nothing that it finds reaches the receiver.

    Args:
        names: of the receivers, the main one first.
        sender: makes the frames again. None if the payload is unknown.
    """

    def __init__(
        self,
        parts: LinkParts,
        receiver: StreamReceiver,
        names: Sequence[str],
        estimates: Estimates,
        clock: ClockMeter,
        sender: Sender | None,
    ) -> None:
        self._parts, self._settings, self._receiver = parts, parts.settings, receiver
        self._names, self._estimates, self._clock = names, estimates, clock
        self._rate = parts.settings.radio.sample_rate
        self._window_s = max(_WINDOW_S, _WINDOW_FRAMES * (receiver.frame_samples or 0) / self._rate)
        self.specimens = Specimens(receiver, self._rate, sender)
        self._window: deque[tuple[Tick, list[Specimen]]] = deque()
        self._faults, self._history = FaultWatch(), History()
        self._events: Counter[str] = Counter()
        self._signs: Counter[str] = Counter()
        self._ticks = self._frames = 0
        self._doppler_hz: float | None = None
        self._level_dbfs: float | None = None  # of the latest frames
        self._clipping: Suspect | None = None  # the latest, harmful or not
        self._findings: list[Finding] = []

    def review(self, tick: Tick) -> list[Finding]:
        """What the last second shows, now that this tick has passed."""
        self._add(tick)
        if self._ticks % _TICKS_PER_REVIEW == 0:
            recent = self._look_back(remember=tick.end_s >= self._window_s)
            self._findings = findings_of(recent, self._settings, self._doppler_hz, None)
        return self._findings

    def conclude(self, tick: Tick, summary: Summary) -> list[Finding]:
        """What the whole run has shown, given its last tick."""
        self._add(tick)
        self._look_back(remember=True)
        history = self._history
        history.settle(math.inf)
        counts = Counts(summary.frames_received, summary.frames_lost)
        causes = history.causes()
        if not summary.frames_received:
            ticks = Stretch([tick for tick, _ in self._window])
            causes = [(suspect, 1.0) for suspect in self._absence(ticks, summary, self._signs)]
        elif not summary.frames_lost:  # then a silence was a pause, or came before the first frame
            causes = [(cause, harm) for cause, harm in causes if cause.code not in absence.SYMPTOMS]
        if failed := noise.failed_checksums(summary, self._settings):
            causes.append((failed, 0.0))
        said = self._said(causes, counts, self._events, summary, self._signs, self._clipping)
        timed = [(suspect, history.seen(suspect.code)) for suspect in said]
        return findings_of(timed, self._settings, summary.doppler_hz, summary.seconds)

    def _add(self, tick: Tick) -> None:
        window = self._window
        window.append((tick, self.specimens.take()))
        while len(window) > 1 and window[1][0].start_s <= tick.end_s - self._window_s:
            window.popleft()
        self._ticks += 1
        self._frames += tick.counts.frames
        if tick.signs:
            self._signs.update(tick.signs)
        if tick.events:
            self._events.update(tick.events)
            for event in tick.events:
                self._history.mark(stream.code_of(event), _span(tick))
        if tick.counts.lost > 0:
            self._history.mark("frames-lost", _span(tick))

    def _look_back(self, remember: bool) -> list[tuple[Suspect, list[Span]]]:
        window = Stretch([tick for tick, _ in self._window])
        span = window.ticks[0].start_s, window.ticks[-1].end_s
        summary = self._summary_of(window)
        self._doppler_hz = summary.doppler_hz
        self._level_dbfs = summary.level_dbfs or self._level_dbfs
        summary.faults, since_s = self._faults.present(summary.faults, span[1])
        for fault in summary.faults:
            if not is_burst(fault):  # those are timed by their errors
                self._history.mark(fault.kind, (since_s, span[1]))

        blames = self._blames(window, summary)
        for blame in blames if remember and self._frames else ():
            self._history.blame(blame)
        self._history.settle(span[0])
        if clipping := marks.clipping(window.spots, summary.level_dbfs):
            self._clipping = clipping
        causes = [(blame.cause, blame.harm) for blame in blames]
        said = self._said(causes, window.counts, window.events, summary, window.signs, clipping)
        return [(suspect, [span]) for suspect in said]

    def _blames(self, window: Stretch, summary: Summary) -> list[Blame]:
        """For the window's errors and for its silences, the most harmful first."""
        blames = []
        if of_errors := self._blame_errors(window, summary):
            blames.append(of_errors)
        if (silent := self._silent_ticks(window)).ticks:
            found = self._absence(silent, summary, silent.signs)
            harms = {_span(tick): tick.counts.loss_harm for tick in silent.ticks}
            if (
                of_errors
                and found[0].code in absence.SYMPTOMS
                and _hides(of_errors, silent, summary)
            ):
                return [Blame(of_errors.cause, {**of_errors.harms, **harms})]
            blames += [Blame(found[0], harms), *(Blame(further, {}) for further in found[1:])]
        return sorted(blames, key=lambda blame: -blame.harm)

    def _silent_ticks(self, window: Stretch) -> Stretch:
        """Those without frames, unless a gap or the transmitter's rhythm accounts for them."""
        if not self._frames:
            return window
        ticks = window.ticks if window.counts.lost > 0 else ()
        # A standard's frames come late and in batches, so a tick may lack any.
        if self._parts.family.standard:
            ticks = [tick for tick in ticks if tick.counts.lost > 0]
        return Stretch([t for t in ticks if t.spot and not (t.counts.frames or t.events)])

    def _said(
        self,
        causes: Sequence[tuple[Suspect, float]],
        counts: Counts,
        events: Counter[str],
        summary: Summary,
        signs: Counter[str],
        clipping: Suspect | None,
    ) -> Iterator[Suspect]:
        """All that there is to say, the likeliest cause first."""
        clipped = stream.tx_clipping(events, summary.seconds * self._rate)
        if clipped and any(cause.code in ("clipping", "compression") for cause, _ in causes):
            yield clipped
            clipped = None
        interruptions = list(stream.interruptions(events, self._parts.family))
        # A gap is certain, while a bad signal can make the receiver see slips that are none.
        certain = [suspect for suspect in interruptions if suspect.code != "slips"]
        worse = sum(harm for _, harm in causes) > counts.loss_harm or not certain
        named = [cause for cause, _ in causes]
        doubtful = [suspect for suspect in interruptions if suspect.code == "slips"]
        yield from [*named, *interruptions] if worse else [*certain, *named, *doubtful]
        explained = bool(named or interruptions)
        yield from stream.losses(counts, events, explained, self._parts.family)
        if clipped:
            yield clipped.as_note()
        if summary.frames_received:
            yield from self._advice(summary, Symptoms(signs=signs))
            if clipping:  # as a cause it has been said already
                yield clipping.as_note()
            if offset := oscillators.unfollowed_clock(self._clock):
                yield offset.as_note()
        yield from notes_on(summary)

    def _blame_errors(self, window: Stretch, summary: Summary) -> Blame | None:
        if not noise.is_troubled(window.counts, summary, self._settings):
            return None
        worst = window.worst()
        harms = {_span(tick): tick.counts.harm_of_errors for tick in worst.ticks}
        usual, summary = summary, replace(self._summary_of(worst), faults=summary.faults)
        misfit = self._estimates.interpret(worst.means).misfit or 0.0
        symptoms = Symptoms(misfit=misfit, signs=worst.signs)
        limits = functools.partial(self._parts.family.limits, self._receiver, summary)
        if wrong := errors.wrong_payload(worst.counts, summary, limits(symptoms)):
            return Blame(wrong, harms)
        starts = {tick.start_s for tick in worst.ticks}
        examination = self.specimens.examine(
            [s for tick, drawn in self._window if tick.start_s in starts for s in drawn],
            span=(worst.ticks[0].start_s, worst.ticks[-1].end_s),
            symptoms=(
                worst.counts.ber,
                worst.counts.wrong_frames / worst.counts.frames,
                10 ** ((summary.snr_db or 0) / 20),
                10 ** ((summary.level_dbfs or 0) / 20),
                (summary.doppler_hz or 0) / self._settings.spacing_hz + noise.STILL,
            ),
        )
        case = Case(
            settings=self._settings,
            window=window,
            usual=usual,
            worst=worst,
            summary=summary,
            examination=examination,
            clock=self._clock,
            limits=limits(symptoms._replace(budget=examination.budget)),
        )
        cause = errors.cause_of_errors(case)
        return Blame(cause, harms) if cause else None

    def _absence(self, stretch: Stretch, summary: Summary, signs: Counter[str]) -> list[Suspect]:
        """Why these ticks hold no frame. Never empty."""
        frame_samples = self._receiver.frame_samples or 0
        if summary.complete and summary.samples < frame_samples:
            return [absence.too_short(summary.samples, frame_samples)]
        # With no signal found, there is none to give the faults' levels against.
        summary = replace(summary, frames_received=0)
        has_preambles = not self._parts.family.standard
        if has_preambles and signs["preamble"] < stretch.counts.lost / 4 and self._frames:
            signs = Counter()  # of the frames at an outage's ends
        budget = cause = None
        if signs["preamble"]:
            # The last look must be a fresh one, since a short run has no other.
            now_s = math.inf if summary.complete else stretch.ticks[-1].end_s
            budget, spots, _ = self.specimens.examine_unread(now_s)
            if budget:
                spots = [*stretch.spots, *spots]
                cause = absence.unreadable_through(budget, self._settings, summary, spots)
        advice = self._advice(summary, Symptoms(signs=signs, budget=None if cause else budget))
        if cause and absence.outweighs(cause, advice):
            return [cause]
        if not self._frames:
            advice += absence.unusual_rate(self._settings, self._parts.family.standard)
        return advice or absence.no_signal(summary, stretch.spots, self._rate, self._level_dbfs)

    def _advice(self, summary: Summary, symptoms: Symptoms) -> list[Suspect]:
        advice = self._parts.family.advise(self._receiver, summary, symptoms)
        return [Suspect("advice", said) if isinstance(said, str) else said for said in advice]

    def _summary_of(self, stretch: Stretch) -> Summary:
        """Its counts and estimates. The error rate is that before any decoding."""
        counts, averages = stretch.counts, self._estimates.interpret(stretch.means)
        return Summary(
            receiver=self._names[0],
            complete=False,
            profile=self._settings.profile,
            seconds=sum(tick.end_s - tick.start_s for tick in stretch.ticks),
            frames_received=counts.frames,
            frames_lost=max(counts.lost, 0),
            ber=counts.ber if counts.bits else None,
            snr_db=averages.snr_bound_db,  # one that is too high to measure is not a low one
            cfo_hz=averages.cfo_hz,
            doppler_hz=averages.doppler_hz,
            level_dbfs=to_db(averages.power) if averages.power else None,
            faults=self._estimates.faults(averages),
            compared=[Summary(receiver=name) for name in self._names[1:]],
        )


def _hides(of_errors: Blame, silent: Stretch, summary: Summary) -> bool:
    """Whether a fault that spoils some frames may be what hides the others."""
    power = min((spot.power for spot in silent.spots), default=0.0)
    is_as_strong = decibels(power) > (summary.level_dbfs or 0) - _GONE_DB
    return is_as_strong and of_errors.harm > silent.counts.loss_harm / 10


def _span(tick: Tick) -> Span:
    return tick.start_s, tick.end_s
