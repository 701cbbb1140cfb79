"""What many tests share."""

import io
import json
import logging
import os
import socket
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from hilbench.cli.app import main


def complex_normal(rng, shape):
    """complex64 noise of unit power."""
    return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5).astype(
        np.complex64
    )


def cli(*arguments, **options):
    """Run the real command. No outcome may include a traceback."""
    command = [sys.executable, "-m", "hilbench", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_in_process(*arguments):
    """As `cli`, without the two seconds that a process takes to start."""
    log, out, err, code = logging.getLogger("hilbench"), io.StringIO(), io.StringIO(), 0
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
        patch.setattr(sys, "argv", ["hilbench", *map(str, arguments)])
        patch.setattr(log, "handlers", [])
        level = log.level
        try:
            main()
        except SystemExit as end:
            code = end.code
        finally:
            log.setLevel(level)
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def as_flags(options):
    """The command line for some keyword options."""
    flags = [f"--set={key}={value}" for key, value in options.get("set", {}).items()]
    for name, value in options.items():
        if name != "set" and value is not None and value is not False:
            flags.append(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}"))
    return flags


def cli_json(*arguments, **options):
    return _document(cli(*arguments, "--json", **options))


def json_in_process(*arguments):
    return _document(cli_in_process(*arguments, "--json"))


def _document(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def require_native(present, remedy):
    """Skip a test whose system library or program is missing. In CI, fail it instead."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(remedy)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fuzzed_share(tool, cases):
    """Run a fuzzer of tools/, which must not fail. The rarer of its outcomes, read and refused."""
    command = [sys.executable, "-m", f"tools.{tool}", "--cases", str(cases)]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    return min(outcomes["read"], outcomes["refused"]) / cases
