"""--simulate: for each point on a radio, the same link through the emulator alone."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hilbench.config import change
from hilbench.core.points import Point
from hilbench.studies.cases import Case, simulator
from hilbench.studies.tally import Count, Progress

_NO_RADIO = {"radio.rx_only": False, "radio.cyclic": False, "study.frames_per_draw": None}
_LEVELS = ("input_dbm", "level_dbfs")  # so that both curves can be drawn against these


class Twin(NamedTuple):
    case: Case
    levels: dict[str, Any]  # of the measured point


def twins_of(cases: Sequence[Case], points: Sequence[Point]) -> Iterator[Twin]:
    """At the SNR that was stated for the emulator in the loop, or else at the one measured.

    A point at which no frame arrived has no measured SNR, and so no twin.
    """
    first = 0
    for case in cases:
        readings, first = points[first].details, first + len(case.setup.receivers)
        snr_db = case.values["snr_db"]
        if snr_db is None and readings["measured_snr_db"] is not None:
            snr_db = round(readings["measured_snr_db"], 2)
        if snr_db is None:
            continue
        settings = change(case.setup.settings, _NO_RADIO | {"snr_db": snr_db})
        chosen = simulator(settings, case.setup.mode)
        simulated = case._replace(
            values=case.values | {"snr_db": snr_db},
            setup=case.setup._replace(settings=settings),
            batch_blocks=chosen.batch_blocks,
            framing=chosen.framing,
            on_radio=False,
        )
        yield Twin(simulated, {key: readings[key] for key in _LEVELS})


def twin_points(
    twins: Sequence[Twin], count: Count, on_step: Callable[[float], None]
) -> Iterator[Point]:
    progress = [Progress() for _ in twins]
    count([twin.case for twin in twins], progress, on_step)
    for twin, done in zip(twins, progress, strict=True):
        for point in done.points(twin.case):
            point.details.update(twin.levels)
            yield point
