"""Turns suspects into findings that agree with each other, and with what is already set."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

from hilbench.config import Settings, change
from hilbench.config.link import link_parts
from hilbench.core.errors import HilbenchError
from hilbench.core.summary import Finding
from hilbench.core.suspects import Remedy, Suspect
from hilbench.link.diagnosis.history import Span

_WHOLE = 0.9  # of the run: what was seen for longer needs no times in its sentence
_MOST_TIMES = 3

# What the receiver reports of a cause's effects, and is therefore not said beside it.
_FALSE_FAULTS = {"interference", "impulses", "neighbour", "tx-leakage", "iq-imbalance", "slips"}
_EFFECTS = {
    "narrow-filter": _FALSE_FAULTS | {"echo"},
    "clock-offset": {"slips", "echo", "interference"},
    "delay-spread": {"slips", "pauses", "restarts", "interference"},
    "doppler": {"slips", "interference", "tx-leakage"},
    "low-snr": {"echo"},
    "tx-clipping": {"clipping", "compression"},
    **dict.fromkeys(["clipping", "compression", "gain-steps", "phase-noise"], _FALSE_FAULTS),
    **dict.fromkeys(["quantization", "carrier-drift"], _FALSE_FAULTS),
    **{code: {"interference"} for code in ("tone", "neighbour", "impulses", "tx-leakage")},
}


def findings_of(
    suspects: Iterable[tuple[Suspect, Sequence[Span]]],
    settings: Settings,
    doppler_hz: float | None,
    run_s: float | None,
) -> list[Finding]:
    """Causes before notes, and otherwise in the order given.

    Args:
        suspects: each with the times at which it was seen.
        run_s: the length of the run that they describe. None for a status.
    """
    findings: list[Finding] = []
    directions: set[int] = set()  # in which the gains have been told to move
    for suspect, seen in sorted(suspects, key=lambda pair: pair[0].severity == "note"):
        if any(_hides(earlier, suspect, seen) for earlier in findings):
            continue
        remedies: tuple[Remedy, ...] = ()
        for remedy in suspect.remedies:
            is_new = not any(remedy.change.keys() & kept.change.keys() for kept in remedies)
            if is_new and -remedy.gain not in directions and _is_open(remedy, settings, doppler_hz):
                remedies += (remedy,)
        directions |= {remedy.gain for remedy in remedies if remedy.gain}
        finding = Finding(
            code=suspect.code,
            sentence=suspect._replace(remedies=remedies).sentence + _times(seen, run_s),
            severity=suspect.severity,
            change=dict(next((remedy.change for remedy in remedies if remedy.change), {})),
            seen=[(round(start, 3), round(end, 3)) for start, end in seen],
        )
        findings.append(finding)
    return findings


def _hides(earlier: Finding, suspect: Suspect, seen: Sequence[Span]) -> bool:
    if earlier.severity == "note":
        return False
    if suspect.code == earlier.code:
        return True
    together = not (seen and earlier.seen) or any(
        start < other_end and other_start < end
        for start, end in seen
        for other_start, other_end in earlier.seen
    )
    return together and suspect.code in _EFFECTS.get(earlier.code, ())


def _is_open(remedy: Remedy, settings: Settings, doppler_hz: float | None) -> bool:
    """Whether it has not been taken already, and gives a link that can be built and will work."""
    if not remedy.change:
        return True
    changed = _changed(settings, tuple(remedy.change.items()))
    if changed is None:
        return False
    narrower = changed.spacing_hz < settings.spacing_hz
    return not (narrower and (doppler_hz or 0) > remedy.most_doppler * changed.spacing_hz)


@functools.lru_cache(maxsize=64)
def _changed(settings: Settings, changes: tuple[tuple[str, Any], ...]) -> Settings | None:
    wanted = dict(changes)
    if all(settings.value(key) == value for key, value in wanted.items()):
        return None
    if "profile" in wanted:  # which brings settings of its own
        return settings
    try:
        parts = link_parts(changed := change(settings, wanted))
        parts.transmitter()
        parts.receiver_options()
    except HilbenchError:
        return None
    return changed


def _times(seen: Sequence[Span], run_s: float | None) -> str:
    if not (seen and run_s) or sum(end - start for start, end in seen) > _WHOLE * run_s:
        return ""
    if run_s < 1:  # too short for the statuses to tell its parts apart
        return ""
    if len(seen) > _MOST_TIMES:
        return f" Seen on and off from {seen[0][0]:.1f} to {seen[-1][1]:.1f} s."
    return f" Seen {' and '.join(f'from {start:.1f} to {end:.1f} s' for start, end in seen)}."
