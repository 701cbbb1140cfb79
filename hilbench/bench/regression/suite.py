"""A suite's TOML file, expanded into cases whose settings are whole and checked."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hilbench.bench.regression.further import FURTHER_KEYS, Further, read_demands
from hilbench.bench.regression.limits import Effort, Limits, Tolerance, read_effort, read_section
from hilbench.config import Settings, resolve
from hilbench.config.bench_file import read_bench, read_toml
from hilbench.config.fields import plain_keys
from hilbench.config.instruments import Instruments, take_instruments
from hilbench.config.keys import flatten, full_key, read_layer, unit_of_key
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.results import Tuned, UsedRadio
from hilbench.core.units import split_list

SUITE_VERSION = 2  # 1 has no instruments, and four limits with upper ends
MAX_CASES = 1000

_SHARED = ("name", "notes", "settings", "limits", *FURTHER_KEYS, *Effort.__struct_fields__)
_SUITE_KEYS = (*_SHARED, "bench", "baseline", "tolerance", "case")
_CASE_KEYS = (*_SHARED, "matrix")
RESERVED = {
    "run.frames": "Give `seconds`, beside the name",
    "run.seconds": "Move it out of the settings, beside the name",
    "run.out": "Pass --out",
    "run.record": "A failing case's samples are kept in its folder",
    "run.payload_out": "Replay a kept recording for its bytes",
    "run.channel_out": "Replay a kept recording for its channel",
    "run.pcap": "Replay a kept recording for its frames",
    "radio.tx_only": "A case must receive",
}


class Case(NamedTuple):
    name: str
    notes: str
    settings: Settings
    limits: Limits
    effort: Effort
    further: Further = Further()
    baseline_radios: Sequence[UsedRadio] = ()
    baseline_tuned: Tuned | None = None
    baseline_conditions: Mapping[str, str] = {}


class Suite(NamedTuple):
    name: str
    notes: str
    bench: Path | None
    baseline: Path | None
    tolerance: Tolerance
    cases: list[Case]


def read_suite(path: PathLike, options: Mapping[str, Any]) -> Suite:
    """`options` override every case's settings. Files are named relative to the suite's own."""
    path, document = Path(path).expanduser(), read_toml(path, "suite", SUITE_VERSION)
    try:
        declared = take_instruments(document)
        table = plain_keys(document, _SUITE_KEYS, "key")
        bench, baseline = (
            path.parent / Path(_text(table, key)).expanduser() if _text(table, key) else None
            for key in ("bench", "baseline")
        )
        listed = table.get("case")
        if not listed or not isinstance(listed, list):
            raise ConfigError("It has no cases. Start each with the line [[case]].")
        instruments = read_bench(bench, declared).instruments
        expanded = (
            case
            for number, own in enumerate(listed, 1)
            for case in _expand(table, own, number, bench, options, instruments, path.parent)
        )
        cases = list(itertools.islice(expanded, MAX_CASES + 1))
        _check_count(len(cases))
        [(name, count)] = Counter(case.name for case in cases).most_common(1)
        if count > 1:
            raise ConfigError(f"{count} cases are named {name!r}. Give each its own name.")
        tolerance = read_section(Tolerance(), table.get("tolerance", {}), "tolerance")
        name, notes = _text(table, "name") or path.stem, _text(table, "notes")
    except (ConfigError, RuntimeError) as error:  # the second: a ~user who does not exist
        raise ConfigError(f"In the suite {path}: {error}") from None
    return Suite(name, notes, bench, baseline, tolerance, cases)


def case_settings(
    bench: PathLike | None,
    layers: Sequence[dict[str, Any]],
    options: Mapping[str, Any],
    instruments: Instruments = (),
) -> Settings:
    """--radio replaces the radios of both ends, wherever they were named."""
    both_ends = {"radio.tx_uri": None, "radio.rx_uri": None} if options.get("radio") else {}
    return resolve(bench, options, layers=[*layers, both_ends], instruments=instruments)


def _expand(
    suite: dict[str, Any],
    own: object,
    number: int,
    bench: Path | None,
    options: Mapping[str, Any],
    instruments: Instruments,
    folder: Path,
) -> Iterator[Case]:
    name = f"case {number}"
    try:
        table = plain_keys(own, _CASE_KEYS, "key")
        name = _text(table, "name") or name
        limits, further = read_demands([suite, table], folder, instruments)
        effort, layers = Effort(), []
        for level in (suite, table):
            stated = {key: level[key] for key in Effort.__struct_fields__ if key in level}
            effort = read_effort(effort, stated, "key")
            layers.append(_layer(_table(level, "settings"), instruments))
        matrix = flatten(_table(table, "matrix"))
        axes = {key: _values(key, values, instruments) for key, values in matrix}
        _check_count(math.prod(map(len, axes.values())))
        flags = {key: value for key, value in options.items() if value is not None}
        overridden = {full_key(key, instruments) for key in [*flags.pop("set", ()), *flags]}
        if clash := [key for key in axes if full_key(key, instruments) in overridden]:
            raise ConfigError(f"Its matrix varies {clash[0]}, which a flag sets too. Drop one.")
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            own_layers = [*layers, _layer(point, instruments)]
            settings = case_settings(bench, own_layers, options, instruments)
            label = ", ".join(f"{key.strip()}={_shown(value)}" for key, value in point.items())
            title = f"{name} [{label}]" if label else name
            yield Case(title, _text(table, "notes"), settings, limits, effort, further)
    except ConfigError as error:
        raise ConfigError(f"In {name[:80]!r}: {error}") from None


def _layer(table: Mapping[str, Any], instruments: Instruments) -> dict[str, Any]:
    layer = read_layer(table, instruments)
    for key, remedy in RESERVED.items():
        if layer.get(key):
            raise ConfigError(f"A suite cannot set {key}. {remedy}.")
    return layer


def _values(key: str, typed: object, instruments: Instruments) -> list[Any]:
    if isinstance(typed, str):
        typed = split_list(typed, unit_of_key(full_key(key, instruments), instruments), key)
    if typed == []:
        raise ConfigError(f"The matrix has no value for {key}. List at least one.")
    return typed if isinstance(typed, list) else [typed]


def _shown(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value).strip()


def _check_count(cases: int) -> None:
    if cases > MAX_CASES:
        raise ConfigError(f"That makes more than {MAX_CASES:,} cases. Split the suite.")


def _table(level: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := level.get(key, {}), dict):
        raise ConfigError(f"`{key}` must be a table, as in {key} = {{ snr_db = 20 }}.")
    return table


def _text(table: dict[str, Any], key: str) -> str:
    if isinstance(value := table.get(key, ""), dict | list):
        raise ConfigError(f"`{key}` must be text in quotes.")
    return str(value).replace("\u00a0", " ").strip()
