"""Receives and scores a recording."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Unpack

from hilbench.bench.outputs import Listener, Outputs, check_outputs
from hilbench.bench.playback import Playback, Progress
from hilbench.bench.selection import select
from hilbench.bench.stored_link import check_plug_ins_are_named, stored_link
from hilbench.captures import open_capture
from hilbench.config import Options, resolve
from hilbench.config.unused import REPLAY, warn_of_unused
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.link.air import stop_on_signals
from hilbench.link.loop import Link, best_chunk
from hilbench.link.probe import warm_up

_PACED_CHUNK_S = 0.005

log = logging.getLogger("hilbench")


def replay(
    capture: PathLike,
    bench: PathLike | None = None,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    chunk: int | None = None,
    start: float | str = 0.0,
    duration: float | str | None = None,
    channels: Sequence[int] | str | None = None,
    conjugate: bool = False,
    shift_hz: float | str = 0.0,
    verify: bool = False,
    pcap: PathLike | None = None,
    on_event: Listener | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Decode a recording. One that hilbench made brings its own link settings.

    Args:
        format, rate: what the file is, where it does not say.
        chunk: samples to hand to the receiver at a time. It changes no result.
        start, duration, channels, conjugate, shift_hz: see `docs/reference/recordings.md`.
        verify: check the recording's checksum first.
        pcap: a file for the frames of the profile wifi, whose summary is a `WifiSummary`.
        progress: called with the samples done, and their total if it is known.
    """
    keywords = {**options, "pcap": pcap}
    typed = resolve(bench, keywords, default_channel=False)
    source = open_capture(capture, format, rate, raw_channels=typed.waveform.rx_antennas)
    stored = stored_link(source)
    check_plug_ins_are_named(stored, typed, source)
    settings = resolve(bench, keywords, stored=stored.safe_settings(), default_channel=False)
    run, link_rate = settings.run, settings.radio.sample_rate
    check_outputs(settings, source.paths)
    paced = run.realtime or run.publish is not None
    if chunk is None:
        chunk = max(int(_PACED_CHUNK_S * link_rate), 1) if paced else best_chunk(settings)
    selection = select(start, duration, channels, conjugate, shift_hz)
    playback = Playback(source, settings, selection, chunk, verify)
    if selection.start_s:
        stored.from_zero, stored.frames = False, None
    scored = run.payload is not None or not stored.payload_file
    limit = run.frames or stored.frames
    link = Link(settings, from_zero=stored.from_zero, limit=limit, scored=scored, live=paced)
    warnings = warn_of_unused(settings, REPLAY)
    if paced:
        warm_up(settings)

    with (
        stop_on_signals() as stop,
        Outputs(link, settings, on_event, source.source.name, stop=stop) as outputs,
    ):
        if outputs.folder and source.started_utc is not None:
            outputs.folder.date_first_sample(source.started_utc + selection.start_s)
        pieces = playback.pieces(progress, lambda: link.totals.frames_received)
        for piece in _paced(pieces, link_rate, stop) if paced else pieces:
            link.process(piece)
            if stop.is_set() or (run.frames and link.status.counts[0].counted >= run.frames):
                break

        def amend(summary: Summary) -> None:
            summary.interrupted, summary.warnings = stop.is_set(), warnings
            if stored.power_scale:
                summary.set_power(stored.power_scale, sent_dbfs=None)
            playback.amend(summary, found=summary.frames_found > 0)
            if summary.frames_received and not scored:
                log.warning("The frames carry a file. Pass it as --payload to count bit errors.")

        return outputs.finish(amend)


def _paced(pieces: Iterable[Piece], rate: float, stop: threading.Event) -> Iterator[Piece]:
    due = time.monotonic()
    for piece in pieces:
        due += (piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1]) / rate
        stop.wait(min(max(due - time.monotonic(), 0), 60))
        yield piece
