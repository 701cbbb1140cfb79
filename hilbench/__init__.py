"""A test bench and software radio receiver for high-Doppler links.

The names here are the public interface. Each loads on first use, so that importing is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_EXPORTS = {
    "BenchFault": "core.errors",
    "Capture": "captures.capture",
    "CaptureError": "core.errors",
    "Chain": "radios.base",
    "ChannelEstimate": "dsp.stages",
    "Code": "dsp.coding.code",
    "ConfigError": "core.errors",
    "Count": "families.frames",
    "Detector": "dsp.stages",
    "Device": "radios.base",
    "Emulator": "library.emulator",
    "Estimator": "dsp.stages",
    "Family": "families.base",
    "Finding": "core.summary",
    "FrameParameters": "families.framed.parameters",
    "Frames": "families.frames",
    "Gap": "core.stream",
    "Grid": "dsp.grid",
    "GridFamily": "families.framed.grid_family",
    "HilbenchError": "core.errors",
    "Ldpc": "dsp.coding.ldpc.code",
    "LteSummary": "families.lte.summary",
    "Modem": "library.modem",
    "Paths": "library.emulator",
    "Radio": "radios.base",
    "RadioSetup": "radios.base",
    "Read": "radios.base",
    "Receiver": "library.receiver",
    "ReceiverOptions": "families.base",
    "ReceiverSpec": "dsp.receivers",
    "Scenario": "channel.parameters",
    "Sent": "library.modem",
    "SoftSymbols": "dsp.stages",
    "Spectra": "dsp.stages",
    "SpreadFamily": "families.spread.family",
    "SpreadParameters": "families.spread.waveform",
    "Spreading": "dsp.spreading",
    "Status": "families.frames",
    "StreamReceiver": "families.base",
    "Summary": "core.summary",
    "TapGains": "channel.gains",
    "Training": "dsp.spreading",
    "Transmitter": "families.base",
    "Tuning": "radios.base",
    "DvbtSummary": "families.dvb_t.summary",
    "WifiSummary": "families.wifi.summary",
    "amplifier": "bench.transmitter.amplifier",
    "banded_mmse": "dsp.equalizers.banded",
    "benchmark": "bench.benchmark",
    "calibrate": "bench.calibration",
    "convert": "bench.convert",
    "doctor": "bench.doctor",
    "emulate": "bench.emulate",
    "inspect": "bench.inspect",
    "load_run": "reports.stored_run",
    "load_sweep": "reports.stored_sweep",
    "measure": "bench.transmitter.measure",
    "monitor": "reports.monitor.monitor",
    "open_capture": "captures.opening",
    "plot": "reports.plot",
    "recorded_amplifier": "bench.transmitter.recorded",
    "register": "core.registry",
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
    from hilbench.bench.transmitter.amplifier import amplifier as amplifier
    from hilbench.bench.transmitter.measure import measure as measure
    from hilbench.bench.transmitter.recorded import recorded_amplifier as recorded_amplifier
    from hilbench.captures.capture import Capture as Capture
    from hilbench.captures.opening import open_capture as open_capture
    from hilbench.channel.gains import TapGains as TapGains
    from hilbench.channel.parameters import Scenario as Scenario
    from hilbench.core.errors import BenchFault as BenchFault
    from hilbench.core.errors import CaptureError as CaptureError
    from hilbench.core.errors import ConfigError as ConfigError
    from hilbench.core.errors import HilbenchError as HilbenchError
    from hilbench.core.registry import register as register
    from hilbench.core.stream import Gap as Gap
    from hilbench.core.summary import Finding as Finding
    from hilbench.core.summary import Summary as Summary
    from hilbench.dsp.coding.code import Code as Code
    from hilbench.dsp.coding.ldpc.code import Ldpc as Ldpc
    from hilbench.dsp.equalizers.banded import banded_mmse as banded_mmse
    from hilbench.dsp.grid import Grid as Grid
    from hilbench.dsp.receivers import ReceiverSpec as ReceiverSpec
    from hilbench.dsp.spreading import Spreading as Spreading
    from hilbench.dsp.spreading import Training as Training
    from hilbench.dsp.stages import ChannelEstimate as ChannelEstimate
    from hilbench.dsp.stages import Detector as Detector
    from hilbench.dsp.stages import Estimator as Estimator
    from hilbench.dsp.stages import SoftSymbols as SoftSymbols
    from hilbench.dsp.stages import Spectra as Spectra
    from hilbench.families.base import Family as Family
    from hilbench.families.base import ReceiverOptions as ReceiverOptions
    from hilbench.families.base import StreamReceiver as StreamReceiver
    from hilbench.families.base import Transmitter as Transmitter
    from hilbench.families.dvb_t.summary import DvbtSummary as DvbtSummary
    from hilbench.families.framed.grid_family import GridFamily as GridFamily
    from hilbench.families.framed.parameters import FrameParameters as FrameParameters
    from hilbench.families.frames import Count as Count
    from hilbench.families.frames import Frames as Frames
    from hilbench.families.frames import Status as Status
    from hilbench.families.lte.summary import LteSummary as LteSummary
    from hilbench.families.spread.family import SpreadFamily as SpreadFamily
    from hilbench.families.spread.waveform import SpreadParameters as SpreadParameters
    from hilbench.families.wifi.summary import WifiSummary as WifiSummary
    from hilbench.library.emulator import Emulator as Emulator
    from hilbench.library.emulator import Paths as Paths
    from hilbench.library.modem import Modem as Modem
    from hilbench.library.modem import Sent as Sent
    from hilbench.library.receiver import Receiver as Receiver
    from hilbench.radios.base import Chain as Chain
    from hilbench.radios.base import Device as Device
    from hilbench.radios.base import Radio as Radio
    from hilbench.radios.base import RadioSetup as RadioSetup
    from hilbench.radios.base import Read as Read
    from hilbench.radios.base import Tuning as Tuning
    from hilbench.reports.monitor.monitor import monitor as monitor
    from hilbench.reports.plot import plot as plot
    from hilbench.reports.report import report as report
    from hilbench.reports.stored_run import load_run as load_run
    from hilbench.reports.stored_sweep import load_sweep as load_sweep
    from hilbench.studies.reproduce import reproduce as reproduce
    from hilbench.studies.sweep import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'hilbench' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hilbench.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
