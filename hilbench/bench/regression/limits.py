"""What a case must meet."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import inspect

from hilbench.bench.regression.limit import Limit, read_limit
from hilbench.config.fields import coerce, plain_keys
from hilbench.core.parameters import Section, between
from hilbench.core.quantities import QUANTITIES, NaturalEnd

S = TypeVar("S", bound=Section)
_Decibels = Annotated[float, between(0, 100, "dB")]


Limits = dict[str, Limit]  # by the names of `QUANTITIES`


class Effort(Section, frozen=True):
    """How long a case may gather evidence, in signal time, and on what terms."""

    seconds: Annotated[float, between(0.01, 1e6, "s")] = 30.0
    min_seconds: Annotated[float, between(0.01, 1e6, "s")] = 1.0
    min_fades: Annotated[int, between(0, 10**6)] | None = None  # None: as the BER limit needs
    stop_early: bool = True
    keep_samples: bool = True
    require_hardware: bool = False


class Tolerance(Section, frozen=True):
    """How far from its baseline a case may be. None: the baseline does not limit that."""

    factor: Annotated[float, between(1, 1e6)] = 2.0  # on error rates and underruns
    evm_db: _Decibels = 1.0
    # Each is half of the step that must be caught, which leaves as much room for drift.
    level_db: _Decibels | None = 1.5
    snr_db: _Decibels | None = 1.5
    cfo_ppm: Annotated[float, between(0, 1e4, "ppm")] | None = 1.0
    underruns: Annotated[int, between(0, 10**9)] | None = 2  # one or two may be chance
    aclr_db: _Decibels | None = 1.5
    mask_margin_db: _Decibels | None = 1.5
    sensitivity_db: _Decibels | None = 1.5


def read_limits(
    base: Limits, table: Mapping[str, Any], natural: Mapping[str, NaturalEnd] = {}
) -> Limits:
    """`base`, with the limits of a user's table in place of its own. "none" lifts one."""
    stated = plain_keys(table, QUANTITIES, "limit")
    limits = base | {name: read_limit(name, typed, natural) for name, typed in stated.items()}
    return {name: limit for name, limit in limits.items() if limit != Limit()}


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
