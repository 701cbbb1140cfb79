"""What has been released keeps working. To pin additions: python -m tests.test_interface"""

import inspect
import json
from pathlib import Path

import msgspec
import typer
from hilbench.core.profiles import PROFILES
from hilbench.rx.ofdm.choices import RECIPES

import hilbench
from hilbench.cli.app import build_app
from hilbench.config import Options
from hilbench.config.keys import setting_types
from hilbench.core import events

PINNED = Path(__file__).parent / "formats/interface.json"


def interface():
    """One line for each promise."""
    for name in hilbench.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(hilbench, name)):
            for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
                yield f"python {name} {parameter.name} {where}"
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        yield from (
            f"command {name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"
        )
    for record in (hilbench.Summary, hilbench.WifiSummary, events.Interval, *events.Event.__args__):
        yield from (
            f"record {record.__name__} {field.name}" for field in msgspec.structs.fields(record)
        )
    for kind, names in (
        ("option", Options.__annotations__),
        ("setting", setting_types()),
        ("profile", PROFILES),
        ("receiver", RECIPES),
    ):
        yield from (f"{kind} {name}" for name in names)


def test_the_interface_is_the_pinned_one():
    pinned, current = set(json.loads(PINNED.read_text())), set(interface())
    assert pinned - current == set(), "These were released, and must keep working."
    assert current - pinned == set(), "These are new. Pin them, if they are meant to be public."


def test_type_checkers_see_every_export():
    source = inspect.getsource(hilbench)
    assert all(f"import {name} as {name}\n" in source for name in hilbench.__all__)


if __name__ == "__main__":
    earlier = json.loads(PINNED.read_text()) if PINNED.exists() else []
    PINNED.write_text(json.dumps(sorted({*earlier, *interface()}), indent=0) + "\n")
