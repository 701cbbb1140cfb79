"""Which part of a recording `replay` and `convert` use, as the user typed it."""

from collections.abc import Sequence
from typing import NamedTuple

from hilbench.core.errors import ConfigError
from hilbench.core.units import parse_number, split_list


class Selection(NamedTuple):
    start_s: float
    duration_s: float | None
    channels: list[int] | None
    conjugate: bool
    shift_hz: float


def select(
    start: float | str,
    duration: float | str | None,
    channels: Sequence[int] | str | None,
    conjugate: bool,
    shift_hz: float | str,
) -> Selection:
    """
    >>> select("5 ms", None, "1, 0", False, "-100k")
    Selection(start_s=0.005, duration_s=None, channels=[1, 0], conjugate=False, shift_hz=-100000.0)
    """
    return Selection(
        parse_number(start, "s", "--start"),
        None if duration is None else parse_number(duration, "s", "--duration"),
        None if channels is None else _parse_channels(channels),
        conjugate,
        parse_number(shift_hz, "Hz", "--shift-hz"),
    )


def _parse_channels(channels: Sequence[int] | str) -> list[int]:
    items = split_list(channels, what="--channels") if isinstance(channels, str) else channels
    numbers = [parse_number(item, what="--channels") for item in items]
    whole = {int(number) for number in numbers if number.is_integer()}
    if not numbers or len(whole) < len(numbers):
        raise ConfigError("--channels takes different whole numbers from 0, such as 0 or 0,1.")
    return [int(number) for number in numbers]
