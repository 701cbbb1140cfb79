"""Passes any recording through the channel emulator."""

import itertools
import logging
from collections.abc import Iterator
from typing import Any, Unpack

import msgspec
import numpy as np

from hilbench.bench.outputs import protect_inputs
from hilbench.bench.stored_link import stored_link
from hilbench.captures import Capture, Recorder, open_capture, split_non_finite
from hilbench.channel.emulator import ChannelEmulator
from hilbench.channel.parameters import ChannelSettings
from hilbench.config import Options, Settings, change, resolve
from hilbench.config.scenario import scenario_of
from hilbench.config.unused import EMULATE, warn_of_unused
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap, Piece

_POWER_SAMPLES = 1 << 22
_LINK_KEYS = frozenset({"profile", "family", "waveform.cyclic_prefix", "channel.allow_overlap"})

log = logging.getLogger("hilbench")


class Emulation(msgspec.Struct):
    samples: int
    sample_rate_hz: float
    signal_power: float  # that the SNR refers to
    channel: dict[str, Any]
    warnings: list[str] = []  # of stated settings that had no effect


def emulate(
    capture: PathLike,
    path: PathLike,
    bench: PathLike | None = None,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    **options: Unpack[Options],
) -> Emulation:
    """Write `capture` to `path`, with only the impairments that are asked for.

    If none is, the profile's own channel applies. The SNR refers to the mean power of the first
    four million samples.
    """
    antennas = resolve(bench, options, default_channel=False).waveform.tx_antennas
    source = open_capture(capture, format, rate, raw_channels=antennas)
    for output in (path, *_siblings(path)):
        protect_inputs(output, source.paths)
    link = stored_link(source)
    settings = _settings(source, link.safe_settings(), bench, options)
    link.channel, link.power_scale = settings.as_table()["channel"], None
    pieces = split_non_finite(source.pieces())
    head = _head(pieces)
    arrays = [piece for piece in head if not isinstance(piece, Gap)]
    power = sum(float(np.vdot(x, x).real) for x in arrays) / max(sum(x.size for x in arrays), 1)
    emulator = ChannelEmulator(scenario_of(settings, power or None))
    warnings = warn_of_unused(settings, EMULATE)
    with Recorder(
        path,
        sample_rate_hz=settings.radio.sample_rate,
        center_frequency_hz=source.center_frequency_hz or settings.radio.frequency,
        channels=settings.waveform.rx_antennas,
        datatype=settings.run.record_format,
        link=link.as_table() if source.link else None,
        force=settings.run.force,
        started_utc=source.started_utc,
    ) as recorder:
        for piece in itertools.chain(head, pieces):
            if isinstance(piece, Gap):
                recorder.write(emulator.flush())
            recorder.write(piece if isinstance(piece, Gap) else emulator.process(piece))
        recorder.write(emulator.flush())
    for warning in source.warnings:
        log.warning("%s", warning)
    return Emulation(
        samples=recorder.samples,
        sample_rate_hz=settings.radio.sample_rate,
        signal_power=power,
        channel=link.channel or {},
        warnings=warnings,
    )


def _siblings(path: PathLike) -> list[str]:
    stem, dot, suffix = str(path).rpartition(".sigmf-")
    return [f"{stem}{dot}meta", f"{stem}{dot}data"] if suffix in ("meta", "data") else []


def _settings(
    source: Capture, stored: dict[str, Any], bench: PathLike | None, options: Options
) -> Settings:
    stored["radio"] |= {"frequency": source.center_frequency_hz or None}
    settings = resolve(bench, options, stored=stored, default_channel=False)
    if settings.channel == ChannelSettings() and not options.get("channel"):
        settings = resolve(bench, options, stored=stored, default_channel=True)
        log.info("No channel was named, so that of the profile %s applies.", settings.profile)
    changes: dict[str, Any] = {"sample_rate": source.sample_rate_hz or settings.radio.sample_rate}
    if source.channels != settings.waveform.tx_antennas:
        changes |= {"tx_antennas": source.channels, "rx_antennas": source.channels}
    if not source.link and _LINK_KEYS.isdisjoint(settings.origin.stated):
        changes["allow_overlap"] = True  # nobody knows this recording's prefix
    return change(settings, changes)


def _head(pieces: Iterator[Piece]) -> list[Piece]:
    head, count = [], 0
    for piece in pieces:
        head.append(piece)
        count += 1024 if isinstance(piece, Gap) else piece.size
        if count >= _POWER_SAMPLES:
            break
    return head
