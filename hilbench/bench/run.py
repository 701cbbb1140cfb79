"""Transmit, receive and score, live."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Unpack

from hilbench.bench.outputs import Listener, Outputs, check_outputs
from hilbench.bench.stored_link import link_to_store
from hilbench.bench.transmit import frames_wanted
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Options, Settings, change, resolve
from hilbench.config.bench_file import naming_the_place
from hilbench.config.scenario import scenario_of
from hilbench.config.unused import RUN, warn_of_unused
from hilbench.core.errors import BenchFault
from hilbench.core.files import PathLike
from hilbench.core.power import PowerScale
from hilbench.core.summary import Finding, Summary
from hilbench.link.air import Air, stop_on_signals
from hilbench.link.air.power import state_power
from hilbench.link.air.rig import emulator_in_loop, is_virtual
from hilbench.link.loop import Link
from hilbench.link.probe import warm_up
from hilbench.link.retuning import retune_if_far_off
from hilbench.link.sender import BLOCK_SAMPLES, Sender

_OF_A_TRANSMITTER = ("tx-clipping", "underrun")  # the findings that need no receiver
_PACED_BLOCK_S = 0.005
_FEW_CLIPPED = 0.01  # of the samples: so many cost a noise-like signal under 0.1 dB


def run(
    bench: PathLike | None = None,
    *,
    on_event: Listener | None = None,
    stop: threading.Event | None = None,
    pcap: PathLike | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Run a link until `frames` or `seconds` have passed, `stop` is set, or Ctrl-C is pressed.

    Args:
        bench: a TOML bench file. `options` override it, as the flags of the same names do.
        on_event: called with each event, on the receiver's thread.
        pcap: a file for the frames of the profile wifi, whose summary is a `WifiSummary`.

    >>> run(frames=3, channel="awgn", doppler=0).bit_errors
    0
    """
    with naming_the_place(bench):
        return run_settings(resolve(bench, {**options, "pcap": pcap}), on_event, stop)


def run_settings(
    settings: Settings, on_event: Listener | None = None, stop: threading.Event | None = None
) -> Summary:
    if settings.run.publish:
        settings = change(settings, {"run.realtime": True})
    check_outputs(settings)
    radio = settings.radio
    sender = None if radio.rx_only else Sender(settings)
    from_zero = not (radio.rx_only or radio.cyclic or radio.tx_only)
    # Where the stream does not end by itself, --seconds counts the samples received.
    timed = settings.run.seconds is not None and (radio.rx_only or radio.cyclic)
    limit = frames_wanted(settings, sender.frame_samples) if sender else settings.run.frames
    live = not radio.tx_only and (settings.run.realtime or not is_virtual(settings))
    link = Link(settings, from_zero=from_zero, limit=None if timed else limit, live=live)
    warnings = warn_of_unused(settings, RUN)
    if live:  # a clock runs
        if is_virtual(settings) or emulator_in_loop(settings):
            ChannelEmulator(scenario_of(settings))  # refuse a bad channel before compiling
        warm_up(settings)
    block = int(_PACED_BLOCK_S * radio.sample_rate) if settings.run.realtime else BLOCK_SAMPLES
    frames = sender.stream(radio.cycle_frames if radio.cyclic else limit, block) if sender else None

    with contextlib.ExitStack() as stack:
        signalled = stack.enter_context(stop_on_signals())
        # The radios come first, so that no file is replaced by a run that cannot start.
        air = Air(settings, frames, stop=signalled)
        stack.enter_context(air.connected())
        if signalled.is_set():  # nothing has been measured, so nothing is replaced
            raise KeyboardInterrupt
        link.totals.transmitter_troubles = air.transmitter_troubles
        stored = link_to_store(settings, from_zero, None if timed else limit)
        stored.channel = settings.as_table()["channel"]
        stored.power_scale = scale = air.power_scale
        outputs = stack.enter_context(
            Outputs(link, settings, on_event, stored=stored, stop=signalled)
        )
        air.tap = outputs.recorder.write if outputs.recorder else None
        if outputs.folder:
            outputs.folder.describe_radio(air.report)

        def amend(summary: Summary) -> None:
            summary.interrupted, summary.warnings = signalled.is_set(), warnings
            if scale:
                _add_power(summary, scale, air, settings)
            if sender:
                _add_transmitter(summary, air, settings, sender.frame_samples)
            if outputs.folder:  # again, for what retuning and reconnecting changed
                with contextlib.suppress(BenchFault):  # writing the summary reports a failing disk
                    outputs.folder.describe_radio(air.report)

        outputs.amend = amend
        if not signalled.is_set():
            state_power(air, settings, settings.waveform.backoff_db)
        with air:
            stopped = _receive(air, link, settings, limit, stop or signalled)
        if sender and from_zero and not (stopped or signalled.is_set()):
            link.totals.frames_due = (air.whole_burst_samples or 0) // sender.frame_samples
        return outputs.finish()


def _add_power(summary: Summary, scale: PowerScale, air: Air, settings: Settings) -> None:
    # Emulated fading and noise, and clipping, move the power away from the link's own.
    altered = (
        air.report["emulator_in_loop"] or air.clipped_samples > _FEW_CLIPPED * air.sent_samples
    )
    summary.set_power(scale, None if altered else -settings.waveform.backoff_db)
    if altered and scale.tx_full_scale_dbm is not None:
        cause = "a channel is emulated" if air.report["emulator_in_loop"] else "the samples clip"
        summary.dbm_rests_on = f"{scale.rests_on} The power sent is unknown, since {cause}."


def _receive(
    air: Air, link: Link, settings: Settings, limit: int | None, stop: threading.Event
) -> bool:
    """Whether it stopped before the stream had ended."""
    endless = settings.radio.rx_only or settings.radio.cyclic
    for piece in air.pieces():
        link.process(piece)
        retune_if_far_off(air, link, settings)
        if stop.is_set() or (endless and _long_enough(air, link, settings, limit)):
            return True
    return False


def _long_enough(air: Air, link: Link, settings: Settings, limit: int | None) -> bool:
    """Whether a stream that never ends has lasted --seconds or --frames."""
    radio = settings.radio
    elapsed = air.sent_samples if radio.tx_only else link.position
    if settings.run.seconds is not None:
        return elapsed >= round(settings.run.seconds * radio.sample_rate)
    if limit is None or elapsed < (needed := limit * (link.frame_samples or 0)):
        return False
    if radio.tx_only:
        return True
    count = link.status.counts[0]
    if link.frame_samples and count.first_frame is None:  # give up a second after they were due
        return link.status.position > needed + radio.sample_rate
    return count.counted + count.overdue >= limit


def _add_transmitter(summary: Summary, air: Air, settings: Settings, frame_samples: int) -> None:
    summary.samples_sent, summary.samples_clipped = air.sent_samples, air.clipped_samples
    summary.underruns = air.underruns
    radio = settings.radio
    # What a radio had queued when it failed is lost, and only a receiver can count that.
    dropped_queue = radio.tx_only and air.report.get("reconnections")
    if air.whole_burst_samples is not None and not (radio.cyclic or dropped_queue):
        summary.frames_sent = air.whole_burst_samples // frame_samples
    if radio.tx_only:
        own = [finding for finding in summary.findings if finding.code in _OF_A_TRANSMITTER]
        summary.set_findings([*_unsent(summary, air, settings), *own])


def _unsent(summary: Summary, air: Air, settings: Settings) -> Iterator[Finding]:
    """What a transmitter without a receiver cannot vouch for."""
    if air.report.get("reconnections"):
        yield Finding(
            code="unsent-frames",
            sentence="The radio was reconnected, and the frames that it had queued never left. A "
            "listener counts them as lost, through no fault of the channel.",
        )
    elif summary.frames_sent is None and not (settings.radio.cyclic or air.virtual):
        yield Finding(
            code="unsent-frames",
            sentence="The transmitter was muted before its queue had emptied, so the last of the "
            "samples sent may not have left it.",
        )
