"""What has been released keeps working. To pin additions: python -m tests.test_interface"""

import inspect
import json
from pathlib import Path

import msgspec
import typer

import hilbench
from hilbench.cli.app import build_app
from hilbench.config import Options
from hilbench.config.families import all_profiles
from hilbench.config.keys import setting_types
from hilbench.config.plug_ins import built_in_names
from hilbench.core import events
from hilbench.core.registry import ENTRY_POINT_GROUPS
from hilbench.studies.published import STUDIES

PINNED = Path(__file__).parent / "formats/interface.json"
# Members that serve hilbench's own code. The docs do not offer them, so they may change.
_FAMILY = (
    "advise decoder evens_out_fades exports limits models read_files reads refusals transmits "
    "usual_receivers"
)
_LISTENING = "rehearse scheduled_frames sounds standard summary_type"
INTERNAL = {
    "ConfigError": "typed",
    "Scenario": "plug_in",
    "Capture": "annotations check encoding link read source warn __init__",
    "Family": f"{_FAMILY} {_LISTENING}",
    "SpreadFamily": _LISTENING,
    "Frames": "channel_bits details drifts equalized statistics",
    "GridFamily": f"{_FAMILY} {_LISTENING} advice make_demodulator make_waveform waveform",
    "ChannelEstimate": "in_window",
    "Spectra": "survey surveys",
    "Receiver": "__init__ no_frames",
    "ReceiverOptions": "__init__ basis estimator own_estimator reads_to_the_end",
    "ReceiverSpec": "__init__ empty_rows genie is_plug_in linear overlap reads whole_matrix",
    "StreamReceiver": "catch_up conclude excerpt faults measure no_frames signs unread "
    "raises_not_finite sample_buffer spot_check take_incidents take_soundings use_workers",
}


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        if parameter.name not in ("self", "cls", *INTERNAL.get(name.split(".")[0], "").split()):
            yield f"python {name} {parameter.name} {where}"


def members(name, kind):
    """What a class of hilbench's own declares. A subclass's duties may never grow unnoticed."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("hilbench.")]
    declared = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    for member in declared:
        if member.startswith("_") and member not in ("__init__", "__call__"):
            continue
        if member in INTERNAL.get(name, "").split():
            continue
        value = inspect.getattr_static(kind, member, None)
        function = getattr(value, "__func__", value)
        if not member.startswith("_"):
            yield f"python {name}.{member}"
        if inspect.isfunction(function) and function.__module__.startswith("hilbench."):
            yield from parameters(f"{name}.{member}", function)
    for place, field in enumerate(getattr(kind, "_fields", ())):
        yield f"python {name} {field} {place}"
    yield from (f"must implement {name}.{x}" for x in getattr(kind, "__abstractmethods__", ()))


def receivers():
    for profile in all_profiles(plug_ins=False):
        yield f"profile {profile.name}"
        for name in profile.model.offered if profile.model else profile.family.receivers:
            yield f"receiver {name}"
            yield f"profile {profile.name} receiver {name}"


def interface():
    """One line for each promise."""
    for name in hilbench.__all__:
        yield f"python {name}"
        if inspect.isfunction(public := getattr(hilbench, name)):
            yield from parameters(name, public)
        elif not issubclass(public, hilbench.Summary):  # whose fields are among the records
            yield from members(name, public)
    yield from receivers()
    yield from (f"entry points {group}" for group in ENTRY_POINT_GROUPS.values())
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        yield from (
            f"command {name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"
        )
    for record in (
        hilbench.Summary,
        hilbench.WifiSummary,
        hilbench.LteSummary,
        events.Interval,
        *events.Event.__args__,
    ):
        yield from (
            f"record {record.__name__} {field.name}" for field in msgspec.structs.fields(record)
        )
    for kind, names in (
        ("option", Options.__annotations__),
        ("setting", setting_types()),
        ("study", STUDIES),
        *((kind, built_in_names(kind)) for kind in ENTRY_POINT_GROUPS if kind != "receiver"),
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
