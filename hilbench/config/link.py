"""From settings to a link's objects: its family, parameters, code and receivers."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msgspec import inspect

from hilbench.config.families import default_receiver, family_of, profile_of
from hilbench.config.fields import coerce
from hilbench.config.keys import setting_types
from hilbench.config.plug_ins import ESTIMATORS
from hilbench.config.scenario import scenario_of
from hilbench.config.settings import Settings
from hilbench.core import registry
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.names import match
from hilbench.dsp.coding.code import CODES, Code
from hilbench.dsp.plug_ins import CheckedEstimator, plug_in_receiver
from hilbench.dsp.receivers import RECEIVERS, ReceiverSpec
from hilbench.families.base import Family, ReceiverOptions, Transmitter
from hilbench.families.models import Mode, ModelSetup, PublishedModel


@dataclass(frozen=True)
class LinkParts:
    """What both ends of a live link share."""

    settings: Settings
    family: Family
    params: Any
    code: Code | None

    def transmitter(self) -> Transmitter | None:
        """None: the family is receive only."""
        return self.family.transmitter(self.params, self.code)

    def receiver_options(self, **stream: Any) -> ReceiverOptions:
        """`stream` holds the fields of `ReceiverOptions` that no setting gives."""
        family, settings = self.family, self.settings
        if "receiver.name" in family.reads:
            receivers = chosen_receivers(settings, family.receivers, family.refusals)
        else:
            receivers = {(name := default_receiver(family)): ReceiverSpec(name)}
        return _options(settings, receivers, self.code, **stream)


def link_parts(settings: Settings) -> LinkParts:
    if profile_of(settings).model:
        raise ConfigError(
            f"The profile {settings.profile} has no preamble, so it is for `hilbench sweep` "
            "without --sync. For a live link choose a mobile profile."
        )
    family = family_of(settings)
    code = _code(settings) if "waveform.code" in family.reads else None
    return LinkParts(settings, family, parameters(family.Parameters, settings), code)


def published_model(settings: Settings, mode: Mode) -> PublishedModel | None:
    """The simulator of a profile that exists only in sweeps."""
    if (model := profile_of(settings).model) is None:
        return None
    setup = ModelSetup(
        profile=settings.profile,
        scenario=scenario_of(settings),
        options=_options(settings, chosen_receivers(settings, model.offered), _code(settings)),
        mode=mode,
        seed=settings.seed,
    )
    return model(parameters(model.Parameters, settings), setup)


def parameter_keys(record: type) -> dict[str, str | None]:
    """The setting that fills each field of a record of parameters; None if it has none."""
    known = setting_types()
    return {
        field.name: next(
            (key for part in ("waveform", "study") if (key := f"{part}.{field.name}") in known),
            None,
        )
        for field in _fields(record)
    }


def parameters(record: type, settings: Settings) -> Any:
    """Fill a record. The fields that no key has come from `waveform.parameters`."""
    keys = parameter_keys(record)
    values = {name: settings.value(key) for name, key in keys.items() if key}
    own = {field.name: field for field in _fields(record) if keys[field.name] is None}
    for assignment in settings.waveform.parameters if own else ():
        typed, equals, value = assignment.partition("=")
        if not equals:
            raise ConfigError(f"waveform.parameters takes name=value, not {assignment[:80]!r}.")
        if (name := match(typed, own)) is None:
            raise unknown_name(f"parameter of {settings.waveform.kind}", typed.strip(), own)
        values[name] = coerce(value, own[name].type, name)
    if missing := [name for name, field in own.items() if field.required and name not in values]:
        raise ConfigError(
            f"The family {settings.waveform.kind} needs {missing[0]}. Pass "
            f"--set parameters={missing[0]}=VALUE."
        )
    return record(**values)


def chosen_receivers(
    settings: Settings,
    offered: Mapping[str, ReceiverSpec],
    refusals: Mapping[str, str] | None = None,
) -> dict[str, ReceiverSpec]:
    """The main receiver and those that it is compared with, by their names as typed."""
    chosen, refusals = {}, refusals or {}
    for typed in receiver_names(settings):
        if name := match(typed, offered):
            chosen[typed] = offered[name]
        elif name := match(typed, refusals):
            raise ConfigError(f"{name} {refusals[name]}")
        elif name := match(typed, RECEIVERS):
            raise ConfigError(
                f"Unknown receiver {name!r} for the profile {settings.profile}. Choose from its "
                f"{settings.waveform.kind.upper()} receivers: {', '.join(offered)}."
            )
        else:
            chosen[typed] = plug_in_receiver(typed, _plug_in(settings, "receiver", typed, offered))
    return chosen


def receiver_names(settings: Settings) -> list[str]:
    return list(dict.fromkeys([settings.receiver.name, *settings.receiver.compare]))


def _options(
    settings: Settings, receivers: Mapping[str, ReceiverSpec], code: Code | None, **stream: Any
) -> ReceiverOptions:
    chosen, name, own_estimator = settings.receiver, settings.receiver.estimator, None
    if name not in ESTIMATORS:
        own_estimator = CheckedEstimator(name, _plug_in(settings, "estimator", name, ESTIMATORS))
    return ReceiverOptions(
        sample_rate=settings.radio.sample_rate,
        receivers=receivers,
        code=code,
        estimator=ESTIMATORS[0] if own_estimator else name,
        own_estimator=own_estimator,
        basis=chosen.basis,
        q=chosen.q,
        iterations=chosen.iterations,
        window=chosen.window,
        search_carriers=chosen.search_carriers,
        workers=chosen.workers,
        cleaning=chosen.cleaning,
        cycle=settings.radio.cycle_frames if settings.radio.cyclic else None,
        **stream,
    )


def _code(settings: Settings) -> Code | None:
    name = settings.waveform.code
    code: Code | None = CODES[name] if name in CODES else _plug_in(settings, "code", name, CODES)
    return code


def _plug_in(settings: Settings, kind: registry.Kind, name: str, built_in: Any) -> Any:
    given = settings.given(kind)
    found = given[name] if name in given else registry.find(kind, name, built_in)
    return registry.instance(kind, name, found)


@functools.cache
def _fields(record: type) -> tuple[inspect.Field, ...]:
    fields: tuple[inspect.Field, ...] | None = getattr(inspect.type_info(record), "fields", None)
    if fields is None:
        raise ConfigError(
            f"{record.__name__} is no record of parameters. Subclass hilbench.FrameParameters, or "
            "use a frozen dataclass."
        )
    return fields
