"""The limits that follow from a baseline and a suite's tolerance."""

import logging
from collections.abc import Iterator, Mapping

from hilbench.bench.regression.baseline import Baseline, Measured
from hilbench.bench.regression.limit import Interval, Limit
from hilbench.bench.regression.limits import Limits, Tolerance
from hilbench.bench.regression.suite import Case
from hilbench.config.unused import warn
from hilbench.core.errors import ConfigError
from hilbench.core.quantities import NEAREST_EVM

log = logging.getLogger("hilbench")

# The key of `Tolerance` for each quantity that must stay where it was.
_TOLERANCE_OF = {
    "level_dbfs": "level_db",
    "net_level_db": "level_db",
    "snr_db": "snr_db",
    "cfo_ppm": "cfo_ppm",
}
_SINCE_VERSION_3 = ("underruns", *dict.fromkeys(_TOLERANCE_OF.values()))


def tightened(case: Case, baseline: Baseline, tolerance: Tolerance) -> Case:
    """The case with the stricter of its own limits and its baseline's."""
    if (then := baseline.cases.get(case.name)) is None:
        raise ConfigError(
            f"The baseline has no case {case.name!r}. Measure a new one with --save-baseline."
        )
    against = then.evm_against or ("nearest" if baseline.version == 1 else "sent")
    uppers = {
        "ber": min(then.ber * tolerance.factor, 0.5),
        "frame_loss": min(then.frame_loss * tolerance.factor, 0.99),
        "evm_db" if against == "sent" else NEAREST_EVM: then.evm_db + tolerance.evm_db,
    }
    if then.fer is not None and then.fer * tolerance.factor < 1:
        uppers["fer"] = then.fer * tolerance.factor
    if then.underruns is not None and tolerance.underruns is not None:
        uppers["underruns"] = int(then.underruns * tolerance.factor) + tolerance.underruns
    derived = {name: Limit(upper=upper) for name, upper in uppers.items()} | _bands(then, tolerance)
    stricter = {
        name: limit.within(case.limits.get(name, Limit())) for name, limit in derived.items()
    }
    return case._replace(
        limits=case.limits | stricter, baseline_radios=then.radios, baseline_tuned=then.tuned
    )


def _bands(then: Measured, tolerance: Tolerance) -> Limits:
    """A night's interval is as wide as the baseline's, and must have room between the ends."""
    bands = {}
    for name, (low, high), allowed in _tolerated(then, tolerance):
        margin = max(allowed, high - low)
        bands[name] = Limit(low - margin, high + margin)
    return bands


def _tolerated(then: Measured, tolerance: Tolerance) -> Iterator[tuple[str, Interval, float]]:
    for name, key in _TOLERANCE_OF.items():
        if name in then.intervals and (allowed := getattr(tolerance, key)) is not None:
            yield name, then.intervals[name], allowed


def warn_of_blind_spots(cases: Mapping[str, Measured], tolerance: Tolerance) -> list[str]:
    """Where a baseline of version 3 or later catches less than the tolerance promises."""
    alike: dict[str, list[str]] = {}
    for name, then in cases.items():
        for text in _blind_spots(then, tolerance):
            alike.setdefault(text, []).append(name)
    sentences = [
        f"The baseline of {name!r}{f', like {len(more):,} more,' if more else ''} {text}."
        for text, (name, *more) in alike.items()
    ]
    for sentence in sentences:
        log.warning("Warning: %s", sentence)
    return sentences


def _blind_spots(then: Measured, tolerance: Tolerance) -> Iterator[str]:
    if not then.intervals and {tolerance.level_db, tolerance.snr_db, tolerance.cfo_ppm} != {None}:
        yield "is too short to limit level, SNR and frequency error. Raise `seconds`"
    elif then.tuned and then.tuned.agc and tolerance.level_db is not None:
        yield (
            "cannot limit the level, since AGC hides it. Extra loss shows only if it lowers the "
            "SNR. Fix the gain with --rx-gain-db"
        )
    widened = [
        f"{name} to ±{(high - low) * 1.5:.2g} {'ppm' if name == 'cfo_ppm' else 'dB'}"
        for name, (low, high), allowed in _tolerated(then, tolerance)
        if high - low > allowed
    ]
    if widened:
        limited = " and ".join(widened)
        yield f"scatters more than the tolerance, and limits only {limited}. Raise `seconds`"


def warn_of_idle_tolerance(baseline: Baseline, tolerance: Tolerance) -> list[str]:
    """Of the keys that a suite has changed, for quantities that an old baseline lacks."""
    changed = [
        f"tolerance.{key}"
        for key in _SINCE_VERSION_3
        if baseline.version < 3 and getattr(tolerance, key) not in (None, getattr(Tolerance(), key))
    ]
    return warn(dict.fromkeys(changed, "the baseline is too old to hold that. Measure a new one"))
