"""Error curves: simulated, or measured on radios."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hilbench.config.unused import warn
from hilbench.core.files import PathLike
from hilbench.core.points import SweepResult
from hilbench.studies.campaign import Campaign, counting_on
from hilbench.studies.cases import whole_number
from hilbench.studies.diagnosis import diagnosed
from hilbench.studies.folder import SweepFolder
from hilbench.studies.ledger import Ledger, OnProgress
from hilbench.studies.on_radio.bench import radio_bench
from hilbench.studies.on_radio.twins import twin_points, twins_of
from hilbench.studies.on_radio.warnings import warnings_of
from hilbench.studies.plan import Plan, plan_sweep
from hilbench.studies.search import Goal
from hilbench.studies.tally import Progress
from hilbench.studies.workers import open_workers


def sweep(
    bench: PathLike | None = None,
    *,
    csi: str | None = None,
    sync: bool = False,
    blocks: int | str | None = None,
    frames: int | str | None = None,
    min_errors: int | str | None = None,
    min_frame_errors: int | str | None = None,
    find: Goal | None = None,
    across: str | None = None,
    simulate: bool = False,
    workers: int | str | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    metric: str | Sequence[str] | None = None,
    force: bool = False,
    on_progress: OnProgress | None = None,
    **options: Any,
) -> SweepResult:
    """Count errors for every combination of the options that are lists.

    Given `radio` or another radio flag of `run`, it transmits, and measures each point.

    Args:
        csi: "true" gives the receivers the channel; "estimated" makes them find it.
        sync: the receivers also find timing and carrier themselves.
        blocks: the most blocks for a point.
        frames: the most frames for a point, in place of `blocks`.
        min_errors: stop a point once every receiver has erred in this many channel draws.
        min_frame_errors: stop it once every receiver has this many wrong or lost frames.
        find: such as "ber=1e-3" or "fer=0.1". It adds points until it knows where each curve
            crosses that rate, and gives this as `found`.
        across: the axis to search. By default the noise, a level, or else the last numeric one.
        simulate: beside each point on a radio, simulate the link at the same SNR.
        workers: local processes; by default, one for each core. On a radio, cores to decode on.
        scheduler: the address of a Dask scheduler, to use in their place.
        out: a folder for the results. The same call with the same folder resumes.
        plot, metric: a figure to end with, as `hilbench.plot` draws it.
        on_progress: called with (done, total).
        options: `receivers`, `esn0_db`, `ebn0_db`, the link, channel and radio flags, and `set`.
            A plug-in may be an object, which is sent to the workers.

    >>> result = sweep(profile="paper-ofdm", receivers="ble", esn0_db=[10, 20], blocks=8, workers=1)
    >>> result.axes, result.point("ble", esn0_db=20).bits
    (('esn0_db',), 1536)
    """
    plan = plan_sweep(
        bench,
        csi=csi,
        sync=sync,
        blocks=blocks,
        frames=frames,
        min_errors=min_errors,
        min_frame_errors=min_frame_errors,
        find=find,
        across=across,
        **options,
    )
    idle = {"--metric": "there is no --plot"} if metric is not None and plot is None else {}
    if simulate and not plan.on_radio:
        idle["--simulate"], simulate = "without --radio, every point is simulated", False
    if scheduler is not None and plan.on_radio and not simulate:
        idle["--scheduler"] = "a radio's points are measured on this host"
    warnings = warn(plan.unused | idle)
    figure = None
    if plot is not None:
        from hilbench.studies.wanted_plot import WantedPlot  # matplotlib is slow to load

        figure = WantedPlot(plot, metric, plan, force)
    folder = None if out is None else SweepFolder(out, plan, force, simulate)
    with contextlib.ExitStack() as claim:

        def begin() -> Ledger:
            if folder:  # only now, so that a sweep that is refused leaves no folder
                claim.enter_context(folder.held())
            if figure:
                figure.prepare()
            return Ledger(plan, on_progress, folder)

        resumed = folder.resumed if folder else None
        if plan.on_radio:
            result = _measured(plan, resumed, begin, workers, scheduler, simulate, on_progress)
        else:
            result = _simulated(plan, resumed, begin, workers, scheduler)
        result = replace(result, warnings=warnings + result.warnings)
        if folder:
            folder.write_results(result)
        if figure:
            figure.write(result)
    return result


def _simulated(
    plan: Plan,
    resumed: list[Progress] | None,
    begin: Callable[[], Ledger],
    workers: int | str | None,
    scheduler: str | None,
) -> SweepResult:
    tasks = Campaign(plan.cases, None if plan.search else resumed).batches_left
    with contextlib.closing(open_workers(workers, scheduler, tasks)) as pool:
        ledger = begin()
        result = ledger.complete(counting_on(pool))
    cases = [case for case in ledger.cases for _ in case.setup.receivers]
    return replace(result, points=list(map(diagnosed, result.points, cases)))


def _measured(
    plan: Plan,
    resumed: list[Progress] | None,
    begin: Callable[[], Ledger],
    workers: int | str | None,
    scheduler: str | None,
    simulate: bool,
    on_progress: OnProgress | None,
) -> SweepResult:
    if simulate and scheduler is not None:  # so that a bad one is refused before the measurement
        open_workers(workers, scheduler, 1).close()
    cores = None if workers is None else whole_number(workers, "--workers", 64)
    with radio_bench(plan, cores, finished=not Campaign(plan.cases, resumed).batches_left) as bench:
        ledger = begin()
        result = ledger.complete(bench.count)
    warnings = warnings_of(result, ledger.cases, measured_now=bench.used)
    if not simulate:
        return replace(result, warnings=warnings)
    twins = list(twins_of(ledger.cases, result.points))
    tasks = sum(twin.case.batches for twin in twins)
    with contextlib.closing(open_workers(workers, scheduler, tasks)) as pool:
        show = on_progress or (lambda done, total: None)
        simulated = list(twin_points(twins, counting_on(pool), lambda share: show(share, 1.0)))
    return replace(result, warnings=warnings, simulated=simulated)
