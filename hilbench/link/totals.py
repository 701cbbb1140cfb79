"""Everything that is counted in a run, and the summaries made from it."""

from collections import Counter
from collections.abc import Callable, Mapping

import msgspec
import numpy as np

from hilbench.captures.gaps import GapList
from hilbench.config.link import LinkParts
from hilbench.core.events import Interval
from hilbench.core.stream import Gap
from hilbench.core.summary import Finding, Summary
from hilbench.core.units import to_db
from hilbench.families.base import StreamReceiver, Transmitter
from hilbench.families.frames import Count, Frames
from hilbench.link.clock import CarrierTrend, ClockMeter
from hilbench.link.diagnosis import GAP, Diagnostician, Tick, Ticker
from hilbench.link.estimates import Estimates
from hilbench.link.scorer import EvmSums, Scorer
from hilbench.link.sender import Sender
from hilbench.link.signal_monitor import SignalMonitor
from hilbench.link.typical import Means


class Totals:
    """The only part of the receiving end that knows the payload.

    Args:
        names: of the receivers that run side by side.
        scored: False when the payload is unknown.
        diagnosed: False spares the work, where nobody reads the findings.

    Attributes:
        retuning_hz: how far the radio moves at the next "retune" gap, for whoever retunes to set.
        frames_due: how many were sent from frame 0 on, for whoever knows that all have had time
            to arrive.
        transmitter_troubles: gives running counts of "underrun" and "tx-clipped", for whoever
            runs a transmitter to set.
    """

    def __init__(
        self,
        parts: LinkParts,
        receiver: StreamReceiver,
        names: list[str],
        transmitter: Transmitter | None,
        scored: bool,
        diagnosed: bool,
    ) -> None:
        self._parts, self._receiver, self._rate = parts, receiver, parts.settings.radio.sample_rate
        sender = Sender(parts.settings, transmitter) if transmitter and scored else None
        payload = sender.payload if sender else None
        on_schedule = parts.family.scheduled_frames is not None
        self._scorers = [
            Scorer(name, transmitter, payload, self._rate, on_schedule) for name in names
        ]
        self.monitor = SignalMonitor()
        self.incidents: Counter[str] = Counter()
        self.retuning_hz: float | None = None
        self.frames_due = 0
        self.transmitter_troubles: Callable[[], Mapping[str, int]] = dict
        self._retuned_hz = 0.0
        self._gaps = GapList()
        self._gap_causes: Counter[str] = Counter()
        self._estimates = Estimates(receiver, self._rate)
        self._recent: Means | None = None  # of the frames before the latest status
        self._clock, self._carrier = ClockMeter(receiver.frame_samples), CarrierTrend()
        self._ticker = Ticker(len(names))
        self._diagnostician = (
            Diagnostician(parts, receiver, names, self._estimates, self._clock, sender)
            if diagnosed
            else None
        )
        self._previous, self._previous_evm = self.summary(), EvmSums()

    @property
    def is_diagnosed(self) -> bool:
        return self._diagnostician is not None

    @property
    def frames_received(self) -> int:
        """By the main receiver."""
        return self._scorers[0].frames

    @property
    def known_evm(self) -> np.ndarray:
        """Of each of the main receiver's latest frames, against the symbols that were sent."""
        return self._scorers[0].known_evm

    def channel_errors(self, receiver: int) -> np.ndarray | None:
        """Of each of this receiver's latest frames, before any decoding."""
        return self._scorers[receiver].channel_errors

    @property
    def counts(self) -> list[Count]:
        """The receivers' own, with the frames that were sent and never came."""
        return [
            count._replace(
                overdue=max(count.overdue, self.frames_due - scorer.frames - scorer.lost)
            )
            for scorer, count in zip(self._scorers, self._receiver.status.counts, strict=False)
        ]

    def add_frames(self, frames: Frames) -> np.ndarray | None:
        """Returns each frame's bit errors."""
        scorer = self._scorers[frames.receiver]
        errors = scorer.add(frames)
        if frames.receiver == 0 and len(frames):
            self._estimates.add(frames, self._retuned_hz)
            self._clock.add(frames)
            self._carrier.add(frames)
            if self._diagnostician and scorer.channel_errors is not None:
                self._diagnostician.specimens.add(frames, scorer.channel_errors)
        return errors

    def add_gap(self, position: int, gap: Gap) -> None:
        """Once the frames before it have been added."""
        self._gaps.add(position - self._gaps.lost, gap)
        self._gap_causes[GAP + gap.cause] += 1
        if gap.cause == "retune":  # a recording does not say how far: by the offset, nearly
            self._retuned_hz += self.retuning_hz or self._receiver.status.offset * self._rate

    def summary(self) -> Summary:
        """As far as the receiver's results have come."""
        return self.summary_at(self.monitor.power)

    def summary_at(self, sample_power: float | None) -> Summary:
        """With the monitor's power as it was then: with workers, it runs ahead of the results."""
        status, averages = self._receiver.status, self._estimates.whole()
        main, *others = map(Scorer.score, self._scorers, self.counts)
        power = averages.power or sample_power
        return Summary(
            **msgspec.structs.asdict(main),
            complete=False,
            profile=self._parts.settings.profile,
            samples=status.position - self._gaps.lost,
            samples_lost=self._gaps.lost,
            seconds=status.position / self._rate,
            slips=self.incidents["slip"],
            repeats=self.incidents["repeat"],
            restarts=self.incidents["restart"],
            pauses=self.incidents["pause"],
            uncounted_gaps=self.incidents["uncounted"],
            snr_db=averages.snr_db,
            cfo_hz=averages.cfo_hz,
            sco_ppm=self._clock.ppm,
            doppler_hz=averages.doppler_hz,
            level_dbfs=to_db(power) if power else None,
            faults=self._estimates.faults(averages),
            compared=others,
            scheduled_frames=self._parts.family.scheduled_frames,
        )

    def review(self) -> list[Finding]:
        """What the last second shows. Call it at every status."""
        tick = self._tick()
        return self._diagnostician.review(tick) if self._diagnostician else []

    def conclude(self) -> Summary:
        """The final summary, once the receiver has finished."""
        self.monitor.begin()
        summary, tick = self.summary(), self._tick()
        summary.complete, summary.gaps = True, self._gaps.listed
        findings = self._diagnostician.conclude(tick, summary) if self._diagnostician else []
        if self._gaps.count > len(summary.gaps):
            sentence = f"Only the first {len(summary.gaps):,} gaps are listed."
            findings.append(Finding(code="list-cut", sentence=sentence, severity="note"))
        summary.set_findings(findings)
        return self._receiver.conclude(summary)

    def _tick(self) -> Tick:
        self._recent = self._estimates.take_recent()
        return self._ticker.tick(
            now_s=self._receiver.status.position / self._rate,
            counts=list(map(Scorer.counts, self._scorers, self.counts)),
            events={**self.incidents, **self._gap_causes, **self.transmitter_troubles()},
            signs=self._receiver.signs(),
            carrier_steps=self._carrier.steps,
            spot=self.monitor.take_spot(),
            means=self._recent,
        )

    def interval(self, now: Summary) -> Interval:
        """What has been added since the previous call."""
        then, main = self._previous, self._scorers[0]
        recent = self._estimates.interpret(self._recent)
        evm = main.evm.since(self._previous_evm)
        pairs = list(zip(now.compared, then.compared, strict=True))
        interval = Interval(
            frames_received=now.frames_received - then.frames_received,
            # A pause passes for lost frames until it ends, and the total then falls again.
            frames_lost=max(now.frames_lost - then.frames_lost, 0),
            bits=now.bits - then.bits,
            bit_errors=now.bit_errors - then.bit_errors,
            compared_bit_errors=[new.bit_errors - old.bit_errors for new, old in pairs],
            compared_bits=[new.bits - old.bits for new, old in pairs],
            snr_db=recent.snr_db,
            evm_db=evm.evm_db,
            evm_known_db=evm.evm_known_db,
            cfo_hz=recent.cfo_hz,
            doppler_hz=recent.doppler_hz,
        )
        self._previous, self._previous_evm = now, main.evm
        return interval
