"""From settings to what a channel model and a radio are told."""

from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from hilbench.channel.parameters import ASSUMED_FREQUENCY, Scenario, is_measured
from hilbench.channel.profiles import MODELS, listed_paths
from hilbench.config.delay_profile_file import LISTS, read_profile
from hilbench.config.families import family_of, profile_of
from hilbench.config.resolve import change
from hilbench.config.settings import Settings
from hilbench.core import registry
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.names import match
from hilbench.radios.base import RadioSetup

_PATH_LISTS = ("delays_ns", "delays_samples", "powers_db")


def scenario_of(settings: Settings, signal_power: float | None = None) -> Scenario:
    """`signal_power` is that of the input, where it is not the link's own."""
    plug_in = channel_plug_in(settings)
    channel = (settings if plug_in is not None else with_paths_listed(settings)).channel
    if family_of(settings).standard:  # its signal chooses its own prefix, which no setting knows
        channel = replace(channel, allow_overlap=True)
    return Scenario(
        sample_rate=settings.radio.sample_rate,
        doppler_hz=settings.doppler_hz,
        seed=settings.seed if channel.seed is None else channel.seed,
        tx_antennas=settings.waveform.tx_antennas,
        rx_antennas=settings.waveform.rx_antennas,
        signal_power=settings.signal_power if signal_power is None else float(signal_power),
        carriers=settings.waveform.carriers,
        cyclic_prefix=settings.waveform.cyclic_prefix,
        channel=channel,
        plug_in=plug_in,
        frequency_hz=settings.radio.frequency or ASSUMED_FREQUENCY,
    )


def drawn_scenario(settings: Settings) -> Scenario:
    """For one of a sweep's short draws, which must between them see all of a fixed course."""
    scenario = scenario_of(settings)
    return replace(scenario, start_share=np.random.default_rng([scenario.seed, 0x57A7]).random())


def radio_setup(settings: Settings) -> RadioSetup:
    remedy = None
    if settings.radio.device_rate:
        remedy = "Lower radio.device_rate, or use a faster radio."
    elif family_of(settings).standard:
        remedy = f"The profile {settings.profile} needs that rate: use a faster radio."
    return RadioSetup(settings.radio, scenario_of(settings), settings.run.realtime, remedy)


def channel_plug_in(settings: Settings) -> Any:
    """The user's own model, or None."""
    model = settings.channel.model
    if model in (given := settings.given("channel")):
        return given[model]
    if registry.is_reference(model) and not Path(model).exists():
        return registry.find("channel", model)
    if _is_file(model) or match(model, MODELS):
        return None
    if match(model, names := registry.plug_in_names("channel")):
        return registry.find("channel", model)
    if match(model, [_default_model(settings)]):  # one that only its published model has
        return None
    raise unknown_name("channel", model, [*MODELS, *names])


def with_paths_listed(settings: Settings) -> Settings:
    """The same channel, as the model `custom` if it is a file of delays or has lists of them."""
    channel = settings.channel
    if is_measured(channel.model) or channel_plug_in(settings) is not None:
        return settings
    if any(getattr(channel, key) for key in _PATH_LISTS):
        if not match(channel.model, ["custom", "awgn", _default_model(settings)]):
            raise ConfigError(
                f"The channel is {channel.model}, but paths are listed too. Remove the lists of "
                'delays and powers, or set channel.model to "custom".'
            )
        return settings if channel.model == "custom" else change(settings, {"channel": "custom"})
    if not _is_file(channel.model):
        return settings
    listed = read_profile(channel.model)
    try:
        listed_paths(listed, settings.radio.sample_rate)
    except ConfigError as error:
        raise ConfigError(f"In the delay profile {channel.model}: {error}") from None
    lists = {key: getattr(channel, key) or getattr(listed, key) for key in LISTS}
    return change(settings, {"channel": "custom"} | lists)


def _default_model(settings: Settings) -> str:
    return str(profile_of(settings).settings.get("channel.model", "awgn"))


def _is_file(model: str) -> bool:
    return bool(Path(model).suffix) or "/" in model
