"""The records that a run emits. The log, ZMQ, the screen and reports all derive from them."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from hilbench.core.soundings import Sounding
from hilbench.core.summary import Summary

# A run states the oldest version that has its events, so that earlier releases read what they can.
FIRST_VERSION = 1
EVENTS_VERSION = 2  # which adds soundings


class Record(msgspec.Struct, tag_field="type", tag=str.lower, gc=False):
    run: str  # the same in all of one run's events
    seq: int  # counts them from 0, so that a subscriber can tell what it missed
    time_s: float  # signal time


class Start(Record):
    version: int
    utc: float  # seconds since 1970
    name: str
    settings: dict[str, Any]


class Frame(Record, omit_defaults=True):
    """A frame that the main receiver decoded. `time_s` is its start.

    Attributes:
        evm_known_db: against the symbols that were sent. None if that cannot be told. It is unset
            where it equals `evm_db` and where `bit_errors` is None.
    """

    number: int
    bit_errors: int | None
    evm_db: float
    crc_ok: bool | None = None
    evm_known_db: float | msgspec.UnsetType | None = msgspec.UNSET


class Lost(Record):
    frames: int


class Missing(Record, tag="gap"):
    start: int
    lost: int | None
    cause: str


class Lock(Record):
    locked: bool


class Notice(Record):
    kind: str  # "slip", "repeat", "restart", "uncounted", or "pause" for the first of a series


class Interval(msgspec.Struct):
    """What happened since the previous status."""

    frames_received: int
    frames_lost: int
    bits: int
    bit_errors: int
    compared_bit_errors: list[int]  # of each receiver in `Summary.compared`
    compared_bits: list[int]
    snr_db: float | None
    evm_db: float | None
    cfo_hz: float | None
    doppler_hz: float | None
    evm_known_db: float | None = None
    level_dbfs: float | None = None  # of all that was received, in one spot check


class Status(Record):
    utc: float
    name: str
    locked: bool
    headroom: float | None  # the share of signal time that the receiver did not need
    interval: Interval
    totals: Summary  # without the list of gaps
    has_fix: bool | None = None  # whether gpsd knows the position now. None without gpsd
    cells: list[int] | None = None  # heard now, the strongest first. None: the link sounds nothing


class Sounded(Record, tag="sounding"):
    """It is logged with the next status. `time_s` is the start of its stretch."""

    sounding: Sounding


class View(Record):
    """Pictures of one recent frame, for a monitor. It is published, but never logged.

    Points are (I, Q); levels are in dB.
    """

    spectrum_db: list[float]  # from minus to plus half the sample rate
    sample_rate_hz: float
    before: list[tuple[float, float]] = []
    after: list[tuple[float, float]] = []
    delay_doppler_db: list[list[float]] = []  # a row for each Doppler shift
    delays_us: list[float] = []
    dopplers_hz: list[float] = []
    start: Start | None = None  # the run's first event again, for a monitor that joined late


class Position(Record):
    """A fix from gpsd. It is logged with the next status."""

    utc: float  # when it came, by the host's clock
    latitude: float
    longitude: float
    speed_kmh: float | None


class End(Record):
    utc: float
    summary: Summary


Event = Start | Frame | Lost | Missing | Lock | Notice | Status | Sounded | View | Position | End
Sink = Callable[[Sequence[Event]], None]


def topic(event: Event) -> str:
    return str(event.__struct_config__.tag)
