"""One threshold of a link whose settings are whole, as a suite's case needs it."""

import dataclasses
from typing import Any

from msgspec.structs import replace

from hilbench.config import Settings, change
from hilbench.core.files import PathLike
from hilbench.core.points import SweepResult
from hilbench.families.models import Mode
from hilbench.studies.axes import read_axes
from hilbench.studies.campaign import counting_on
from hilbench.studies.cases import CaseMaker, read_limits
from hilbench.studies.folder import SweepFolder
from hilbench.studies.ledger import Ledger
from hilbench.studies.on_radio.bench import radio_bench
from hilbench.studies.plan import Plan, plan_cases
from hilbench.studies.search import Goal
from hilbench.studies.tally import Count
from hilbench.studies.workers import InProcess


def plan_sensitivity(
    settings: Settings, key: str, values: Any, find: Goal, frames: int | None = None
) -> Plan:
    """Check it without opening a radio. The emulated radio is simulated, with synchronization.

    Args:
        key, values: the axis, as for `sweep`: "attenuation_db" and "0:60:10", or a list.
        frames: the most for a point. Each ends sooner at 100 draws with errors.

    `plan.search.axis` has the axis's `name`, and whether a higher value is `better`.
    """
    axes, _ = read_axes({"set": {key: values}}, settings.origin.instruments)
    stated = frozenset(axis.key for axis in axes if axis.key)  # so that an idle axis is refused
    settings = replace(settings, origin=dataclasses.replace(settings.origin, stated=stated))
    settings = change(settings, {"receiver.compare": ()})
    limits = read_limits()
    if frames is not None:
        limits = read_limits(frames=frames, min_errors=limits.min_errors)
    on_radio = not settings.radio.emulated
    maker = CaseMaker(
        axes, lambda given: change(settings, given), Mode(sync=True), limits, on_radio
    )
    return plan_cases(maker, find, None)


def measure_sensitivity(plan: Plan, out: PathLike | None = None) -> SweepResult:
    """The threshold is `found[0]`. A signal raises `KeyboardInterrupt`.

    Args:
        out: becomes a sweep's folder, in place of any earlier one.
    """
    if plan.on_radio:
        with radio_bench(plan, None) as bench:
            return _completed(plan, bench.count, out)
    return _completed(plan, counting_on(InProcess()), out)


def _completed(plan: Plan, count: Count, out: PathLike | None) -> SweepResult:
    if out is None:
        return Ledger(plan, None).complete(count)
    folder = SweepFolder(out, plan, force=True)
    with folder.held():
        result = Ledger(plan, None, folder).complete(count)
        folder.write_results(result)
    return result
