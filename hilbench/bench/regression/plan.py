"""The cases that a job is to run, with their final limits, checked before any radio is opened."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from hilbench.bench.outputs import protect_inputs
from hilbench.bench.regression.baseline import read_baseline
from hilbench.bench.regression.baseline_limits import (
    tightened,
    warn_of_blind_spots,
    warn_of_idle_tolerance,
)
from hilbench.bench.regression.case import check_case
from hilbench.bench.regression.limits import Tolerance
from hilbench.bench.regression.suite import Case, read_suite
from hilbench.config.unused import warn
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.files import PathLike

log = logging.getLogger("hilbench")


class Plan(NamedTuple):
    name: str
    notes: str
    cases: list[Case]
    warnings: list[str]
    baseline: Path | None
    inputs: list[PathLike | None]  # the other files that it reads
    tolerance: Tolerance


def plan_suite(
    path: PathLike,
    options: Mapping[str, Any],
    only: str | None,
    baseline: PathLike | None,
    measuring: bool,
) -> Plan:
    """`measuring`: for a new baseline, so that every case runs in full, and needs no limit."""
    suite = read_suite(path, options)
    if measuring and only:
        raise ConfigError("A baseline covers the whole suite. Drop --only.")
    cases = [case for case in suite.cases if (only or "").lower() in case.name.lower()]
    if not cases:
        raise unknown_name("case", only or "", [case.name for case in suite.cases])
    source = Path(baseline).expanduser() if baseline else suite.baseline
    warnings = []
    if measuring:
        cases = [case._replace(effort=replace(case.effort, stop_early=False)) for case in cases]
        warnings = warn({"--baseline": "--save-baseline measures afresh"} if baseline else {})
    elif source:
        stored = read_baseline(source)
        cases = [tightened(case, stored, suite.tolerance) for case in cases]
        if not all(case.baseline_radios for case in cases):
            warnings.append(
                f"The baseline {source} does not say which radio it was measured on. "
                "--save-baseline measures one that does."
            )
            log.warning("Warning: %s", warnings[-1])
        warnings += warn_of_idle_tolerance(suite.cases, stored, suite.tolerance)
        warnings += warn_of_blind_spots(cases, stored, suite.tolerance)
    inputs: list[PathLike | None] = [path, suite.bench]
    for case in cases:
        if not measuring and not case.limits:
            raise ConfigError(
                f"The case {case.name!r} has no limit, so it could not fail. Add one, as in "
                "limits = { ber = 1e-3 }, or name a baseline."
            )
        check_case(case)
        settings = case.settings
        inputs += [settings.run.payload, settings.channel.model, settings.radio.preset]
        inputs.append(case.further.spectrum.mask if case.further.spectrum else None)
    inputs = list(dict.fromkeys(inputs))
    return Plan(suite.name, suite.notes, cases, warnings, source, inputs, suite.tolerance)


def check_outputs(
    plan: Plan, verdict_files: Sequence[Path | None], new_baseline: PathLike | None
) -> None:
    """No output may take the place of an input or of another. A baseline may be renewed."""
    for path in verdict_files:
        protect_inputs(path, [*plan.inputs, plan.baseline])
    protect_inputs(new_baseline, plan.inputs)
    outputs = filter(None, [*verdict_files, new_baseline])
    places = [os.path.realpath(Path(path).expanduser()) for path in outputs]
    for place in places:
        if places.count(place) > 1:
            raise ConfigError(f"Two outputs are named {place}. Give each its own name.")
