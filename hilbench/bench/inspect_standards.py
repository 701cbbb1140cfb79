"""Whether a recording holds a standard's signal, such as a cell or a broadcast, and what it says.

A receiver runs only on a stretch whose cyclic prefixes fit its standard, so others cost little.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from hilbench.bench.excerpts import Stretch, at_rate
from hilbench.captures import Capture, condition
from hilbench.captures.conditioning import MAX_DOWNSAMPLING
from hilbench.config import Settings, resolve
from hilbench.config.families import all_profiles
from hilbench.core.stream import Piece
from hilbench.core.summary import Listing, Summary
from hilbench.dsp.measurement.prefixes import prefix_strength
from hilbench.families.base import Standard
from hilbench.link.loop import Link

_LEAST_STRENGTH = 20.0  # noise stays below 10, and a cell 8 dB under the noise gives 30 in 0.3 s
_SAME_RATE = 1e-4


class Signal(msgspec.Struct):
    """What others sent, as far as an excerpt shows it."""

    profile: str
    sample_rate_hz: float  # of the link, which tells the channel's width
    found: dict[str, Any]  # the keys that this profile adds to a summary
    tables: list[Listing]  # the same, as text
    command: str  # that replays the recording


class Recognized(NamedTuple):
    signal: Signal | None = None
    frames: int = 0
    searched: int = 0  # samples of the recording
    inverted: bool = False
    warnings: Sequence[str] = ()


class _Candidate(NamedTuple):
    strength: float
    profile: str
    rate: float
    standard: Standard


def recognize(
    stretches: Sequence[Stretch], capture: Capture, offset_hz: float, flags: Sequence[str]
) -> Recognized:
    """`flags` are those that a replay needs to open the recording as it was opened here."""
    warnings = []
    for stretch in stretches:
        for candidate in sorted(_candidates(stretch, capture), reverse=True):
            settings = resolve(
                options={"profile": candidate.profile, "sample_rate": candidate.rate}
            )
            for inverted in False, True:
                pieces = _pieces(stretch, capture, candidate, settings, offset_hz, inverted)
                summary = _receive(pieces, settings)
                if summary.frames_found:
                    command = _command(capture, candidate, flags, offset_hz, inverted)
                    signal = Signal(
                        candidate.profile,
                        candidate.rate,
                        _own(summary),
                        summary.own_tables(),
                        command,
                    )
                    searched = round(summary.seconds * (capture.sample_rate_hz or candidate.rate))
                    return Recognized(signal, summary.frames_found, searched, inverted)
            warnings.append(_undecoded(candidate, capture))
    return Recognized(warnings=warnings[:1])


def _candidates(stretch: Stretch, capture: Capture) -> Iterator[_Candidate]:
    samples, own = stretch.normalized().samples[0], capture.sample_rate_hz
    for profile in all_profiles(plug_ins=False):
        if not (standard := profile.family.standard):
            continue
        rates = list(standard.sample_rates if own else standard.sample_rates[:1])
        if own and len(rates) > 1 and not any(_same(own, rate) for rate in rates):
            rates.append(own)  # where the width is a choice, amateurs make their own
        for rate in rates:
            if standard.band <= (ratio := (own or rate) / rate) <= MAX_DOWNSAMPLING:
                strength = max(
                    prefix_strength(samples, ratio * fft, [ratio * each for each in periods])
                    for fft, periods in standard.symbols.items()
                )
                if strength > _LEAST_STRENGTH:
                    yield _Candidate(strength, profile.name, rate, standard)


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_RATE)


def _pieces(
    stretch: Stretch,
    capture: Capture,
    candidate: _Candidate,
    settings: Settings,
    offset_hz: float,
    inverted: bool,
) -> Iterator[Piece]:
    """From the stretch's start. A file is read again if the standard needs more than it holds."""
    own = capture.sample_rate_hz or candidate.rate
    seconds = candidate.standard.samples / candidate.rate
    if capture.source.size is None or stretch.samples.shape[1] >= seconds * own:
        samples = at_rate(stretch.samples[:1], capture.sample_rate_hz, settings, offset_hz)
        return iter([samples.conj() if inverted else samples])
    last_s = max((capture.samples or math.inf) / own - seconds, 0)
    return condition(
        capture,
        rate=candidate.rate,
        shift_hz=offset_hz if inverted else -offset_hz,
        channels=[0],
        start_s=min(stretch.start / own, last_s),
        duration_s=seconds,
        conjugate=inverted,
        remove_dc=True,
        band_hz=candidate.standard.band * candidate.rate,
    )


def _receive(pieces: Iterator[Piece], settings: Settings) -> Summary:
    link = Link(settings, diagnosed=False)
    for piece in pieces:
        link.process(piece)
    return link.finish()


def _own(summary: Summary) -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.to_builtins(summary)
    return {key: value for key, value in fields.items() if key not in Summary.__struct_fields__}


def _command(
    capture: Capture, candidate: _Candidate, flags: Sequence[str], offset_hz: float, inverted: bool
) -> str:
    name = str(capture.paths[0]) if capture.paths else "-"
    words = ["hilbench", "replay", f"./{name}" if name[1:] and name[0] == "-" else name]
    words += ["--profile", candidate.profile, *flags]
    if candidate.rate != candidate.standard.sample_rates[0]:
        words += ["--sample-rate", f"{candidate.rate:.0f}"]
    if offset_hz:  # a replay conjugates before it shifts
        words += ["--shift-hz", f"{offset_hz if inverted else -offset_hz:.0f}"]
    return shlex.join(words + ["--conjugate"] * inverted)


def _undecoded(candidate: _Candidate, capture: Capture) -> str:
    seconds = candidate.standard.samples / candidate.rate
    short = "too short" if capture.source.size is not None else "cut short by the pipe"
    return (
        f"It holds symbols as long as those of the profile {candidate.profile}, which could not be "
        f"decoded. The signal may be another standard's, too weak, {short} (it needs "
        f"{seconds:.2f} s), or off centre: see --offset-hz."
    )
