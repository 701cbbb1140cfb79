"""The cases of a sweep: one link for each combination of values, and when its counting ends."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from hilbench.channel.measured import MeasuredGains
from hilbench.channel.parameters import is_measured
from hilbench.config import Settings, change
from hilbench.config.link import published_model
from hilbench.config.scenario import scenario_of, with_paths_listed
from hilbench.core.errors import ConfigError
from hilbench.core.units import parse_number
from hilbench.families.models import Framing, Mode, Simulator
from hilbench.studies.axes import Axis, plain
from hilbench.studies.on_radio.choice import check_link
from hilbench.studies.streaming import BLOCKS, StreamingSimulator, frames_per_radio_draw

_DEFAULT_MIN_ERRORS = 100
_DEFAULT_BLOCKS = 40_000
_BLOCKS_GIVEN_MIN_ERRORS = 1_000_000


class Setup(NamedTuple):
    """All that a worker needs to build a simulator."""

    settings: Settings
    receivers: tuple[str, ...]  # those of the settings, as the points name them
    mode: Mode


class Case(NamedTuple):
    """One value from each axis. It yields a point for each receiver."""

    values: dict[str, Any]
    setup: Setup
    batch_blocks: int
    blocks: int  # at most
    min_errors: int | None  # draws with errors, for every receiver, that end it sooner
    min_frame_errors: int | None = None  # wrong frames, for every receiver, that do so too
    framing: Framing | None = None
    on_radio: bool = False  # measured, and not simulated

    @property
    def batches(self) -> int:
        return -(-self.blocks // self.batch_blocks)

    def blocks_in(self, batch: int) -> int:
        return min(self.batch_blocks, self.blocks - batch * self.batch_blocks)


class Limits(NamedTuple):
    """What ends a point: the fields of `Case` of these names."""

    blocks: int
    min_errors: int | None
    min_frame_errors: int | None
    needs_frames: bool = False  # a flag has counted in frames


class CaseMaker(NamedTuple):
    """Makes the case of any values on the axes."""

    axes: Sequence[Axis]
    settings_of: Callable[[dict[str, Any]], Settings]  # given the axes' values, by their keys
    mode: Mode
    limits: Limits
    on_radio: bool

    def case_of(self, chosen: Sequence[Any]) -> Case:
        """With one value for each axis."""
        pairs = list(zip(self.axes, chosen, strict=True))
        settings = self.settings_of({axis.key: value for axis, value in pairs if axis.key})
        if self.on_radio:
            check_link(settings)
            settings = change(settings, {"frames_per_draw": frames_per_radio_draw(settings)})
        values = {axis.name: plain(value) for axis, value in pairs}
        setup = _setup(settings, values, self.mode)
        values.setdefault("snr_db", _snr_db(setup.settings))
        chosen_simulator = simulator(setup.settings, self.mode)
        if not chosen_simulator.framing and self.limits.needs_frames:
            raise ConfigError(
                f"{settings.profile} sends blocks, and no frames. Use --blocks and --min-errors in "
                "place of --frames and --min-frame-errors."
            )
        return Case(
            values=values,
            setup=setup,
            batch_blocks=chosen_simulator.batch_blocks,
            blocks=self.limits.blocks,
            min_errors=self.limits.min_errors,
            min_frame_errors=self.limits.min_frame_errors,
            framing=chosen_simulator.framing,
            on_radio=self.on_radio,
        )

    def case_at(self, values: Mapping[str, Any]) -> Case:
        """With the values of a point, for those axes that have several."""

        def on(axis: Axis) -> Any:
            wanted = values.get(axis.name, axis.values[0])
            # The listed one, since a plug-in's name may carry its object.
            listed = (value for value in axis.values if value == wanted)
            return next(listed, int(wanted) if axis.whole else wanted)

        return self.case_of([on(axis) for axis in self.axes])


@functools.lru_cache(maxsize=64)
def simulator(settings: Settings, mode: Mode) -> Simulator:
    return published_model(settings, mode) or StreamingSimulator(settings, mode)


def whole_number(value: int | str, flag: str, most: float = 1e15) -> int:
    number = parse_number(value, "", flag)
    if not (1 <= number <= most and number.is_integer()):
        raise ConfigError(f"{flag} must be a whole number from 1 to {most:g}, not {number:g}.")
    return int(number)


def read_limits(
    blocks: int | str | None = None,
    frames: int | str | None = None,
    min_errors: int | str | None = None,
    min_frame_errors: int | str | None = None,
) -> Limits:
    events, wrong = (
        None if value is None else whole_number(value, flag)
        for value, flag in ((min_errors, "--min-errors"), (min_frame_errors, "--min-frame-errors"))
    )
    if blocks is not None and frames is not None:
        raise ConfigError("--blocks and --frames both set the length of a point. Give only one.")
    if frames is not None:
        return Limits(BLOCKS * whole_number(frames, "--frames", 1e13), events, wrong, True)
    if blocks is not None:
        return Limits(whole_number(blocks, "--blocks"), events, wrong, bool(wrong))
    if events or wrong:
        return Limits(_BLOCKS_GIVEN_MIN_ERRORS, events, wrong, bool(wrong))
    return Limits(_DEFAULT_BLOCKS, _DEFAULT_MIN_ERRORS, None)


def _snr_db(settings: Settings) -> float | None:
    """A measured channel brings its own."""
    if settings.channel.snr_db is None and is_measured(settings.channel.model):
        return MeasuredGains(scenario_of(settings)).snr_db
    return settings.channel.snr_db


def _setup(settings: Settings, values: Mapping[str, Any], mode: Mode) -> Setup:
    # A worker on another machine cannot open a delay profile's file.
    settings = with_paths_listed(settings)
    by_symbol = "esn0_db" in values or "ebn0_db" in values
    probe = simulator(change(settings, {"snr_db": 0}) if by_symbol else settings, mode)
    if by_symbol:
        esn0_db = values.get("esn0_db")
        if esn0_db is None:
            esn0_db = values["ebn0_db"] + 10 * math.log10(probe.bits_per_symbol)
        settings = change(settings, {"snr_db": round(probe.snr_db_for_esn0(esn0_db), 9)})
    return Setup(settings, probe.receivers, mode)
