"""Records a live run, and marks its frames and its trouble."""

from collections.abc import Sequence

from hilbench.bench.stored_link import StoredLink
from hilbench.captures import Recorder, RingRecorder
from hilbench.config import Settings
from hilbench.core import events

_NOTABLE_ERRORS = 0.01  # of a frame's bits
MAX_PLAIN_FRAMES = 200_000  # annotated without trouble, so that room remains for trouble


def open_recorder(path: str, settings: Settings, link: StoredLink) -> Recorder | RingRecorder:
    keywords = {
        "sample_rate_hz": settings.radio.sample_rate,
        "center_frequency_hz": settings.radio.frequency,
        "channels": settings.waveform.rx_antennas,
        "datatype": settings.run.record_format,
        "link": link.as_table(),
        "force": settings.run.force,
        "live": True,
    }
    if settings.run.ring_seconds:
        return RingRecorder(path, settings.run.ring_seconds, **keywords)
    return Recorder(path, **keywords)  # type: ignore[arg-type]


class TroubleMarker:
    """A sink that annotates frames, bursts of errors and losses, and triggers a ring on trouble."""

    def __init__(
        self, recorder: Recorder | RingRecorder, rate: float, frame_samples: int, frame_bits: int
    ) -> None:
        self._recorder, self._rate = recorder, rate
        self._frame_samples, self._notable = frame_samples, _NOTABLE_ERRORS * frame_bits
        self._plain_frames = 0
        self._status_at = 0

    def __call__(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            match event:
                case events.Frame() if (event.bit_errors or 0) > self._notable:
                    self._mark(event, 1, f"frame {event.number}: {event.bit_errors} bit errors")
                case events.Frame(crc_ok=False):
                    self._mark(event, 1, f"frame {event.number}: CRC failed")
                case events.Frame() if self._plain_frames < MAX_PLAIN_FRAMES:
                    self._plain_frames += not isinstance(self._recorder, RingRecorder)
                    start = round(event.time_s * self._rate)
                    self._recorder.annotate(start, self._frame_samples, f"frame {event.number}")
                case events.Lost():
                    self._mark(event, -event.frames, f"{event.frames} frames lost")
                case events.Status() if event.totals.scheduled_frames:
                    self._mark_losses(event)
                case events.Lock(locked=False):
                    self._mark(event, 1, "lock lost")
                case events.Notice():
                    self._mark(event, 1, event.kind)

    def _mark_losses(self, status: events.Status) -> None:
        """Of frames that have no events of their own."""
        first, self._status_at = self._status_at, round(status.time_s * self._rate)
        if lost := status.interval.frames_lost:
            label = f"{lost} {status.totals.scheduled_frames} lost"
            self._recorder.annotate(first, self._status_at - first, label)
            if isinstance(self._recorder, RingRecorder):
                for sample in (first, self._status_at):  # they lie anywhere between
                    self._recorder.trigger(sample, label)

    def _mark(self, event: events.Event, frames: int, label: str) -> None:
        sample, length = round(event.time_s * self._rate), frames * self._frame_samples
        self._recorder.annotate(sample + min(length, 0), abs(length), label)
        if isinstance(self._recorder, RingRecorder):
            self._recorder.trigger(sample, label)
