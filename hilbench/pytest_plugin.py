"""The `bench` fixture. pytest loads this wherever hilbench is installed, so it imports little."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from hilbench.core.text import printable

if TYPE_CHECKING:
    from hilbench.config import Settings
    from hilbench.core.results import CaseResult, UsedRadio
    from hilbench.core.summary import Summary

_PREFIX = "hilbench."  # of the properties that a test records
_ALSO_SETTINGS = ("snr_db", "cfo_hz")  # limits whose names are keywords of `hilbench.run` too
_UNFINISHED = (
    b'<?xml version="1.0" encoding="utf-8"?><testsuites><testsuite name="pytest" tests="1" '
    b'errors="1" failures="0"><testcase classname="hilbench" name="session"><error message="pytest '
    b'has not reached the end of its tests."/></testcase></testsuite></testsuites>\n'
)


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hilbench").addoption
    add("--hilbench-bench", metavar="FILE", help="The bench file of the `bench` fixture.")
    add("--hilbench-radio", metavar="URI", help="Its radio, in place of the bench file's.")
    add("--hilbench-out", metavar="DIR", help="Keep its runs here, not in a temporary folder.")
    add("--hilbench-wait", metavar="S", type=float, default=600, help="Wait so long for a radio.")
    required = "Fail tests that would run the `bench` fixture without hardware."
    add("--hilbench-require-hardware", action="store_true", help=required)
    parser.addini("hilbench_bench", "The default for --hilbench-bench.")
    parser.addini("hilbench_require_hardware", required, type="bool")


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    """Name the radios, since a green test on the emulator looks like one on hardware."""
    radios: Counter[str] = Counter()
    warnings: dict[str, None] = {}
    for outcome in ("passed", "failed", "xpassed", "xfailed"):
        for report in terminalreporter.stats.get(outcome, ()):
            recorded = getattr(report, "user_properties", ())
            radios.update({value for name, value in recorded if name == f"{_PREFIX}ran_on"})
            warnings |= {value: None for name, value in recorded if name == f"{_PREFIX}warning"}
    if radios:
        terminalreporter.section("hilbench")
    for radio, tests in radios.items():
        terminalreporter.line(printable(f"{tests} test{'s' * (tests > 1)} ran on {radio}"))
    for warning in warnings:
        terminalreporter.line(printable(f"Warning: {warning}"))


def _in_limits(name: str) -> str:
    return f'limits={{"{name}": (LOWER, UPPER)}}'


class Bench:
    """Runs links on the bench, holding its radio's lock. `options` are those of `hilbench.run`."""

    def __init__(self, test: pytest.Item, folder: Path) -> None:
        from hilbench.core.errors import ConfigError

        config, self._test, self._folder = test.config, test, folder
        for flag in ("bench", "radio"):
            if config.getoption(f"hilbench_{flag}") == "":  # as from a variable that was not set
                raise ConfigError(f"--hilbench-{flag} is empty. Name one, or drop the flag.")
        listed = config.getini("hilbench_bench")
        beside = config.inipath.parent if config.inipath else config.rootpath
        self._file = config.getoption("hilbench_bench") or (beside / listed if listed else None)
        self._radio = config.getoption("hilbench_radio")
        self._wait_s = config.getoption("hilbench_wait")
        self._needs_hardware = bool(
            config.getoption("hilbench_require_hardware")
            or config.getini("hilbench_require_hardware")
        )
        radio = self._settings({}).radio
        self.uri: str = radio.rx_uri or radio.uri
        self._record({"bench": self._file or ""})

    def require(self, *drivers: str) -> None:
        """Skip the test unless the receiving radio is one of these, such as "pluto" or "usrp"."""
        from hilbench.radios.registry import radiates, split_uri

        if split_uri(self.uri)[0] not in [split_uri(driver)[0] for driver in drivers]:
            end = pytest.fail if self._needs_hardware and not radiates(self.uri) else pytest.skip
            end(f"needs {' or '.join(drivers)}, and the bench has {self.uri}")

    def run(self, **options: Any) -> "Summary":
        """Run for `frames` or `seconds`, by default one second, and return what was measured."""
        __tracebackhide__ = True
        from hilbench.bench.regression.junit import radio_properties
        from hilbench.bench.regression.radios import opened_radios
        from hilbench.bench.run import run_settings
        from hilbench.config import change
        from hilbench.link.air.instruments import radios_locked

        settings = self._settings({"name": self._name} | options)
        radios = self._allowed_radios(settings)
        if not (settings.run.frames or settings.run.seconds):
            settings = change(settings, {"run.seconds": 1})
        folder = Path(options.get("out") or self._new_folder()).expanduser()
        settings = change(settings, {"run.out": folder})
        self._record({"folder": folder})
        warnings: list[str] = []
        try:
            with self._failing_on_ctrl_c(), radios_locked([settings], self._wait_s):
                summary = run_settings(settings)
            radios, warnings = opened_radios(radios, folder), summary.warnings
        finally:
            self._record(radio_properties(radios))
            self._record_for_the_terminal(radios, warnings)
        if summary.interrupted:  # the test would judge a part of the run as the whole
            self._stop_the_session(f"The run was interrupted after {summary.seconds:.3g} s.")
        return summary

    def check(self, limits: Mapping[str, Any] | None = None, **options: Any) -> "CaseResult":
        """Fail the test unless the link meets the limits, as a case of `hilbench regress` would.

        `limits` are a suite's, as in {"snr_db": 20, "level_dbfs": (-20, -14)}. Each may be a
        keyword instead, except `snr_db` and `cfo_hz`, which as keywords set the emulator.
        `seconds`, `spectrum` and a case's other keys are keywords too. An inconclusive result
        fails, and a bench fault raises `BenchFault`.
        """
        __tracebackhide__ = True
        from hilbench.bench.regression.case import check_case, run_case
        from hilbench.bench.regression.further import FURTHER_KEYS, read_demands
        from hilbench.bench.regression.junit import properties
        from hilbench.bench.regression.limits import Effort, read_effort
        from hilbench.bench.regression.suite import Case
        from hilbench.config.fields import plain_keys
        from hilbench.core.errors import BenchFault, ConfigError
        from hilbench.core.quantities import QUANTITIES
        from hilbench.link.air.instruments import radios_locked

        def taken(names: tuple[str, ...]) -> dict[str, Any]:
            return {name: options.pop(name) for name in names if name in options}

        for name in _ALSO_SETTINGS:
            if isinstance(options.get(name), tuple | list | Mapping):
                raise ConfigError(
                    f"{name}= sets the emulator. To limit it, write {_in_limits(name)}."
                )
        keywords = taken(tuple(name for name in QUANTITIES if name not in _ALSO_SETTINGS))
        table = plain_keys({} if limits is None else limits, QUANTITIES, "limit")
        if twice := table.keys() & keywords.keys():
            raise ConfigError(f"The limit {min(twice)} is given twice. Keep one.")
        demands = taken(FURTHER_KEYS) | {"limits": table | keywords}
        effort = read_effort(Effort(), taken(Effort.__struct_fields__), "option")
        if unusable := taken(("frames", "out", "record")):
            raise ConfigError(f"bench.check sets {' and '.join(unusable)} itself. Use bench.run.")
        settings = self._settings(options)
        wanted, further = read_demands([demands], Path(), settings.origin.instruments)
        if not wanted:
            example = _in_limits("snr_db")
            raise ConfigError(f"bench.check needs a limit, as in ber=1e-3 or {example}.")
        case = Case(options.get("name", self._name), "", settings, wanted, effort, further)
        self._allowed_radios(case.settings, effort.require_hardware)
        check_case(case)
        with self._failing_on_ctrl_c(), radios_locked([case.settings], self._wait_s):
            result = run_case(case, self._new_folder())
        self._record(properties(result))
        self._record_for_the_terminal(result.radios, result.warnings)
        evidence = "\n".join([result.verdict.upper(), *result.details()])
        if result.interrupted:
            self._stop_the_session(f"The test was interrupted.\n{evidence}")
        if result.verdict == "bench fault":
            raise BenchFault(result.reason)
        if result.verdict != "pass":
            pytest.fail(evidence)
        return result

    @property
    def _name(self) -> str:
        return self._test.name

    def _settings(self, options: dict[str, Any]) -> "Settings":
        from hilbench.bench.regression.suite import case_settings

        return case_settings(self._file, [], {"radio": self._radio} | options)

    def _allowed_radios(self, settings: "Settings", hardware: bool = False) -> list["UsedRadio"]:
        from hilbench.bench.regression.radios import named_radios, require_hardware

        radios = named_radios(settings)
        if hardware or self._needs_hardware:
            require_hardware(radios, "Name one with --hilbench-radio or --hilbench-bench.")
        return radios

    def _new_folder(self) -> Path:
        import tempfile

        from hilbench.bench.regression.case_folders import folder_name

        self._folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=f"{folder_name(self._name)}-", dir=self._folder))

    def _record(self, values: Mapping[str, object]) -> None:
        self._test.user_properties += [(_PREFIX + key, str(value)) for key, value in values.items()]

    def _record_for_the_terminal(self, radios: list["UsedRadio"], warnings: list[str]) -> None:
        from hilbench.core.results import describe_radios

        self._record({"ran_on": describe_radios(radios)})
        for warning in warnings:
            self._record({"warning": warning})

    @contextlib.contextmanager
    def _failing_on_ctrl_c(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._stop_the_session("The test was interrupted.")

    def _stop_the_session(self, message: str) -> NoReturn:
        """A `KeyboardInterrupt` would stop it too, but leave the JUnit file without a failure."""
        __tracebackhide__ = True
        self._test.session.shouldstop = "hilbench was interrupted"
        pytest.fail(message)


@pytest.fixture(scope="session")
def _hilbench_junit_withdrawn(pytestconfig: pytest.Config) -> None:
    """pytest replaces its JUnit file only at the end, so a killed job would leave the last one."""
    if named := pytestconfig.getoption("xmlpath", None):
        path = pytestconfig.invocation_params.dir / Path(os.path.expandvars(named)).expanduser()
        with contextlib.suppress(OSError):
            if path.is_file():
                path.write_bytes(_UNFINISHED)


@pytest.fixture
def bench(request: pytest.FixtureRequest, tmp_path: Path, _hilbench_junit_withdrawn: None) -> Bench:
    """The bench that --hilbench-bench and --hilbench-radio describe; else the emulated radio."""
    return Bench(request.node, Path(request.config.getoption("hilbench_out") or tmp_path))
