"""The limits that follow from a baseline and a suite's tolerance."""

from collections.abc import Iterator, Mapping, Sequence

from hilbench.bench.regression.baseline import TOLERANCE_OF, Baseline, Measured
from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits, Tolerance
from hilbench.bench.regression.suite import Case
from hilbench.config.unused import warn
from hilbench.core.errors import ConfigError
from hilbench.core.quantities import NEAREST_EVM
from hilbench.core.warnings import log_warnings

_MAY_RISE = ("aclr_db", "mask_margin_db")
_FURTHER = (*_MAY_RISE, "sensitivity_db")
_SINCE_VERSION_3 = ("underruns", *dict.fromkeys(TOLERANCE_OF.values()))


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
    derived = {name: Limit(upper=upper) for name, upper in uppers.items()} | _bands(
        case, then, tolerance
    )
    stricter = {
        name: limit.within(case.limits.get(name, Limit())) for name, limit in derived.items()
    }
    return case._replace(
        limits=case.limits | stricter,
        baseline_radios=then.radios,
        baseline_tuned=then.tuned,
        baseline_conditions=then.conditions,
    )


def _bands(case: Case, then: Measured, tolerance: Tolerance) -> Limits:
    bands = {}
    for name, allowed in _tolerated(case, tolerance).items():
        if name in then.intervals:
            low, high = then.intervals[name]
            # A night's interval is as wide as the baseline's, and needs room between the ends.
            margin = max(allowed, high - low)
            bands[name] = Limit(low - margin, None if name in _MAY_RISE else high + margin)
    return bands


def _tolerated(case: Case, tolerance: Tolerance) -> dict[str, float]:
    """The tolerance of each quantity that the case measures, and the suite has not exempted."""
    spectrum, sensitivity = case.further
    is_measured = {
        "aclr_db": spectrum,
        "mask_margin_db": spectrum and spectrum.mask,
        "sensitivity_db": sensitivity,
    }
    allowed = {name: getattr(tolerance, key) for name, key in TOLERANCE_OF.items()}
    return {n: db for n, db in allowed.items() if db is not None and is_measured.get(n, True)}


def warn_of_blind_spots(
    cases: Sequence[Case], baseline: Baseline, tolerance: Tolerance
) -> list[str]:
    """Where the baseline catches less than the tolerance promises."""
    alike: dict[str, list[str]] = {}
    for case in cases:
        allowed = _tolerated(case, tolerance)
        if baseline.version < 3:  # which never promised these
            allowed = {name: db for name, db in allowed.items() if name in _FURTHER}
        for text in _blind_spots(baseline.cases[case.name], allowed):
            alike.setdefault(text, []).append(case.name)
    sentences = [
        f"The baseline of {name!r}{f', like {len(more):,} more,' if more else ''} {text}."
        for text, (name, *more) in alike.items()
    ]
    return log_warnings(sentences)


def _blind_spots(then: Measured, allowed: Mapping[str, float]) -> Iterator[str]:
    if allowed.keys() - _FURTHER and not then.intervals.keys() - _FURTHER:
        yield "is too short to limit level, SNR and frequency error. Raise `seconds`"
    elif then.tuned and then.tuned.agc and "level_dbfs" in allowed:
        yield (
            "cannot limit the level, since AGC hides it. Extra loss shows only if it lowers the "
            "SNR. Fix the gain with --rx-gain-db"
        )
    if lacking := [name for name in _FURTHER if name in allowed and name not in then.intervals]:
        yield f"has no interval for {' or '.join(lacking)}, and sets no limit there. Measure again"
    widths = {name: high - low for name, (low, high) in then.intervals.items() if name in allowed}
    widened = [
        f"{name} to within {1.5 * width:.2g} {'ppm' if name == 'cfo_ppm' else 'dB'}"
        for name, width in widths.items()
        if width > allowed[name]
    ]
    if widened:
        limited = " and ".join(widened)
        yield f"scatters more than the tolerance, and limits only {limited}. Measure for longer"


def warn_of_idle_tolerance(
    cases: Sequence[Case], baseline: Baseline, tolerance: Tolerance
) -> list[str]:
    """Of the keys that a suite has changed, for quantities that are not compared."""
    measured = {name for case in cases for name in _tolerated(case, tolerance)}
    reasons = {}
    for key in _SINCE_VERSION_3:
        if getattr(tolerance, key) in (None, getattr(Tolerance(), key)):
            continue
        if baseline.version < 3:
            reasons[f"tolerance.{key}"] = "the baseline is too old to hold that. Measure a new one"
        elif key in _FURTHER and key not in measured:
            reasons[f"tolerance.{key}"] = "no case measures that"
    return warn(reasons)
