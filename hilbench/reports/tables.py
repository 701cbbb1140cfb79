"""Events as columns of numbers, where NaN is unknown."""

import math
from array import array
from collections.abc import Sequence

import msgspec
import numpy as np

from hilbench.core.events import Frame, Status
from hilbench.core.summary import Summary

Table = dict[str, np.ndarray]

PLACE = ("latitude", "longitude", "speed_kmh")

_FRAME = ("time_s", "number", "bit_errors", "evm_db", "crc_ok")
_STATE = ("time_s", "utc", "locked", "headroom")
_INTERVAL = (
    *("frames_received", "frames_lost", "bits", "bit_errors"),
    *("snr_db", "evm_db", "cfo_hz", "doppler_hz", "evm_known_db", "level_dbfs"),
)
_OF_A_FURTHER_RECEIVER = ("bits", "bit_errors", "frames_lost")
_LARGEST = 2**53
_COUNTS = ("number", "frames_", "bits", "bit_errors", "samples_lost")


def column_type(name: str) -> str | None:
    """As pandas names it; None for floats."""
    if name in ("locked", "crc_ok"):
        return "boolean"
    return "Int64" if name.startswith(_COUNTS) or name in ("cell", "cells_heard") else None


def frame_row(frame: Frame) -> list[float]:
    return numbers_of(frame, _FRAME)


def frame_table(rows: "array[float]") -> Table:
    return columns_of(rows, _FRAME)


def interval_row(status: Status) -> list[float]:
    """What was lost is a running total here, which `interval_table` takes apart."""
    totals = status.totals
    interval = msgspec.structs.replace(status.interval, frames_lost=totals.frames_lost)
    lost = [score.frames_lost for score in totals.compared]
    compared = zip(interval.compared_bits, interval.compared_bit_errors, lost, strict=True)
    row = [*numbers_of(status, _STATE), *numbers_of(interval, _INTERVAL), totals.samples_lost]
    row += [count for counts in compared for count in counts]
    return row + [score.frames_received for score in totals.compared if totals.scheduled_frames]


def interval_table(rows: "array[float]", summary: Summary) -> Table:
    """Further receivers have their names after their columns', as in `ber.turbo`."""
    suffixes = [f".{score.receiver}" for score in summary.compared]
    names = [*_STATE, *_INTERVAL, "samples_lost"]
    names += [name + suffix for suffix in suffixes for name in _OF_A_FURTHER_RECEIVER]
    received = [f"frames_received{suffix}" for suffix in suffixes if summary.scheduled_frames]
    table = columns_of(rows, names + received)
    for name in ("samples_lost", *received):
        table[name] = np.diff(table[name], prepend=0)
    table["seconds"] = np.diff(table["time_s"], prepend=0)
    for suffix in ("", *suffixes):
        table[f"ber{suffix}"] = table[f"bit_errors{suffix}"] / table[f"bits{suffix}"]
        # A pause passes for lost frames until it ends, and the total then falls again.
        for_good = np.minimum.accumulate(table[f"frames_lost{suffix}"][::-1])[::-1]
        table[f"frames_lost{suffix}"] = np.diff(for_good, prepend=0)
    return table


def numbers_of(record: object, names: Sequence[str]) -> list[float]:
    return [math.nan if (value := getattr(record, name)) is None else value for name in names]


def columns_of(rows: "array[float]", names: Sequence[str]) -> Table:
    columns = np.array(rows).reshape(-1, len(names)).T
    if (np.abs(columns) > _LARGEST).any():
        raise ValueError("a number that no run gives")
    return dict(zip(names, columns, strict=True))
