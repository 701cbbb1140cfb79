"""Replays a stream through the Wi-Fi receiver, and sums up what it holds."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import msgspec

from hilbench.bench.wifi_pcap import PcapWriter
from hilbench.captures import split_non_finite
from hilbench.captures.gaps import GapList
from hilbench.core.files import PathLike
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.core.units import to_db
from hilbench.rx.wifi import WifiFrame, WifiReceiver

MAX_LISTED = 10_000  # frames in a summary. All are counted, and `on_frame` sees all


class ListedFrame(msgspec.Struct, frozen=True):
    start: int
    rate_mbps: int
    length: int
    outcome: str
    fcs_ok: bool
    snr_db: float | None
    cfo_hz: float
    evm_db: float | None


class WifiSummary(Summary, kw_only=True):
    """Nobody knows what was sent: a frame is expected once its header is read, and lost if it is
    then cut short. SNR, carrier offset and EVM are means over the frames with a valid FCS.
    """

    frames_fcs_ok: int = 0
    outcomes: dict[str, int] = msgspec.field(default_factory=dict)
    frames: list[ListedFrame] = msgspec.field(default_factory=list)


def replay_wifi(
    pieces: Iterable[Piece],
    settings: Settings,
    pcap: PathLike | None = None,
    on_frame: Callable[[WifiFrame], None] | None = None,
) -> WifiSummary:
    """Decode the first channel of `pieces`, which are at the settings' sample rate."""
    summary, rate = (
        WifiSummary(receiver="wifi", profile=settings.profile),
        settings.radio.sample_rate,
    )
    outcomes: Counter[str] = Counter()
    noise = offset = error = 0.0
    with contextlib.ExitStack() as stack:
        listeners = [on_frame] if on_frame else []
        if pcap is not None:
            writer = PcapWriter(pcap, rate, settings.radio.frequency, settings.run.force)
            listeners.append(stack.enter_context(contextlib.closing(writer)).write)
        for frame in _frames(pieces, WifiReceiver(rate), summary):
            for listener in listeners:
                listener(frame)
            outcomes[frame.outcome] += 1
            if len(summary.frames) < MAX_LISTED:
                summary.frames.append(msgspec.convert(frame, ListedFrame, from_attributes=True))
            if frame.fcs_ok:
                noise += 10 ** (-(frame.snr_db or 0) / 10)
                error += 10 ** ((frame.evm_db or 0) / 10)
                offset += frame.cfo_hz
    summary.outcomes, summary.frames_expected = dict(outcomes), outcomes.total()
    summary.frames_lost, summary.frame_errors = outcomes["cut-short"], outcomes["bad-fcs"]
    summary.frames_received = summary.frames_expected - summary.frames_lost
    summary.seconds = (summary.samples + summary.samples_lost) / rate
    if good := outcomes["ok"]:
        summary.frames_fcs_ok, summary.cfo_hz = good, offset / good
        summary.snr_db, summary.evm_db = to_db(good / noise), to_db(error / good)
    summary.diagnosis += _diagnose(outcomes)
    return summary


def _frames(
    pieces: Iterable[Piece], receiver: WifiReceiver, summary: WifiSummary
) -> Iterator[WifiFrame]:
    """Count the samples and gaps on the way."""
    gaps = GapList()
    for piece in split_non_finite(pieces):
        if isinstance(piece, Gap):
            gaps.add(summary.samples, piece)
        else:
            summary.samples += piece.shape[1]
        yield from receiver.process(piece)
    yield from receiver.flush()
    summary.gaps, summary.samples_lost = gaps.listed, gaps.lost
    summary.diagnosis += gaps.sentences()


def _diagnose(outcomes: Counter[str]) -> Iterator[str]:
    total = outcomes.total()
    if not total:
        yield (
            "No 802.11a/g frames were found. Check the sample type and rate, and that the channel "
            "is centred to within 700 kHz. 802.11b frames are not received."
        )
    if count := outcomes["bad-fcs"]:
        yield f"{count:,} of {total:,} frames have a bad FCS: they were weak, clipped or collided."
    if count := outcomes["cut-short"]:
        yield f"{count:,} of {total:,} frames were cut short by a gap or by the end of the stream."
    if count := outcomes["802.11n"] + outcomes["802.11ac"]:
        yield f"{count:,} of {total:,} frames are 802.11n or 802.11ac, which is not decoded."
    if total > MAX_LISTED:
        yield f"Only the first {MAX_LISTED:,} frames are listed. --pcap keeps them all."
