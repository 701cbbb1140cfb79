"""SigMF's core:datetime, which is the time of the first sample of a segment."""

import datetime
from collections.abc import Iterator

from hilbench.captures.sigmf_model import Segment


def format_datetime(utc: float) -> str | None:
    """
    >>> format_datetime(2.5), format_datetime(1e300)
    ('1970-01-01T00:00:02.500000Z', None)
    """
    try:
        return datetime.datetime.fromtimestamp(utc, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    except (ValueError, OverflowError, OSError):
        return None


def _parse_datetime(value: object) -> float | None:
    """None without a zone: SigMF demands one, and a writer that omits it may mean local time."""
    try:
        moment = datetime.datetime.fromisoformat(str(value).strip().upper())
        return moment.timestamp() if moment.tzinfo else None
    except (ValueError, OverflowError):
        return None


def stream_starts(segments: list[Segment], rate: float | None) -> Iterator[float]:
    """When the stream began, gaps included, by each dated segment that can say."""
    lost = 0
    for segment in segments:
        if segment.start and any(gap.lost is None for gap in segment.gaps):
            return
        lost += sum(gap.lost or 0 for gap in segment.gaps)
        position = (segment.start or 0) + lost
        if position and not (rate and rate > 0):
            return
        if segment.datetime and (utc := _parse_datetime(segment.datetime)) is not None:
            yield utc - position / (rate or 1)
