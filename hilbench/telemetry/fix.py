"""A position, and the time at which it held."""

import datetime
from typing import NamedTuple

from hilbench.core.errors import ConfigError

KMH_PER_M_S = 3.6
FIX_LIFETIME_S = 3.0  # a live fix that no other has followed by then is lost
_MOST_KMH = 30_000


class Fix(NamedTuple):
    utc: float  # seconds since 1970
    latitude: float  # degrees north
    longitude: float  # degrees east
    speed_kmh: float | None

    @property
    def possible(self) -> bool:
        """Receivers without a fix report exactly 0° N, 0° E."""
        on_earth = abs(self.latitude) <= 90 and abs(self.longitude) <= 180
        somewhere = bool(self.latitude or self.longitude)
        return on_earth and somewhere and 0 <= (self.speed_kmh or 0) < _MOST_KMH


class LostFix(NamedTuple):
    """From this time until its next fix, the receiver did not know where it was."""

    utc: float


def parse_utc(text: str, what: str = "The time") -> float:
    """An ISO 8601 time, in UTC unless it names another zone.

    >>> parse_utc("1970-01-01T01:00:02.5+01:00"), parse_utc("1970-01-01 00:00:03")
    (2.5, 3.0)
    """
    try:
        moment = datetime.datetime.fromisoformat(text.strip().upper())
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except (ValueError, OverflowError):
        raise ConfigError(
            f"{what} must be written like 2026-05-04T09:30:00Z, not {text[:60]!r}."
        ) from None


def format_utc(utc: float) -> str:
    """
    >>> format_utc(2.5), format_utc(1e300)
    ('1970-01-01T00:00:02.500Z', '')
    """
    try:
        moment = datetime.datetime.fromtimestamp(utc, datetime.UTC)
    except (ValueError, OverflowError, OSError):
        return ""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
