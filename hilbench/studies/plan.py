"""A sweep's options, turned into checked cases before any work starts."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hilbench.config import Settings, resolve
from hilbench.config.bench_file import read_bench
from hilbench.config.unused import RADIO_SWEEP, SWEEP, unused
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.names import choose, match
from hilbench.core.points import LEVELS
from hilbench.families.models import Mode
from hilbench.studies.axes import Axis, read_axes
from hilbench.studies.cases import Case, CaseMaker, read_limits
from hilbench.studies.on_radio.choice import OF_THE_BENCH, asks_for_a_radio
from hilbench.studies.search import Goal, Search, plan_search

MAX_CASES = 10_000
_SEARCHED_SNR_DB = "-10:40:5"


class Plan(NamedTuple):
    axes: tuple[str, ...]  # those with more than one value; the last changes fastest
    cases: list[Case]
    unused: dict[str, str]  # the stated keys that have no effect in any case, and why
    maker: CaseMaker
    search: Search | None = None

    @property
    def on_radio(self) -> bool:
        return self.maker.on_radio


def plan_sweep(
    bench: PathLike | None = None,
    *,
    csi: str | None = None,
    sync: bool = False,
    blocks: int | str | None = None,
    min_errors: int | str | None = None,
    frames: int | str | None = None,
    min_frame_errors: int | str | None = None,
    find: Goal | None = None,
    across: str | None = None,
    **options: Any,
) -> Plan:
    instruments = read_bench(bench).instruments
    on_radio = asks_for_a_radio(options, instruments)
    if of_the_bench := str(options.get("radio")).strip().lower() == OF_THE_BENCH:
        del options["radio"]
    axes, receivers = read_axes(options, instruments)

    def settings_of(given: dict[str, Any]) -> Settings:
        layer = {"set": given | _naming(receivers)}
        return resolve(bench, layer, default_channel=None if on_radio else True)

    if on_radio and settings_of({a.key: a.values[0] for a in axes if a.key}).radio.emulated:
        if of_the_bench:
            raise ConfigError("--radio bench needs a bench file that names a radio. Give one.")
        on_radio = False  # the emulated radio is the simulation
    if find is not None and not on_radio and _needs_noise_axis(axes, across):
        axes, receivers = read_axes(options | {"snr_db": _SEARCHED_SNR_DB}, instruments)
    mode = Mode(sync, None if csi is None else choose("--csi", csi, ["true", "estimated"]))
    if on_radio and mode.csi == "true":
        raise ConfigError("Nobody knows a radio's true channel. Leave out --csi true.")
    limits = read_limits(blocks, frames, min_errors, min_frame_errors)
    maker = CaseMaker(axes, settings_of, Mode(sync=True) if on_radio else mode, limits, on_radio)
    return plan_cases(maker, find, across)


def plan_cases(maker: CaseMaker, find: Goal | None, across: str | None) -> Plan:
    axes, mode = maker.axes, maker.mode
    if (count := math.prod(len(axis.values) for axis in axes)) > MAX_CASES:
        raise ConfigError(
            f"The lists make {count:,} combinations, and a sweep takes up to {MAX_CASES:,}. "
            "Shorten them, or split the sweep."
        )
    search = None if find is None else plan_search(find, across, axes)
    job = SWEEP._replace(synchronizes=mode.sync, estimates=mode.csi != "true")
    cases, ignored = [], None
    for chosen in itertools.product(*(axis.values for axis in axes)):
        cases.append(maker.case_of(chosen))
        if ignored is None or ignored:
            given = {axis.key: value for axis, value in zip(axes, chosen, strict=True) if axis.key}
            here = unused(maker.settings_of(given), RADIO_SWEEP if maker.on_radio else job)
            ignored = {key: why for key, why in (ignored or here).items() if key in here}
    if across is not None and not search:
        ignored = (ignored or {}) | {"--across": "there is no --find"}
    varied = tuple(axis.name for axis in axes if len(axis.values) > 1)
    plan = Plan(varied, cases, ignored or {}, maker, search)
    if search:
        _check_search(search, plan)
    return plan


def _needs_noise_axis(axes: Sequence[Axis], across: str | None) -> bool:
    """Whether a search is for the required SNR, and has been given no range for it."""
    if any(axis.name in LEVELS for axis in axes):
        return False
    if across is not None:
        return match(across, ["snr_db"]) is not None
    return not any(axis.is_numeric and len(axis.values) > 1 for axis in axes)


def _check_search(search: Search, plan: Plan) -> None:
    if search.metric == "fer" and not all(case.framing for case in plan.cases):
        raise ConfigError(
            "A paper profile sends blocks and no frames, so it has no fer. Use --find ber=1e-3."
        )
    key = search.axis.key or ""
    if plan.on_radio and key == "radio.frequency":
        raise ConfigError(
            "--find cannot search the frequency, since it would transmit on some that you did not "
            "name. Add a range of --tx-gain-db or of an attenuation to search."
        )
    of_an_instrument = plan.unused.get(f"instruments.{key.partition('.')[0]}")
    if why := plan.unused.get(key, of_an_instrument):
        raise ConfigError(f"--find cannot search {key}, which has no effect: {why}.")


def _naming(receivers: list[str]) -> dict[str, Any]:
    return {"receiver.name": receivers[0], "receiver.compare": receivers[1:]} if receivers else {}
