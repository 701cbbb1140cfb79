"""--simulate: for each point on a radio, the same link through the emulator alone."""

from collections.abc import Sequence

from hilbench.config import change
from hilbench.core.points import Point
from hilbench.studies.cases import Case, simulator

_NO_RADIO = {"radio.rx_only": False, "radio.cyclic": False, "study.frames_per_draw": None}


def simulated_twins(cases: Sequence[Case], points: Sequence[Point]) -> list[Case]:
    """At the SNR that was stated for the emulator in the loop, or else at the one measured.

    A point at which no frame arrived has no measured SNR, and so no twin.
    """
    twins, first = [], 0
    for case in cases:
        readings, first = points[first].details, first + len(case.setup.receivers)
        snr_db = case.values["snr_db"]
        if snr_db is None and (snr_db := readings["measured_snr_db"]) is None:
            continue
        snr_db = round(snr_db, 2)
        settings = change(case.setup.settings, _NO_RADIO | {"snr_db": snr_db})
        chosen = simulator(settings, case.setup.mode)
        levels = {"snr_db": snr_db, "measured_snr_db": snr_db, "input_dbm": readings["input_dbm"]}
        twins.append(
            case._replace(
                values=case.values | levels,
                setup=case.setup._replace(settings=settings),
                batch_blocks=chosen.batch_blocks,
                framing=chosen.framing,
                on_radio=False,
            )
        )
    return twins
