"""What a case must meet."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import inspect

from hilbench.config.fields import coerce
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.parameters import Section, between

S = TypeVar("S", bound=Section)


class Limits(Section, frozen=True):
    ber: Annotated[float, between(0, 0.5)] | None = None
    frame_loss: Annotated[float, between(0, 0.99)] | None = None  # a share of the frames
    evm_db: Annotated[float, between(-150, 20, "dB")] | None = None  # against the symbols sent
    samples_lost: Annotated[int, between(0, 2**53)] | None = None


class Effort(Section, frozen=True):
    """How long a case may gather evidence, in signal time, and on what terms."""

    seconds: Annotated[float, between(0.01, 1e6, "s")] = 30.0
    min_seconds: Annotated[float, between(0.01, 1e6, "s")] = 1.0
    min_fades: Annotated[int, between(0, 10**6)] | None = None  # None: as the BER limit needs
    stop_early: bool = True
    keep_samples: bool = True
    require_hardware: bool = False


class Tolerance(Section, frozen=True):
    """How much worse than its baseline a case may be."""

    factor: Annotated[float, between(1, 1e6)] = 2.0  # on BER and frame loss
    evm_db: Annotated[float, between(0, 100, "dB")] = 1.0


def read_section(base: S, table: Mapping[str, Any], what: str) -> S:
    """`base`, with the values of a user's table in place of its own."""
    described = inspect.type_info(type(base))
    assert isinstance(described, inspect.StructType)
    kinds, values = {field.name: field.type for field in described.fields}, {}
    for key, value in plain_keys(table, kinds, what).items():
        values[key] = coerce(value, kinds[key], key)
    return msgspec.structs.replace(base, **values)


def read_effort(base: Effort, table: Mapping[str, Any], what: str) -> Effort:
    """A stated `min_seconds` is spent in full, even if `seconds` is less."""
    effort = read_section(base, table, what)
    if "min_seconds" in table:
        return msgspec.structs.replace(effort, seconds=max(effort.seconds, effort.min_seconds))
    return effort


def plain_keys(table: object, known: Iterable[str], what: str) -> dict[str, Any]:
    """A table under the known keys, whatever the case and the hyphens that were typed."""
    if not isinstance(table, Mapping):
        raise ConfigError(f"Each {what} belongs in a table, as key = value. Found {table!r:.80}.")
    plain, known = {}, list(known)
    for typed, value in table.items():
        key = typed.strip().lower().replace("-", "_")
        if key not in known:
            raise unknown_name(what, typed, known)
        if key in plain:
            raise ConfigError(f"The {what} {key} is given twice. Keep one.")
        plain[key] = value
    return plain
