"""A recording as a receiver needs it, and what can be said of it afterwards."""

import logging
from collections.abc import Callable, Iterator

from hilbench.bench.inspect_frames import INVERTED, Excerpts, count_frames
from hilbench.bench.selection import Selection
from hilbench.captures import Capture, condition, suggest_format
from hilbench.captures.conditioning import regroup
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary

Progress = Callable[[float, float | None], None]

_SMALLEST_READ = 1 << 16
_OCCUPIED = 0.82  # of a link's sample rate, by its carriers

log = logging.getLogger("hilbench")


class Playback:
    """The chosen stretch and channels, at the link's sample rate."""

    def __init__(
        self, source: Capture, settings: Settings, selection: Selection, chunk: int, verify: bool
    ) -> None:
        self._source, self._settings, self._selection = source, settings, selection
        rate, antennas = settings.radio.sample_rate, settings.waveform.rx_antennas
        channels = selection.channels or range(min(antennas, source.channels))
        if len(channels) != antennas:
            raise ConfigError(
                f"{settings.profile} receives on {antennas} antennas, not the {len(channels)} "
                f"channels taken from {source.source.name}. Check --profile and --channels, or set "
                "rx_antennas."
            )
        if selection.channels is None and source.channels > antennas:
            source.warn(
                f"Only {antennas} of its {source.channels} channels are used: see --channels."
            )
        if source.sample_rate_hz is None:
            source.warn(
                f"It states no sample rate, so the profile's {rate / 1e6:g} MS/s is assumed. "
                "Pass --rate if that is wrong."
            )
        limits = [s for s in (selection.duration_s, settings.run.seconds) if s is not None]
        self._seconds = min(limits, default=None)
        self._pieces = condition(
            source,
            rate=rate,
            shift_hz=selection.shift_hz,
            channels=channels,
            start_s=selection.start_s,
            duration_s=self._seconds,
            conjugate=selection.conjugate,
            chunk=max(chunk, _SMALLEST_READ),
        )
        if chunk < _SMALLEST_READ:
            self._pieces = regroup(self._pieces, chunk)
        self._checksum_ok = source.verify() if verify else True
        self._excerpts = Excerpts(antennas)

    def pieces(self, progress: Progress | None, found_any: Callable[[], object]) -> Iterator[Piece]:
        """Until `found_any()`, excerpts are kept in which `amend` can look for the cause."""
        done, total = 0, self._total()
        for piece in self._pieces:
            yield piece
            if not isinstance(piece, Gap):
                done += piece.shape[1]
                if not found_any():
                    self._excerpts.add(piece)
                if progress:
                    progress(done, total)

    def _total(self) -> float | None:
        rate, source = self._settings.radio.sample_rate, self._source
        if source.samples is None:
            return None
        seconds = source.samples / (source.sample_rate_hz or rate) - self._selection.start_s
        return max(min(seconds, self._seconds or seconds), 0) * rate

    def amend(self, summary: Summary, found: bool) -> None:
        """Add to the diagnosis. A cause that lies in the file comes before the receiver's guesses."""
        summary.diagnosis[:0] = [] if found else self._causes()
        summary.diagnosis += self._faults()

    def _causes(self) -> Iterator[str]:
        """Why no frames were found, where the file or its flags are to blame."""
        source, rate = self._source, self._settings.radio.sample_rate
        if any(count_frames(x.conj(), self._settings) for x in self._excerpts.stretches()):
            yield f"{INVERTED} {'Leave out' if self._selection.conjugate else 'Pass'} --conjugate."
        elif suggestion := suggest_format(source):
            yield suggestion
        elif source.sample_rate_hz is None:
            yield f"The sample rate was assumed to be {rate / 1e6:g} MS/s. If it is not, pass --rate."

    def _faults(self) -> Iterator[str]:
        """What is wrong with the file, whether or not it held frames. Warnings are logged."""
        source, rate = self._source, self._settings.radio.sample_rate
        if self._checksum_ok is None:
            source.warn("It has no checksum to verify.")
        for warning in source.warnings:
            log.warning("Warning: %s", warning)
        if self._checksum_ok is False:
            yield "The checksum does not match: the samples changed after they were written."
        if not source.complete:
            yield "The recording is incomplete: its writer was cut short."
        if (source.sample_rate_hz or rate) < _OCCUPIED * rate:
            yield (
                f"The recording's {source.sample_rate_hz:g} S/s cannot cover a link at {rate:g} S/s. "
                "Check --rate, or pass --sample-rate if the link itself ran slower."
            )
