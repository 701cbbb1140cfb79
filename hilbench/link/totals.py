"""Everything that is counted in a run, and the summaries made from it."""

from collections import Counter

import msgspec
import numpy as np

from hilbench.captures.gaps import GapList
from hilbench.core.events import Interval
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap
from hilbench.core.summary import Summary
from hilbench.core.units import to_db
from hilbench.link.diagnosis import diagnose
from hilbench.link.estimates import Estimates
from hilbench.link.scorer import Scorer
from hilbench.link.watch import Watch
from hilbench.payload import Payload
from hilbench.rx.receiver import Received, Receiver


class Totals:
    def __init__(self, settings: Settings, receiver: Receiver, payload: Payload | None) -> None:
        self._settings, self._receiver = settings, receiver
        self.scorers = [Scorer(name, receiver.code, payload) for name in receiver.names]
        self.watch = Watch(receiver.layout)
        self.notices: Counter[str] = Counter()
        self.retuned_hz = 0.0
        self._gaps = GapList()
        self._gap_causes: Counter[str] = Counter()
        self._whole, self._recent = self._estimates(), self._estimates()
        self._drift: float | None = None
        self._previous, self._previous_evm = self.summary(0, -1), 0.0

    def _estimates(self) -> Estimates:
        rate, carriers = self._settings.radio.sample_rate, self._receiver.layout.carriers
        return Estimates(self._receiver.demodulator, rate, carriers)

    def add_frames(self, received: Received) -> np.ndarray | None:
        """Returns each frame's bit errors."""
        if received.receiver == 0 and len(received.numbers):
            self._whole.add(received, self.retuned_hz)
            self._recent.add(received, self.retuned_hz)
            self._drift = float(received.drifts[-1])
        return self.scorers[received.receiver].add(received)

    def add_gap(self, gap: Gap) -> None:
        self._gaps.add(self._receiver.position - self._gaps.lost, gap)
        self._gap_causes[gap.cause] += 1

    def summary(self, position: int, due_before: float) -> Summary:
        """Up to `position`. Frames that were due by `due_before`, and did not come, are lost."""
        receiver, averages = self._receiver, self._whole.averages()
        main, *others = (
            scorer.score(sequencer.first_frame, sequencer.overdue(due_before))
            for scorer, sequencer in zip(self.scorers, receiver.sequencers, strict=True)
        )
        return Summary(
            **msgspec.structs.asdict(main),
            complete=False,
            profile=self._settings.profile,
            samples=position - self._gaps.lost,
            samples_lost=self._gaps.lost,
            seconds=position / self._settings.radio.sample_rate,
            slips=self.notices["slip"],
            repeats=self.notices["repeat"],
            restarts=self.notices["restart"],
            snr_db=averages.snr_db,
            cfo_hz=averages.cfo_hz,
            sco_ppm=self._drift and self._drift / receiver.layout.frame_samples * 1e6,
            doppler_hz=averages.doppler_hz,
            level_dbfs=to_db(power) if (power := averages.power or self.watch.power) else None,
            compared=others,
        )

    def diagnosis(self, summary: Summary) -> list[str]:
        evidence = self.watch, self._whole.averages().misfit, self._gap_causes
        return diagnose(summary, self._settings, self._receiver, *evidence)

    def conclude(self, summary: Summary) -> Summary:
        summary.gaps, summary.diagnosis = self._gaps.listed, self.diagnosis(summary)
        if self._gaps.count > len(summary.gaps):
            summary.diagnosis.append(f"Only the first {len(summary.gaps):,} gaps are listed.")
        return summary

    def interval(self, now: Summary) -> Interval:
        """What has been added since the previous call."""
        then, recent, evm = self._previous, self._recent.averages(), self.scorers[0].evm_sum
        frames = now.frames_received - then.frames_received
        pairs = list(zip(now.compared, then.compared, strict=True))
        interval = Interval(
            frames_received=frames,
            frames_lost=now.frames_lost - then.frames_lost,
            bits=now.bits - then.bits,
            bit_errors=now.bit_errors - then.bit_errors,
            compared_bit_errors=[new.bit_errors - old.bit_errors for new, old in pairs],
            compared_bits=[new.bits - old.bits for new, old in pairs],
            snr_db=recent.snr_db,
            evm_db=to_db((evm - self._previous_evm) / frames + 1e-15) if frames else None,
            cfo_hz=recent.cfo_hz,
            doppler_hz=recent.doppler_hz,
        )
        self._previous, self._previous_evm, self._recent = now, evm, self._estimates()
        return interval
