"""A case's sensitivity against its limits."""

import math
from pathlib import Path

from hilbench.bench.regression.further import Sensitivity
from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits
from hilbench.config import Settings
from hilbench.core.errors import ConfigError
from hilbench.core.points import OpenEnds, Point
from hilbench.core.results import CaseResult, Check
from hilbench.studies import sensitivity
from hilbench.studies.plan import Plan
from hilbench.studies.search import Search

_NO_REFERENCE = (
    "No reference level puts the sensitivity in dBm. Store one with `hilbench calibrate`, or limit "
    "sensitivity_db."
)


def plan_search(settings: Settings, wanted: Sensitivity, limits: Limits) -> dict[str, str]:
    """Check it without a radio. Returns the conditions of each quantity that it measures."""
    search = _planned(settings, wanted)[1]
    if "sensitivity_dbm" in limits and not (search.axis.sets_level and not settings.radio.emulated):
        raise ConfigError(
            "sensitivity_dbm needs a radio, and a search of tx_gain_db or of an attenuator. Limit "
            "sensitivity_db instead."
        )
    return {"sensitivity_db": str(search)}


def add_sensitivity(
    result: CaseResult, settings: Settings, wanted: Sensitivity, limits: Limits, out: Path | None
) -> None:
    """`out` gets the curve, as a sweep's folder."""
    plan, search = _planned(settings, wanted)
    swept = sensitivity.measure_sensitivity(plan, out)
    [found] = swept.found
    result.add_warnings(found.notes)
    ends, dbm_ends = found.interval, found.input_dbm_interval
    if found.value is None and (beyond := _beyond_the_range(search, swept.points)):
        point, is_above = beyond
        place, dbm = point.values[search.axis.name], point.details.get("input_dbm")
        ends = (place, None) if is_above else (None, place)
        if dbm is not None and search.axis.sets_level:
            dbm_ends = (dbm, None) if is_above == (search.axis.better > 0) else (None, dbm)
    doubt = " ".join(found.notes) or (
        "The search did not tell the sensitivity from the limit. Raise sensitivity.frames."
    )
    check = _check("sensitivity_db", found.value, ends, limits, search)
    result.add_check(check, doubt)
    if found.input_dbm is not None or "sensitivity_dbm" in limits:
        check = _check("sensitivity_dbm", found.input_dbm, dbm_ends, limits, search)
        has_scale = any(point.details.get("input_dbm") is not None for point in swept.points)
        result.add_check(check, doubt if has_scale else _NO_REFERENCE)


def _planned(settings: Settings, wanted: Sensitivity) -> tuple[Plan, Search]:
    plan = sensitivity.plan_sensitivity(
        settings, wanted.key, wanted.values, wanted.goal, wanted.frames
    )
    assert plan.search
    return plan, plan.search


def _beyond_the_range(search: Search, points: list[Point]) -> tuple[Point, bool] | None:
    """The end past which the threshold surely lies, and whether that is the upper one.

    A receiver that has gone deaf crosses the target nowhere, and must fail all the same.
    """
    rates = list(map(search.rate, points))
    all_miss = all(rate.low > search.target for rate in rates)
    if not search.axis.better or not (all_miss or all(r.high < search.target for r in rates)):
        return None
    is_above = all_miss == (search.axis.better > 0)
    return sorted(points, key=lambda point: point.values[search.axis.name])[-is_above], is_above


def _check(
    name: str, value: float | None, ends: OpenEnds | None, limits: Limits, search: Search
) -> Check:
    """An interval that is open at one end can still decide, but is not stored."""
    low, high = ends or (None, None)
    interval = (-math.inf if low is None else low, math.inf if high is None else high)
    check = limits.get(name, Limit()).check(name, value, interval, str(search))
    check.conditions = str(search)
    if low is None or high is None:
        check.interval = None
        check.counts += "" if low is None else f"; above {low:g}"
        check.counts += "" if high is None else f"; below {high:g}"
    return check
