"""Receives and scores a recording."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Unpack

from hilbench.bench.outputs import Listener, Outputs, check_outputs
from hilbench.bench.stored_link import stored_link
from hilbench.captures import Capture, condition, open_capture, suggest_format
from hilbench.captures.conditioning import regroup
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.settings import Options, resolve
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.link.air import stop_on_signals
from hilbench.link.loop import Link
from hilbench.link.probe import warm_up

DEFAULT_CHUNK = 1 << 18
_PACED_CHUNK_S = 0.005

log = logging.getLogger("hilbench")


def replay(
    capture: PathLike,
    bench: PathLike | None = None,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    chunk: int | None = None,
    on_event: Listener | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Decode a recording. One that hilbench made brings its own link settings.

    Args:
        format, rate: what the file is, where it does not say.
        chunk: samples to hand to the receiver at a time. It changes no result.
    """
    source = open_capture(capture, format, rate)
    stored = stored_link(source)
    settings = resolve(bench, options, stored=stored.settings, default_channel=False)
    run, link_rate, antennas = (
        settings.run,
        settings.radio.sample_rate,
        settings.waveform.rx_antennas,
    )
    check_outputs(settings, source.paths)
    if source.channels < antennas:
        raise ConfigError(
            f"{settings.profile} receives on {antennas} antennas, and {source.source.name} has "
            f"{source.channels}. Check --profile, or set rx_antennas."
        )
    paced = run.realtime or run.publish is not None
    if chunk is None:
        chunk = max(int(_PACED_CHUNK_S * link_rate), 1) if paced else DEFAULT_CHUNK
    pieces = condition(
        source,
        rate=link_rate,
        channels=range(antennas),
        duration_s=run.seconds,
        chunk=max(chunk, 1 << 16),
    )
    if chunk < 1 << 16:
        pieces = regroup(pieces, chunk)
    scored = run.payload is not None or not stored.payload_file
    link = Link(
        settings, from_zero=stored.from_zero, limit=run.frames or stored.frames, scored=scored
    )
    if paced:
        warm_up(settings)

    with (
        stop_on_signals() as stop,
        Outputs(link, settings, on_event, source.source.name) as outputs,
    ):
        for piece in _paced(pieces, link_rate, stop) if paced else pieces:
            link.process(piece)
            if stop.is_set() or (run.frames and link.receiver.sequencers[0].counted >= run.frames):
                break

        def amend(summary: Summary) -> None:
            summary.interrupted = stop.is_set()
            summary.diagnosis += _about_the_file(source, summary, scored)

        return outputs.finish(amend)


def _paced(pieces: Iterable[Piece], rate: float, stop: threading.Event) -> Iterator[Piece]:
    due = time.monotonic()
    for piece in pieces:
        due += (piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1]) / rate
        stop.wait(min(max(due - time.monotonic(), 0), 60))
        yield piece


def _about_the_file(source: Capture, summary: Summary, scored: bool) -> Iterator[str]:
    for warning in source.warnings:
        log.warning("Warning: %s", warning)
    if not source.complete:
        yield "The recording is incomplete: its writer was cut short."
    if not summary.frames_received and (suggestion := suggest_format(source)):
        yield suggestion
    if summary.frames_received and not scored:
        log.warning("The frames carry a file. Pass it as --payload to count bit errors.")
