"""Runs the scripts in tools/, and reads figures from what they print."""

import contextlib
import functools
import re
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from tools.measurements.pages import ROOT


class CannotMeasure(Exception):
    """Something that a table needs is missing or broken. The page keeps the table that it has."""


@functools.cache
def output_of(script: str, *arguments: str) -> str:
    """A script runs once, however many tables it feeds."""
    command = [sys.executable, str(ROOT / "tools" / script), *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    # Exit code 1 without a traceback is a script's verdict on its figures, which still stand.
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise CannotMeasure(f"tools/{script} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def all_lines(pattern: str, output: str) -> list[tuple[str, ...]]:
    """The groups of each line that begins with the pattern. There must be one at least."""
    found = [match.groups() for match in re.finditer(f"^{pattern}", output, re.MULTILINE)]
    if not found:
        raise CannotMeasure(f"No line matches {pattern!r} in:\n{output}")
    return found


def line(pattern: str, output: str) -> tuple[str, ...]:
    """The groups of the first line that begins with the pattern."""
    return all_lines(pattern, output)[0]


@contextlib.contextmanager
def running_stand_in(kind: str, **flags: Any) -> Iterator[Any]:
    # The stand-ins belong to the tests, and no other table needs pytest.
    import pytest

    from tests.devices.launch import stand_ins

    try:
        with stand_ins() as start:
            yield start(kind, **flags)
    except (pytest.skip.Exception, pytest.fail.Exception) as missing:
        raise CannotMeasure(str(missing)) from None
