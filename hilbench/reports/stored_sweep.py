"""A finished sweep, read back from its folder."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import msgspec

from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.files import PathLike, read_text
from hilbench.core.points import (
    PROGRESS_FILE,
    SWEEP_FILE,
    SWEEP_VERSION,
    Found,
    Point,
    Readings,
    SweepResult,
)
from hilbench.plots.metrics import METRICS
from hilbench.telemetry.log import RUN

_MOST_BYTES = 256 << 20
_Count = Annotated[int, msgspec.Meta(ge=0)]
_Value = Annotated[float, msgspec.Meta(ge=0, le=1e15)]
_OWN_KEYS = {field.name for field in dataclasses.fields(Point)} | {"diagnosis"}


class _Details(Readings, kw_only=True):
    frames: _Count | None = None
    frames_lost: _Count | None = None
    frame_errors: _Count | None = None
    ber_with_losses: _Value | None = None
    user_bit_errors: list[_Count] | None = None
    user_ber: list[_Value] | None = None
    channel_mse: _Value | None = None
    windowed_channel_mse: _Value | None = None
    channel_misalignment: _Value | None = None


class _Stamp(msgspec.Struct):
    format: int
    hilbench: str


class _Document(_Stamp):
    axes: tuple[str, ...]
    sync: bool
    csi: str | None
    first_settings: dict[str, Any]
    points: Annotated[list[dict[str, Any]], msgspec.Meta(min_length=1)]
    limits: dict[str, int | None] = {}
    warnings: list[str] = []
    found: list[dict[str, Any]] = []
    simulated: list[dict[str, Any]] = []


@dataclasses.dataclass(frozen=True, kw_only=True)
class StoredSweep(SweepResult):
    folder: Path
    version: str  # of the hilbench that made it
    sync: bool
    csi: str | None
    limits: dict[str, int | None]  # what ended a point. Empty if the folder does not say
    first_settings: dict[str, Any]  # of the first point, by section

    @property
    def name(self) -> str:
        return self.folder.resolve().name


def is_sweep(path: Path) -> bool:
    """Whether it is a sweep's folder, finished or not, or its file of results."""
    if path.name == SWEEP_FILE and path.is_file():
        return True
    return (path / SWEEP_FILE).is_file() or (path / PROGRESS_FILE).is_file()


def sweep_folders(path: Path) -> list[Path]:
    """A folder of sweeps stands for all of them."""
    return [path] if is_sweep(path) else sorted(filter(is_sweep, path.glob("*/")))


def load_sweep(folder: PathLike) -> StoredSweep:
    """The points that `sweep` wrote to its `out`, without simulating again.

    What an earlier release did not measure is None.
    """
    path = Path(folder).expanduser()
    path = path.parent if path.name == SWEEP_FILE and path.is_file() else path
    file = _results_in(path)
    text = read_text(file, "sweep", _MOST_BYTES)
    try:
        if not 1 <= (stamp := msgspec.json.decode(text, type=_Stamp)).format <= SWEEP_VERSION:
            raise ConfigError(
                f"{file} is in format {stamp.format}, and this hilbench reads up to "
                f"{SWEEP_VERSION}. Open it with the version that wrote it, or a later one."
            )
        stored = msgspec.json.decode(text, type=_Document)
        points = [_point(flat, stored.axes) for flat in stored.points]
        simulated = [_point(flat, stored.axes) for flat in stored.simulated]
        found = [_found(flat, stored.axes) for flat in stored.found]
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise CaptureError(
            f"{file} is damaged: {error}. Delete it and run the sweep's command again, which "
            "writes it from the saved counts."
        ) from None
    return StoredSweep(
        stored.axes,
        points,
        stored.warnings,
        found,
        simulated,
        folder=path,
        version=stored.hilbench,
        sync=stored.sync,
        csi=stored.csi,
        limits=stored.limits,
        first_settings=stored.first_settings,
    )


def _results_in(folder: Path) -> Path:
    if (folder / SWEEP_FILE).is_file():
        return folder / SWEEP_FILE
    if (folder / PROGRESS_FILE).is_file():
        raise ConfigError(
            f"The sweep in {folder} has not finished. Run its command again to resume it."
        )
    if (folder / RUN).is_file():
        raise ConfigError(f"{folder} holds a run, not a sweep. Open it with `hilbench report`.")
    raise ConfigError(
        f"{folder} is not a sweep's folder: it has no {SWEEP_FILE}. Name a sweep's --out."
    )


def _found(flat: dict[str, Any], axes: tuple[str, ...]) -> Found:
    """The reverse of `Found.as_dict`."""
    if (axis := flat.get("axis")) not in axes:
        raise ValueError("a threshold lies on none of its axes")
    values = {name: flat.get(name) for name in axes if name != axis}
    found = msgspec.convert(flat | {"values": values, "value": flat.get(axis)}, Found)
    if type(whole := flat.get(axis)) is int and found.interval:
        low, high = (end and int(end) for end in found.interval)
        return dataclasses.replace(found, value=whole, interval=(low, high))
    return found


def _point(flat: dict[str, Any], axes: tuple[str, ...]) -> Point:
    """The reverse of `Point.as_dict`."""
    known = msgspec.convert(flat, _Details)
    details = {key: getattr(known, key) for key in flat if key in _Details.__struct_fields__}
    values = {key: value for key, value in flat.items() if key not in _OWN_KEYS | details.keys()}
    if missing := [name for name in (*axes, "snr_db") if name not in values]:
        raise ValueError(f"a point has no {missing[0]}")
    point = msgspec.convert(flat | {"values": values, "details": details}, Point)
    for metric in METRICS.values():
        numbers = [getattr(point, metric.key, None), *(metric.interval(point) or ())]
        msgspec.convert(numbers, list[_Value | None])
    if "fer" not in flat and known.frames and None not in (known.frame_errors, known.frames_lost):
        # The first release kept these counts, though not the scatter that an interval needs.
        wrong = details["frame_errors"] + details["frames_lost"]
        point = dataclasses.replace(point, fer=wrong / known.frames)
    return point
