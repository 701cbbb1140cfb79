"""Replays a stream through the Wi-Fi receiver, and sums up what it holds."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import msgspec

from hilbench.bench.wifi_pcap import PcapWriter
from hilbench.captures import split_non_finite
from hilbench.captures.gaps import GapList, ListedGap
from hilbench.core.files import PathLike
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap, Piece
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


class WifiSummary(msgspec.Struct):
    """A link's summary, as far as it applies: nobody knows which frames or bits were sent."""

    frames_received: int = 0  # with a valid header
    frames_fcs_ok: int = 0
    outcomes: dict[str, int] = {}
    samples: int = 0
    gaps: list[ListedGap] = []
    snr_db: float | None = None  # these three are means over the frames with a valid FCS
    cfo_hz: float | None = None
    evm_db: float | None = None
    diagnosis: list[str] = []
    frames: list[ListedFrame] = []

    frames_expected: None = None
    frames_lost: None = None
    first_frame: None = None
    bits: int = 0
    bit_errors: int = 0
    ber: None = None
    ber_interval: None = None
    ber_with_losses: None = None
    sco_ppm: None = None
    doppler_hz: None = None


def replay_wifi(
    pieces: Iterable[Piece],
    settings: Settings,
    pcap: PathLike | None = None,
    on_frame: Callable[[WifiFrame], None] | None = None,
) -> WifiSummary:
    """Decode the first channel of `pieces`, which are at the settings' sample rate."""
    summary, rate = WifiSummary(), settings.radio.sample_rate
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
    summary.outcomes, summary.frames_received = dict(outcomes), outcomes.total()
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
    summary.gaps = gaps.listed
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


def describe_frame(frame: WifiFrame | ListedFrame, sample_rate_hz: float = 20e6) -> str:
    """One line of a table of frames."""
    evm = "      -" if frame.evm_db is None else f"{frame.evm_db:4.0f} dB"
    return (
        f"{frame.start / sample_rate_hz * 1e3:10.3f} ms  {frame.rate_mbps:2d} Mb/s  "
        f"{frame.length:4d} bytes  EVM {evm}  offset {frame.cfo_hz / 1e3:+6.1f} kHz  "
        + {"ok": "FCS ok", "bad-fcs": "FCS bad"}.get(frame.outcome, frame.outcome)
    )
