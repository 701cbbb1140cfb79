"""Which libraries are installed, and how to get those that are not."""

import platform
import re
import shutil
import subprocess
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import msgspec

from hilbench.core.errors import BenchFault
from hilbench.radios import pluto_library, soapy_api
from hilbench.radios.installation import install_command


class Library(msgspec.Struct, frozen=True):
    name: str
    needed_for: str
    version: str | None  # None: missing
    install: str | None  # the command, if it is missing


def libraries() -> list[Library]:
    """Looks for no device, and opens none."""
    required = [
        re.split(r"[^\w.-]", requirement)[0]
        for requirement in metadata.requires("hilbench") or ()
        if "extra ==" not in requirement
    ]
    return [
        Library("Python", "everything", platform.python_version(), None),
        *(_package(name, "everything", name) for name in ["hilbench", *required]),
        _package("pyadi-iio", "pluto:", pluto_library.PACKAGES),
        _check("libiio", "pluto:", pluto_library.libiio_version, pluto_library.install_hint()),
        _check("SoapySDR", "soapy: and usrp:", soapy_api.version, install_command("soapysdr")),
        _soapy_module("SoapyUHD", "usrp:", "uhd"),
        _soapy_module("SoapyRTLSDR", "an RTL-SDR", "rtlsdr"),
        _soapy_module("SoapyHackRF", "a HackRF", "hackrf"),
        _check("GNU Radio", "flowgraphs on zmq:", _gnuradio, install_command("gnuradio")),
        _package("pyvisa", "instruments", "'hilbench[instruments]'"),
        _package("distributed", "sweep --scheduler", "'dask[distributed]'"),
    ]


def soapy_modules() -> list[str]:
    try:
        return [Path(path).name for path in soapy_api.module_paths()]
    except BenchFault:
        return []


def _check(name: str, purpose: str, find: Callable[[], str | None], install: str) -> Library:
    try:
        version = find()
    except (BenchFault, metadata.PackageNotFoundError, OSError, subprocess.SubprocessError):
        version = None
    return Library(name, purpose, version, None if version else install)


def _package(name: str, purpose: str, target: str) -> Library:
    return _check(name, purpose, lambda: metadata.version(name), f"pip install {target}")


def _soapy_module(name: str, purpose: str, module: str) -> Library:
    def find() -> str | None:
        # Its version shows only once it is loaded, and the vendor's library with it.
        return "installed" if soapy_api.has_module(module) else None

    return _check(name, purpose, find, install_command(module))


def _gnuradio() -> str | None:
    if not (tool := shutil.which("gnuradio-config-info")):
        return None
    done = subprocess.run([tool, "--version"], capture_output=True, text=True, timeout=20)
    return done.stdout.strip() or None
