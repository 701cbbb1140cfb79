"""The `bench` fixture. pytest loads this wherever hilbench is installed, so it imports little."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hilbench.bench.regression.limits import CaseResult
    from hilbench.config import Settings
    from hilbench.core.summary import Summary


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hilbench").addoption
    add("--hilbench-bench", metavar="FILE", help="The bench file of the `bench` fixture.")
    add("--hilbench-radio", metavar="URI", help="Its radio, in place of the bench file's.")
    add("--hilbench-out", metavar="DIR", help="Keep its runs here, not in a temporary folder.")
    add("--hilbench-wait", metavar="S", type=float, default=600, help="Wait so long for a radio.")
    parser.addini("hilbench_bench", "The default for --hilbench-bench.")


class Bench:
    """Runs links on the bench, holding its radio's lock. `options` are those of `hilbench.run`."""

    def __init__(
        self, config: pytest.Config, name: str, record: Callable[[str, object], None], folder: Path
    ) -> None:
        listed = config.getini("hilbench_bench")
        beside = config.inipath.parent if config.inipath else config.rootpath
        self._file = config.getoption("hilbench_bench") or (beside / listed if listed else None)
        self._radio = config.getoption("hilbench_radio")
        self._wait_s = config.getoption("hilbench_wait")
        self._name, self._record, self._folder = name, record, folder
        radio = self._settings({}).radio
        self.uri: str = radio.rx_uri or radio.uri
        record("bench", self._file or "")
        record("radio", self.uri)

    def require(self, *drivers: str) -> None:
        """Skip the test unless the receiving radio is one of these, such as "pluto" or "usrp"."""
        from hilbench.radios.registry import split_uri

        if split_uri(self.uri)[0] not in [split_uri(driver)[0] for driver in drivers]:
            pytest.skip(f"needs {' or '.join(drivers)}, and the bench has {self.uri}")

    def run(self, **options: Any) -> "Summary":
        """Run for `frames` or `seconds`, by default one second, and return what was measured."""
        from hilbench.bench.radio_lock import radios_locked
        from hilbench.bench.run import run_settings
        from hilbench.config import change

        settings = self._settings({"name": self._name} | options)
        if not (settings.run.frames or settings.run.seconds):
            settings = change(settings, {"run.seconds": 1})
        if not options.get("out"):
            settings = change(settings, {"run.out": self._new_folder()})
        self._record("folder", settings.run.out)
        with radios_locked([settings], self._wait_s):
            return run_settings(settings)

    def check(self, **options: Any) -> "CaseResult":
        """Fail the test unless the link meets the limits, as a case of `hilbench regress` would.

        Limits are `ber`, `frame_loss`, `evm_db` and `samples_lost`; `seconds` is the most signal
        to spend. An inconclusive result fails too, and a bench fault raises `BenchFault`.
        """
        __tracebackhide__ = True
        from hilbench.bench.radio_lock import radios_locked
        from hilbench.bench.regression.case import check_case, run_case
        from hilbench.bench.regression.junit import properties
        from hilbench.bench.regression.limits import Effort, Limits, read_section
        from hilbench.bench.regression.suite import Case
        from hilbench.core.errors import BenchFault, ConfigError

        def taken(names: tuple[str, ...]) -> dict[str, Any]:
            return {name: options.pop(name) for name in names if name in options}

        limits = read_section(Limits(), taken(Limits.__struct_fields__), "limit")
        effort = read_section(Effort(), taken(Effort.__struct_fields__), "option")
        if limits == Limits():
            raise ConfigError("bench.check needs a limit, as in bench.check(ber=1e-3).")
        if unusable := taken(("frames", "out", "record")):
            raise ConfigError(f"bench.check sets {' and '.join(unusable)} itself. Use bench.run.")
        case = Case(options.get("name", self._name), "", self._settings(options), limits, effort)
        check_case(case)
        with radios_locked([case.settings], self._wait_s):
            result = run_case(case, self._new_folder())
        for name, value in properties(result).items():
            self._record(name, value)
        if result.summary and result.summary.interrupted:
            raise KeyboardInterrupt
        if result.verdict == "bench fault":
            raise BenchFault(result.reason)
        if result.verdict != "pass":
            pytest.fail("\n".join([result.verdict.upper(), *result.details()]))
        return result

    def _settings(self, options: dict[str, Any]) -> "Settings":
        from hilbench.bench.regression.suite import case_settings

        return case_settings(self._file, [], {"radio": self._radio} | options)

    def _new_folder(self) -> Path:
        import tempfile

        from hilbench.bench.regression.regress import folder_name

        self._folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=f"{folder_name(self._name)}-", dir=self._folder))


@pytest.fixture
def bench(request: pytest.FixtureRequest, tmp_path: Path) -> Bench:
    """The bench that --hilbench-bench and --hilbench-radio describe; else the emulated radio."""

    def record(name: str, value: object) -> None:
        request.node.user_properties.append((f"hilbench.{name}", str(value)))

    folder = Path(request.config.getoption("hilbench_out") or tmp_path)
    return Bench(request.config, request.node.name, record, folder)
