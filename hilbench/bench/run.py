"""Transmit, receive and score, live."""

import contextlib
import threading
from typing import Unpack

from hilbench.bench.outputs import Listener, Outputs, check_outputs
from hilbench.bench.stored_link import link_to_store
from hilbench.bench.transmit import frames_wanted
from hilbench.core.files import PathLike
from hilbench.core.settings import Options, Settings, change, resolve
from hilbench.core.settings.bench_file import naming_the_place
from hilbench.core.summary import Summary
from hilbench.link.air import Air, stop_on_signals
from hilbench.link.loop import Link
from hilbench.link.probe import warm_up
from hilbench.tx import Transmitter

_RETUNE_BEYOND = 2  # carriers: further off, a real radio's filters cut the band's edge
_NOTABLE_CLIPPING = 1e-4
_PACED_BLOCK_S = 0.005


def run(
    bench: PathLike | None = None,
    *,
    on_event: Listener | None = None,
    stop: threading.Event | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Run a link until `frames` or `seconds` have passed, `stop` is set, or Ctrl-C is pressed.

    Args:
        bench: a TOML bench file. `options` override it, as the flags of the same names do.
        on_event: called with each event, on the receiver's thread.

    >>> run(frames=3, channel="awgn", doppler=0).bit_errors
    0
    """
    with naming_the_place(bench):
        return run_settings(resolve(bench, options), on_event, stop)


def run_settings(
    settings: Settings, on_event: Listener | None = None, stop: threading.Event | None = None
) -> Summary:
    if settings.run.publish:
        settings = change(settings, {"run.realtime": True})
    check_outputs(settings)
    radio, transmitter = settings.radio, Transmitter(settings)
    limit = frames_wanted(settings, transmitter.frame_samples)
    from_zero = not (radio.rx_only or radio.cyclic or radio.tx_only)
    # Where the stream does not end by itself, --seconds counts the samples received.
    timed = settings.run.seconds is not None and (radio.rx_only or radio.cyclic)
    link = Link(settings, from_zero=from_zero, limit=None if timed else limit)
    if not radio.tx_only:
        warm_up(settings)
    block = int(_PACED_BLOCK_S * radio.sample_rate) if settings.run.realtime else 1 << 17
    frames = transmitter.stream(radio.cycle_frames if radio.cyclic else limit, block)

    with contextlib.ExitStack() as stack:
        signalled = stack.enter_context(stop_on_signals())
        # The radios come first, so that no file is replaced by a run that cannot start.
        air = Air(settings, None if radio.rx_only else frames, stop=signalled)
        stack.enter_context(air.connected())
        stored = link_to_store(settings, from_zero, None if timed else limit)
        stored.channel = settings.as_table()["channel"]
        outputs = stack.enter_context(Outputs(link, settings, on_event, stored=stored))
        air.tap = outputs.recorder.write if outputs.recorder else None
        if outputs.folder:
            outputs.folder.describe_radio(air.report)
        with air:
            _receive(air, link, settings, limit, stop or signalled)
        if outputs.folder:  # again, for what retuning and reconnecting changed
            outputs.folder.describe_radio(air.report)

        def amend(summary: Summary) -> None:
            summary.interrupted = signalled.is_set()
            if not radio.rx_only:
                _add_transmitter(summary, air, radio.tx_only)

        return outputs.finish(amend)


def _receive(
    air: Air, link: Link, settings: Settings, limit: int | None, stop: threading.Event
) -> None:
    radio, receiver = settings.radio, link.receiver
    endless, samples = radio.rx_only or radio.cyclic, (limit or 0) * receiver.layout.frame_samples
    if settings.run.seconds is not None:
        samples = round(settings.run.seconds * radio.sample_rate)
    for piece in air.pieces():
        link.process(piece)
        offset_hz = receiver.sync.tracker.offset * radio.sample_rate
        far_off = receiver.sync.locked and abs(offset_hz) > _RETUNE_BEYOND * settings.spacing_hz
        if far_off and not air.virtual and air.retune(offset_hz):
            link.retuning_hz = offset_hz
        elapsed = air.sent_samples if radio.tx_only else receiver.position
        if stop.is_set() or (
            endless and limit and elapsed >= samples and _counted(link, settings, limit)
        ):
            return


def _counted(link: Link, settings: Settings, limit: int) -> bool:
    """Whether --frames have been counted, or a second more than they need brought none at all."""
    if settings.run.seconds is not None or settings.radio.tx_only:
        return True
    summary = link.summary()
    if summary.first_frame is None:
        return (
            summary.seconds
            > 1 + limit * link.receiver.layout.frame_samples / settings.radio.sample_rate
        )
    return summary.frames_expected >= limit


def _add_transmitter(summary: Summary, air: Air, tx_only: bool) -> None:
    summary.samples_sent, summary.samples_clipped = air.sent_samples, air.clipped_samples
    summary.underruns = air.underruns
    if tx_only:
        summary.diagnosis = []
    if air.clipped_samples > _NOTABLE_CLIPPING * max(air.sent_samples, 1):
        summary.diagnosis.append(
            f"Clipping: {air.clipped_samples:,} transmitted samples were beyond full scale. "
            "Raise waveform.backoff_db."
        )
    if air.underruns:
        summary.diagnosis.append(
            f"The host is too slow: the transmitter ran dry {air.underruns:,} times. Lower the "
            "sample rate, or pass --cyclic."
        )
