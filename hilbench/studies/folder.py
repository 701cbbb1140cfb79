"""A sweep's folder: the counts so far, from which it resumes, and then its results."""

import contextlib
import functools
import logging
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from hilbench import __version__
from hilbench.config import Settings
from hilbench.config.instruments import controls_of
from hilbench.config.keys import flatten
from hilbench.core.claims import claimed_folder
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, disk_fault, refuse_to_overwrite, remove, write_atomically
from hilbench.core.points import PROGRESS_FILE, SWEEP_FILE, SWEEP_VERSION, SweepResult
from hilbench.core.points_csv import points_csv
from hilbench.plots.metrics import Metric, telling_metrics
from hilbench.studies.cases import Case
from hilbench.studies.plan import Plan
from hilbench.studies.streaming import BLOCKS
from hilbench.studies.tally import Progress

PROGRESS_VERSION = 2  # 1 lacks the frames and the raw errors of each draw
RADIO_PROGRESS_VERSION = 3  # with points from a radio, or those of a search
_SAVE_SECONDS = 1.0
_FIGURES = {
    "ber": "ber.png",
    "fer": "fer.png",
    "goodput_bps": "goodput.png",
    "raw_ber": "raw_ber.png",
    "ber_with_losses": "ber_with_losses.png",
}
_log = logging.getLogger(__name__)


class _Saved(msgspec.Struct):
    format: int
    hilbench: str
    cases: list[Any]  # all that decides the counts
    progress: list[Progress]
    checksum: int = 0  # of `progress`: a damaged count must not pass for a result
    # What the results hold beside the plan's points. A search's cases follow those of the plan.
    extras: dict[str, str] = {}


class SweepFolder:
    """Making one only checks the folder. It is written within `held`."""

    def __init__(self, path: PathLike, plan: Plan, force: bool, simulate: bool = False) -> None:
        self.path, self._plan, self._force = Path(path).expanduser(), plan, force
        self._progress_path = self.path / PROGRESS_FILE
        self._planned = _described(plan.cases)
        self._cases = list(self._planned)  # and then those that the search has added
        self._stored: dict[bytes, tuple[Any, Progress]] = {}  # searched earlier, not yet added
        self._extras = {"find": str(plan.search)} if plan.search else {}
        self._extras |= {"simulate": "true"} if simulate else {}
        self._results_stand = not force
        self._due = 0.0
        self.resumed = self._resume()

    def _resume(self) -> list[Progress] | None:
        """The counts of the plan's cases."""
        if self._force or not self._progress_path.is_file():
            refuse_to_overwrite(self.path, self._force)
            return None
        remedy = "Choose another folder, or pass --force to start again."
        try:
            saved = msgspec.json.decode(self._progress_path.read_bytes(), type=_Saved)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise ConfigError(f"Cannot read {self._progress_path}: {error}. {remedy}") from None
        if (
            saved.format not in (1, PROGRESS_VERSION, RADIO_PROGRESS_VERSION)
            or saved.hilbench != __version__
        ):
            raise ConfigError(
                f"{self.path} holds a sweep by hilbench {saved.hilbench}, in format "
                f"{saved.format}, whose counts cannot be mixed with this version's. {remedy}"
            )
        for case in saved.cases:  # version 1 may also name the profile's receiver in the settings
            with contextlib.suppress(TypeError, KeyError, AttributeError):
                case["setup"]["settings"] = _without_receivers(case["setup"]["settings"])
        # --find or --simulate may be added to a sweep: its counts stand, and its results grow.
        same = (
            saved.cases[: len(self._planned) if "find" in saved.extras else None] == self._planned
        )
        same &= saved.extras.items() <= self._extras.items()
        if not same or len(saved.progress) != len(saved.cases):
            raise ConfigError(f"{self.path} holds a sweep with other settings. {remedy}")
        if saved.checksum != _checksum(saved.progress):
            raise ConfigError(f"The counts in {self._progress_path} are damaged. {remedy}")
        searched = list(zip(saved.cases, saved.progress, strict=True))[len(self._planned) :]
        self._stored = {_key(case): (case, done) for case, done in searched}
        self._results_stand = saved.extras == self._extras
        return saved.progress[: len(self._planned)]

    def add(self, cases: Sequence[Case]) -> list[Progress]:
        """The counts so far of a search's cases, which `save` takes after those of the plan."""
        described = _described(cases)
        self._cases += described
        return [self._stored.pop(_key(case), (case, Progress()))[1] for case in described]

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder, and keep other jobs out of it."""
        with held_folder(self.path):
            self.resumed = self._resume()  # another job may have written here meanwhile
            if self.resumed is not None:
                blocks = sum(done.blocks for done in self.resumed)
                _log.info("Resuming from %s, which holds %s blocks.", self.path, f"{blocks:,}")
            if not self._results_stand:
                self._remove_results()
            yield

    def _remove_results(self) -> None:
        """Those of another sweep must not stand beside these counts."""
        for name in (SWEEP_FILE, "sweep.csv", "simulated.csv", *_FIGURES.values()):
            try:
                remove(self.path / name)
            except OSError as error:
                raise disk_fault(self.path / name, error) from None

    @property
    def _is_plain(self) -> bool:
        """A simulation that the formats of the first release can hold."""
        return not (self._plan.on_radio or self._extras)

    def save_if_due(self, progress: list[Progress]) -> None:
        if time.monotonic() >= self._due:
            self.save(progress)

    def save(self, progress: list[Progress]) -> None:
        began = time.monotonic()
        cases = self._cases + [case for case, _ in self._stored.values()]
        progress = progress + [done for _, done in self._stored.values()]
        version = PROGRESS_VERSION if self._is_plain else RADIO_PROGRESS_VERSION
        saved = _Saved(version, __version__, cases, progress, _checksum(progress), self._extras)
        write_atomically(self._progress_path, msgspec.json.encode(saved))
        self._due = began + max(_SAVE_SECONDS, 50 * (time.monotonic() - began))

    def write_results(self, result: SweepResult) -> None:
        """Only those that are missing: any that exist came from the same counts."""
        first = self._plan.cases[0]
        document: dict[str, Any] = {
            "axes": result.axes,
            "sync": first.setup.mode.sync,
            "csi": first.setup.mode.csi,
            "first_settings": first.setup.settings.as_table(),
            "points": [point.as_dict() for point in result.points],
            "limits": _limits(self._plan.cases),
            "warnings": result.warnings,
        }
        if not self._is_plain:
            document |= {
                "format": SWEEP_VERSION,
                "found": [found.as_dict() for found in result.found],
                "simulated": [point.as_dict() for point in result.simulated],
            }
        makers: dict[str, Callable[[], bytes]] = {
            SWEEP_FILE: lambda: versioned_json(document),
            "sweep.csv": lambda: points_csv(result.points),
        }
        if result.simulated:
            makers["simulated.csv"] = lambda: points_csv(result.simulated)
        for metric in telling_metrics(result.points):
            if metric.key in _FIGURES:
                makers[_FIGURES[metric.key]] = functools.partial(_png, result, metric)
        for name, make in makers.items():
            if not (self.path / name).exists():
                write_atomically(self.path / name, make())


def _png(result: SweepResult, metric: Metric) -> bytes:
    from hilbench.plots.curves import curves_figure
    from hilbench.plots.images import as_image
    from hilbench.plots.sweeps import metric_panel

    return as_image(curves_figure([metric_panel({"": result}, metric)]), "png")


def _limits(cases: list[Case]) -> dict[str, int | None]:
    """What ends a point, under the names of the flags."""
    first, framed = cases[0], all(case.framing for case in cases)
    most = {"frames": -(-first.blocks // BLOCKS)} if framed else {"blocks": first.blocks}
    return most | {"min_errors": first.min_errors, "min_frame_errors": first.min_frame_errors}


def _checksum(progress: list[Progress]) -> int:
    return zlib.crc32(msgspec.json.encode(progress))


def _described(cases: Sequence[Case]) -> list[Any]:
    """As they are read back from JSON."""
    return list(msgspec.json.decode(msgspec.json.encode([*map(_describe, cases)])))


def _key(described: Any) -> bytes:
    return msgspec.json.encode(described, order="sorted")


def _describe(case: Case) -> dict[str, Any]:
    """Settings that are at their defaults are left out, which keeps a large sweep's file small."""
    settings, receivers, mode = case.setup
    defaults = dict(flatten(Settings().as_table()))
    changed = {key: value for key, value in flatten(settings.as_table()) if value != defaults[key]}
    changed = _without_receivers(changed)
    setup: dict[str, Any] = {"settings": changed, "receivers": receivers, **mode._asdict()}
    described = case._asdict() | {"setup": setup}
    if described.pop("on_radio"):
        controls = controls_of(settings.origin.instruments)
        setup["instruments"] = {key: control.wanted for key, control in controls.items()}
    del described["framing"]  # it follows from the settings
    if case.min_frame_errors is None:  # as in format 1
        del described["min_frame_errors"]
    return described


def _without_receivers(settings: dict[str, Any]) -> dict[str, Any]:
    """A case lists its receivers by themselves."""
    return {k: v for k, v in settings.items() if k not in ("receiver.name", "receiver.compare")}


@contextlib.contextmanager
def held_folder(path: Path) -> Iterator[None]:
    """Make the folder of --out, and refuse it to other jobs until the block ends."""
    if path.exists() and not path.is_dir():
        raise ConfigError(f"{path} is a file. Give --out a folder.")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise disk_fault(path, error) from None
    with claimed_folder(path):
        yield


def versioned_json(document: dict[str, Any]) -> bytes:
    stamped = {"format": 1, "hilbench": __version__} | document
    return msgspec.json.format(msgspec.json.encode(stamped)) + b"\n"
