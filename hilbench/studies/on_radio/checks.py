"""Whether a sweep is to use radios, and what is checked before its first point transmits."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from hilbench.config import Settings
from hilbench.config.families import profile_of
from hilbench.config.instruments import Instruments, controls_of
from hilbench.config.keys import flatten, full_key
from hilbench.core.errors import ConfigError
from hilbench.core.points import LEVELS
from hilbench.link.air.instruments import instruments_set
from hilbench.link.air.rig import Rig, emulator_in_loop, radio_uris

OF_THE_BENCH = "bench"  # for --radio: the radio that the bench file names

_NAMING_FLAGS = ("radio", "tx_radio", "rx_radio", "preset")
_TUNING_FLAGS = ("tx_gain_db", "rx_gain_db", "cable_loss_db", "tx_only", "rx_only", "cyclic")


def asks_for_a_radio(options: Mapping[str, Any], instruments: Instruments) -> bool:
    """A bench file that names a radio is not enough: a simulation must never start to transmit."""
    given = {key: value for key, value in options.items() if not (value is None or value is False)}
    if any(flag in given for flag in (*_NAMING_FLAGS, *_TUNING_FLAGS)):
        return True
    typed = [*(key for key, _ in flatten(given.pop("set", {}))), *given]
    keys = (full_key(key, instruments) for key in typed if key not in ("receivers", *LEVELS))
    return any(key in controls_of(instruments) for key in keys)


def check_link(settings: Settings) -> None:
    """As far as that can be done without opening a radio."""
    if settings.radio.emulated:
        raise ConfigError("A sweep either simulates or measures. Sweep the emulated radio apart.")
    if profile_of(settings).model:
        raise ConfigError(
            f"{settings.profile} is only simulated. On a radio, sweep a mobile profile."
        )
    if radio_uris(settings)[1] is None:
        raise ConfigError("A sweep counts errors, so it must receive. Remove --tx-only.")


def check_radios(links: Sequence[Settings]) -> None:
    """Tune to every link in turn, without transmitting, so that each refusal comes now."""
    with instruments_set(links[0]):  # a supply may feed the radio
        for settings in _extremes(links):
            with contextlib.closing(Rig(settings)):
                pass


def _extremes(links: Iterable[Settings]) -> list[Settings]:
    """Opening a radio takes a second. Of links that differ in their gains alone, the highest and
    the lowest gains stand for those between."""
    alike: dict[Any, list[Settings]] = {}
    for settings in links:
        radio, waveform = settings.radio, settings.waveform
        stated = radio.tx_gain_db is None, radio.rx_gain_db is None
        channels = waveform.tx_antennas, waveform.rx_antennas, emulator_in_loop(settings)
        rest = replace(radio, tx_gain_db=None, rx_gain_db=None)
        alike.setdefault((rest, stated, channels), []).append(settings)
    chosen: dict[Any, Settings] = {}
    for extreme in max, min:
        for kind, group in alike.items():
            gains = [(each.radio.tx_gain_db or 0, each.radio.rx_gain_db or 0) for each in group]
            for ranks in gains, [pair[::-1] for pair in gains]:
                place = ranks.index(extreme(ranks))
                chosen.setdefault((kind, gains[place]), group[place])
    return list(chosen.values())
