"""What could make a measured curve mislead."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hilbench.channel.parameters import is_measured
from hilbench.config import Settings
from hilbench.core.points import Point, SweepResult, shown
from hilbench.core.warnings import log_warnings
from hilbench.studies.cases import Case

_GAIN_TOLERANCE_DB = 0.05


def warnings_of(result: SweepResult, cases: Sequence[Case], measured_now: bool) -> list[str]:
    """Log them, and return them."""
    points = [point for point in result.points if point.receiver == result.points[0].receiver]
    sentences = [*_of_the_streams(points), *_of_the_gains(points)]
    if any(_stands_still(case.setup.settings) for case in cases):
        sentences.append(
            "The emulated channel has no Doppler, so each point saw one draw of its paths, and "
            "the intervals do not allow for other draws. Give --doppler to measure it fading."
        )
    if not measured_now:
        latest = max(point.details["measured_at"] for point in points)
        sentences.append(
            f"Nothing was measured now: the folder held every point, the last from {latest}. "
            "Choose another folder, or pass --force, to measure again."
        )
    return log_warnings(sentences)


def _of_the_streams(points: Sequence[Point]) -> Iterator[str]:
    def share(is_affected: Callable[[dict[str, Any]], Any]) -> str | None:
        count = sum(bool(is_affected(point.details)) for point in points)
        return f"{count} of {len(points)} points" if count else None

    if some := share(lambda readings: readings["gaps"] or readings["underruns"]):
        yield (
            f"The radio's stream broke at {some}, and the frames lost there count as errors. See "
            "their gaps and underruns, and check the radio with `hilbench doctor`."
        )
    if some := share(lambda readings: readings["samples_clipped"] > readings["frames"]):
        yield f"More than one sample a frame was clipped on sending at {some}. Raise backoff_db."


def _of_the_gains(points: Sequence[Point]) -> Iterator[str]:
    for end in "tx", "rx":
        for point in points:
            asked, real = point.values.get(f"{end}_gain_db"), point.details[f"{end}_gain_set_db"]
            if None not in (asked, real) and abs(asked - real) > _GAIN_TOLERANCE_DB:
                yield (
                    f"The radio rounds its gains: {end}_gain_db {shown(asked)} became "
                    f"{shown(real)}. Each point's {end}_gain_set_db is the real one."
                )
                break


def _stands_still(settings: Settings) -> bool:
    channel = settings.channel
    own_course = channel.model == "awgn" or is_measured(channel.model)
    return not (own_course or settings.doppler_hz or settings.radio.rx_only)
