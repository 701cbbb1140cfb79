"""The one resolver of plug-ins: an object, `module:name`, a registered name or an entry point."""

import contextlib
import functools
import inspect
import pkgutil
import re
from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeVar

from hilbench.core.errors import ConfigError, HilbenchError, unknown_name
from hilbench.core.names import choose, match

Kind = Literal["receiver", "estimator", "code", "channel", "family", "radio"]
PlugIn = TypeVar("PlugIn")

ENTRY_POINT_GROUPS: dict[Kind, str] = {
    "receiver": "hilbench.receivers",
    "estimator": "hilbench.estimators",
    "code": "hilbench.codes",
    "channel": "hilbench.channels",
    "family": "hilbench.families",
    "radio": "hilbench.radios",
}
_REFERENCE = re.compile(r"[^\W\d][\w.-]*:[^\W\d][\w.]*")
_PLAIN_NAME = re.compile(r"\w[\w+-]*")
_FAULT_NOTE = "It was raised by the "

_registered: dict[Kind, dict[str, Any]] = {kind: {} for kind in ENTRY_POINT_GROUPS}


def register(kind: Kind, name: str, plug_in: PlugIn) -> PlugIn:
    """Let `name` stand for `plug_in` in this process, and in the workers of its sweeps.

    Built-in names come first, so choose another. Registering a name again replaces the plug-in.

    Args:
        kind: "receiver", "estimator", "code", "channel", "family" or "radio".
    """
    choose("kind of plug-in", kind, ENTRY_POINT_GROUPS)
    if kind not in _registered or not (isinstance(name, str) and _PLAIN_NAME.fullmatch(name)):
        raise ConfigError(
            f"Cannot register {name!r:.80} as a {kind}. Give the kind in lower case, then a name "
            "of letters, digits, hyphens and underscores, then the plug-in."
        )
    _registered[kind][name] = plug_in
    return plug_in


def registered(kind: Kind) -> dict[str, Any]:
    """What `register` was given, by name."""
    return dict(_registered[kind])


def is_reference(name: str) -> bool:
    """Whether a name has the form `module:name`, and so names code to import.

    >>> is_reference("my.package:Estimator"), is_reference("w-ble"), is_reference("C:/eva.csv")
    (True, False, False)
    """
    return _REFERENCE.fullmatch(name.strip()) is not None


def plug_in_names(kind: Kind) -> list[str]:
    """Those that were registered, then those that installed packages offer."""
    return [*_registered[kind], *_entry_points(kind)]


def find(kind: Kind, typed: str, built_in: Iterable[str] = ()) -> Any:
    """The plug-in that `typed` names. An error's suggestions include the `built_in` names."""
    if ":" in typed:
        return _imported(kind, typed.strip(), typed)
    if (name := match(typed, _registered[kind])) is not None:
        return _registered[kind][name]
    if (name := match(typed, _entry_points(kind))) is not None:
        return _imported(kind, _entry_points(kind)[name], name)
    raise unknown_name(kind, typed, [*built_in, *plug_in_names(kind)])


def name_of(plug_in: object) -> str:
    """What results call an object: its `name`, or else that of its function or class."""
    names = getattr(plug_in, "name", None), getattr(plug_in, "__name__", None)
    name = next((name for name in names if isinstance(name, str) and name), type(plug_in).__name__)
    return re.sub(r"[^\w+-]+", "-", name).strip("-") or "plug-in"


def instance(kind: Kind, name: str, plug_in: Any) -> Any:
    """A class stands for a new instance of itself, made without arguments."""
    if not isinstance(plug_in, type):
        return plug_in
    if inspect.isabstract(plug_in):
        missing = ", ".join(sorted(getattr(plug_in, "__abstractmethods__", ())))
        raise ConfigError(f"The {kind} {name} lacks {missing}. Add that to its class.")
    if not accepts(plug_in, 0):
        raise ConfigError(
            f"The {kind} {name} is a class that needs arguments. Name an instance of it."
        )
    with blaming(f"{kind} {name}"):
        return plug_in()


def accepts(function: Any, positional: int = 0, keyword: str | None = None) -> bool:
    """Whether `function` can be called with this many arguments, and one of this name."""
    try:
        signature = inspect.signature(function)
        signature.bind(*range(positional), **({keyword: None} if keyword else {}))
    except TypeError:
        return False
    except ValueError:  # compiled code that states no signature
        return keyword is None
    return keyword is None or keyword in signature.parameters


@contextlib.contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Note on any exception which plug-in raised it. The exception itself passes unchanged."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, HilbenchError) and fault_of(error) is None:
            error.add_note(f"{_FAULT_NOTE}{culprit}{_last_place(error)}.")
        raise


def fault_of(error: BaseException) -> str | None:
    """One line about an exception that a plug-in raised, or None for any other."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(_FAULT_NOTE)]
    return f"{type(error).__name__}: {str(error).rstrip('.')}. {notes[0]}" if notes else None


def _last_place(error: BaseException) -> str:
    """The deepest line that is neither hilbench's nor in the libraries under it."""
    place, trace = "", error.__traceback__
    while trace is not None:
        package = trace.tb_frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("hilbench", "numpy", "scipy", "numba", "contextlib"):
            place = f", at {trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno}"
        trace = trace.tb_next
    return place


@functools.cache
def _entry_points(kind: Kind) -> dict[str, str]:
    from importlib.metadata import entry_points  # slow, and built-in names never need it

    found = entry_points(group=ENTRY_POINT_GROUPS[kind])
    return {point.name: f"{point.module}:{point.attr or ''}" for point in found}


def _imported(kind: Kind, reference: str, name: str) -> Any:
    try:
        with blaming(f"{kind} {name}"):
            return pkgutil.resolve_name(reference)
    except (ImportError, AttributeError, ValueError) as error:
        what = "equalizer" if kind == "receiver" else kind  # the part that such a plug-in replaces
        raise ConfigError(
            f"Cannot load the {what} {name}: {error}. Write module:name, and install the module "
            "or put its folder on PYTHONPATH."
        ) from None
