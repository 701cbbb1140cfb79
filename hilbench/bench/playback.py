"""A recording as a receiver needs it, and what can be said of it afterwards."""

import logging
from collections.abc import Callable, Iterator

from hilbench.bench.excerpts import EXCERPT_SAMPLES, Excerpts
from hilbench.bench.iq_order import wrong_order
from hilbench.bench.selection import Selection
from hilbench.captures import Capture, condition, suggest_format
from hilbench.captures.conditioning import regroup
from hilbench.config import Settings
from hilbench.config.families import family_of, needed_band_hz
from hilbench.core.errors import ConfigError
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Finding, Summary
from hilbench.core.warnings import log_warnings
from hilbench.link.air.shaping import rates_differ

Progress = Callable[[float, float | None], None]

_SMALLEST_READ = 1 << 16
_FLAT = 0.96  # of a recording's rate: the resampler keeps so much
_RING = Finding(
    code="ring-recording",
    sentence="This ring recording holds only the time around trouble. The frames between count as "
    "lost, so take error rates from the run itself.",
)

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
        self._standard = standard = family_of(settings).standard
        self._is_resampled = rates_differ(source.sample_rate_hz or rate, rate)
        limits = [s for s in (selection.duration_s, settings.run.seconds) if s is not None]
        self._seconds = min(limits, default=None)
        self._pieces = condition(
            source,
            rate=rate if self._is_resampled else source.sample_rate_hz or rate,
            shift_hz=selection.shift_hz,
            channels=channels,
            start_s=selection.start_s,
            duration_s=self._seconds,
            conjugate=selection.conjugate,
            remove_dc=settings.receiver.cleaning,
            band_hz=needed_band_hz(settings),
            chunk=max(chunk, _SMALLEST_READ),
        )
        if chunk < _SMALLEST_READ:
            self._pieces = regroup(self._pieces, chunk)
        self._checksum_ok = source.verify() if verify else True
        self._excerpts = Excerpts(
            antennas, max(EXCERPT_SAMPLES, standard.samples if standard else 0)
        )
        self._is_ring = False

    def pieces(self, progress: Progress | None, found_any: Callable[[], object]) -> Iterator[Piece]:
        """Until `found_any()`, excerpts are kept in which `amend` can look for the cause."""
        done, total = 0, self._total()
        # Said at once, since bytes of the wrong type are slow to search. SigMF states its type.
        if self._source.format != "sigmf" and (suggestion := suggest_format(self._source)):
            log.warning("Warning: %s", suggestion)
        for piece in self._pieces:
            yield piece
            if isinstance(piece, Gap):
                self._is_ring |= piece.cause == "skipped"
            else:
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
        """Add what the file has to say to the receiver's findings."""
        findings = summary.findings if found else self._without_frames(summary)
        summary.set_findings([*[_RING] * self._is_ring, *findings, *self._faults()])

    def _without_frames(self, summary: Summary) -> list[Finding]:
        findings = summary.findings
        if summary.level_dbfs is None:  # only zeros, which are the same in every format
            return findings
        for stretch in self._excerpts.stretches():
            samples = stretch.normalized().samples
            if len(samples) < self._settings.waveform.rx_antennas:
                break
            if cure := wrong_order(samples, self._settings, self._selection.conjugate):
                return [cure]  # it has been tried, so no guess is needed
        stated, rate = self._source.sample_rate_hz, self._settings.radio.sample_rate
        if suggestion := suggest_format(self._source):
            return [Finding(code="wrong-format", sentence=suggestion), *findings]
        # A standard's own advice names its rates.
        is_said = any(finding.code == "sample-rate" for finding in findings)
        if is_said or (stated is not None and (self._standard or not self._is_resampled)):
            return findings
        sentence = f"The sample rate was assumed to be {rate / 1e6:g} MS/s. If not, pass --rate."
        if stated is not None:
            sentence = (
                f"The recording was resampled to {rate / 1e6:g} MS/s. If the link itself ran at "
                f"{stated / 1e6:g} MS/s, pass that as --sample-rate."
            )
        return [*findings, Finding(code="sample-rate", sentence=sentence)]

    def _faults(self) -> Iterator[Finding]:
        """What is wrong with the file, whether or not it held frames. Warnings are logged."""
        source, rate = self._source, self._settings.radio.sample_rate
        if self._checksum_ok is None:
            source.warn("It has no checksum to verify.")
        log_warnings(source.warnings)
        if self._checksum_ok is False:
            sentence = "The checksum does not match: the samples changed after they were written."
            yield Finding(code="bad-checksum", sentence=sentence)
        if not source.complete:
            sentence = "The recording is incomplete: its writer was cut short."
            yield Finding(code="incomplete-recording", sentence=sentence)
        needed = needed_band_hz(self._settings)
        if (source.sample_rate_hz or rate) < needed:
            sentence = (
                f"The recording's sample rate is too low to cover a link at {rate / 1e6:g} MS/s."
            )
            if self._standard:
                sentence = (
                    f"The recording's sample rate is too low to cover the {needed / 1e6:.3g} MHz "
                    f"that {self._settings.profile} needs. Check --rate, or record at "
                    f"{needed / _FLAT / 1e6:.2g} MS/s or more."
                )
            yield Finding(code="narrow-recording", sentence=sentence)
