"""A test bench and software radio receiver for high-Doppler links.

The names here are the public interface. Each loads on first use, so that importing is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_EXPORTS = {
    "BenchFault": "core.errors",
    "CaptureError": "core.errors",
    "ConfigError": "core.errors",
    "HilbenchError": "core.errors",
    "Summary": "core.summary",
    "WifiSummary": "bench.wifi",
    "banded_mmse": "equalizers.banded",
    "benchmark": "bench.benchmark",
    "calibrate": "bench.calibration",
    "convert": "bench.convert",
    "doctor": "bench.doctor",
    "emulate": "bench.emulate",
    "inspect": "bench.inspect",
    "load_run": "reports.stored_run",
    "monitor": "reports.monitor.monitor",
    "regress": "bench.regression.regress",
    "replay": "bench.replay",
    "report": "reports.report",
    "reproduce": "studies.reproduce",
    "run": "bench.run",
    "sweep": "studies.sweep",
    "transmit": "bench.transmit",
}
__all__ = [*_EXPORTS]

if TYPE_CHECKING:  # one line for each of _EXPORTS, for editors and type checkers
    from hilbench.bench.benchmark import benchmark as benchmark
    from hilbench.bench.calibration import calibrate as calibrate
    from hilbench.bench.convert import convert as convert
    from hilbench.bench.doctor import doctor as doctor
    from hilbench.bench.emulate import emulate as emulate
    from hilbench.bench.inspect import inspect as inspect
    from hilbench.bench.regression.regress import regress as regress
    from hilbench.bench.replay import replay as replay
    from hilbench.bench.run import run as run
    from hilbench.bench.transmit import transmit as transmit
    from hilbench.bench.wifi import WifiSummary as WifiSummary
    from hilbench.core.errors import BenchFault as BenchFault
    from hilbench.core.errors import CaptureError as CaptureError
    from hilbench.core.errors import ConfigError as ConfigError
    from hilbench.core.errors import HilbenchError as HilbenchError
    from hilbench.core.summary import Summary as Summary
    from hilbench.equalizers.banded import banded_mmse as banded_mmse
    from hilbench.reports.monitor.monitor import monitor as monitor
    from hilbench.reports.report import report as report
    from hilbench.reports.stored_run import load_run as load_run
    from hilbench.studies.reproduce import reproduce as reproduce
    from hilbench.studies.sweep import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'hilbench' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hilbench.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
