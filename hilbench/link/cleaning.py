"""Puts the cleaner in front of any family's receiver. A `Link` and a `Modem` both use this."""

import functools
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hilbench.config.link import LinkParts
from hilbench.core.memory import keep_freed_memory
from hilbench.core.soundings import Sounding
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Fault, Summary
from hilbench.dsp.cleaning import Cleaner, Findings, Occupancy
from hilbench.dsp.sync import SampleBuffer
from hilbench.families.base import Family, NotFinite, ReceiverOptions, StreamReceiver
from hilbench.families.frames import Excerpt, Frames, Incident, Measured, Status, Unread, View


def new_cleaner(parts: LinkParts, reader: SampleBuffer | None = None) -> Cleaner:
    antennas = parts.settings.waveform.rx_antennas
    return Cleaner(_occupancy(parts.family, parts.params), antennas, reader)


@functools.lru_cache(maxsize=32)
def _occupancy(family: Family, params: Any) -> Occupancy:
    return family.occupancy(params)


class CleanedReceiver(StreamReceiver):
    """The family's receiver, on a cleaned stream.

    With `options.cleaning` off, it gets each piece at once and as it came. Faults are then only
    named. Any other attribute is the family's receiver's, whose `advise` is given this one.
    """

    raises_not_finite = True

    def __init__(self, parts: LinkParts, options: ReceiverOptions) -> None:
        keep_freed_memory()
        self._inner = inner = parts.family.receiver(parts.params, options)
        reader = inner.sample_buffer if options.cleaning else None
        self._cleaner, self._options = new_cleaner(parts, reader), options
        self.frame_samples = inner.frame_samples
        self._position = 0
        # Taken at each spot check, since with further workers the results trail the stream.
        self._findings = deque([(0, Findings())])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    @property
    def status(self) -> Status:  # type: ignore[override]
        """The samples that the cleaner holds count, as do those that a synchronizer holds."""
        status = self._inner.status
        held = self._cleaner.held if self._options.cleaning else 0
        return status._replace(position=status.position + held) if held else status

    def process(self, piece: Piece) -> list[Frames]:
        if isinstance(piece, Gap):
            return self._interrupt(piece)
        if not self._cleaner.push(piece):
            raise NotFinite
        self._position += piece.shape[1]
        frames = self._pass_on(self._cleaner.pull())
        return frames if self._options.cleaning else self._inner.process(piece)

    def finish(self) -> list[Frames]:
        frames = self._pass_on(self._cleaner.flush()) + self._inner.finish()
        self._findings = deque([(0, self._cleaner.findings())])
        return frames

    def use_workers(self, count: int) -> None:
        self._inner.use_workers(count)

    def catch_up(self) -> list[Frames] | None:
        return self._inner.catch_up()

    def no_frames(self) -> Frames:
        return self._inner.no_frames()

    def take_incidents(self) -> list[Incident]:
        return self._inner.take_incidents()

    def take_soundings(self) -> list[Sounding]:
        return self._inner.take_soundings()

    def measure(self, statistics: np.ndarray) -> Measured:
        return self._inner.measure(statistics)

    def faults(self, signal: float | None) -> list[Fault]:
        self._drop_old_findings()
        findings, options = self._findings[0][1], self._options
        own = findings.faults(signal, options.sample_rate, removed=options.cleaning)
        return own + self._inner.faults(signal)

    def signs(self) -> Mapping[str, int]:
        return self._inner.signs()

    def excerpt(self, frames: Frames, index: int) -> Excerpt | None:
        return self._inner.excerpt(frames, index)

    def unread(self) -> Unread | None:
        return self._inner.unread()

    def spot_check(self, draw: bool) -> View | None:
        self._drop_old_findings()
        self._findings.append((self._position, self._cleaner.findings()))
        return self._inner.spot_check(draw)

    def conclude(self, summary: Summary) -> Summary:
        return self._inner.conclude(summary)

    def _drop_old_findings(self) -> None:
        reached, findings = self.status.position, self._findings
        # A plug-in's status may never move, so there is a limit too.
        while len(findings) > 1 and (findings[1][0] <= reached or len(findings) > 256):
            findings.popleft()

    def _interrupt(self, gap: Gap) -> list[Frames]:
        if gap.lost == 0:
            return self._inner.process(gap)
        frames = self._pass_on(self._cleaner.flush())
        self._cleaner.skip(gap.lost or 0, retuned=gap.cause == "retune")
        self._position += gap.lost or 0
        return frames + self._inner.process(gap)

    def _pass_on(self, samples: np.ndarray) -> list[Frames]:
        if not (self._options.cleaning and samples.shape[1]):
            return []
        # A receiver that screens its samples copies them. Another might keep or change them.
        return self._inner.process(samples if self._inner.raises_not_finite else samples.copy())
