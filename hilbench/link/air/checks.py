"""Checks all the links of a job on its radios, before the first one transmits."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import replace

from hilbench.config import Settings
from hilbench.link.air.instruments import instruments_set
from hilbench.link.air.rig import Rig, emulator_in_loop, radio_uris


def check_radios(links: Sequence[Settings]) -> None:
    """First against what the radios say of themselves, and then by tuning them."""
    with instruments_set(links[0]):  # a supply may feed the radio
        check_untuned(links)
        for settings in _extremes(links):
            Rig(settings).close()


def check_untuned(links: Iterable[Settings]) -> None:
    """The ranges, the channels and the cable's safety. Nothing at all is emitted."""
    by_radios: dict[Any, list[Settings]] = {}
    for settings in links:
        on_the_air = settings.radio.cable_loss_db is None  # a driver is told so when it is opened
        by_radios.setdefault((radio_uris(settings), on_the_air), []).append(settings)
    for group in by_radios.values():
        with contextlib.closing(Rig(group[0], tuned=False)) as rig:
            for settings in group:
                rig.check(settings)


def _extremes(links: Iterable[Settings]) -> list[Settings]:
    """Of links that differ in their gains alone, the highest and lowest stand for the others."""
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
