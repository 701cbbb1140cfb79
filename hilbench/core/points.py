"""What a sweep measured. Unknown values are None."""

from dataclasses import dataclass, field, fields
from typing import Any

import msgspec

from hilbench.core.errors import BenchFault
from hilbench.core.summary import Finding

SWEEP_FILE, PROGRESS_FILE = "sweep.json", "progress.json"  # in a sweep's folder
SWEEP_VERSION = 2  # 1 has no points from a radio and no thresholds; a plain simulation is still 1
LEVELS = ("snr_db", "esn0_db", "ebn0_db")  # three ways to state the noise

Ends = tuple[float, float]  # of a 95% interval
OpenEnds = tuple[float | None, float | None]  # None: the points set no bound on that side


class Readings(msgspec.Struct, kw_only=True):
    """What a point that was measured on radios has among its `details`."""

    measured_at: str | None = None
    radios: list[str] = []  # models and serial numbers; the transmitter first
    tx_gain_set_db: float | None = None  # as the radios read them back
    rx_gain_set_db: float | None = None
    instruments: list[str] = []  # as they name themselves
    read_back: list[str] = []  # key=answer
    measured_snr_db: float | None = None
    measured_cfo_hz: float | None = None
    level_dbfs: float | None = None  # of signal and noise
    input_dbm: float | None = None  # of the signal, at the receiver's port
    dbm_rests_on: str | None = None
    runs: int = 0  # more than one where it was resumed, or where the host fell behind
    gaps: int = 0  # in the received stream
    samples_lost: int = 0  # in those of known length
    underruns: int = 0
    samples_clipped: int = 0  # on their way to the transmitter


@dataclass(frozen=True)
class Point:
    """One receiver's result at one value of each axis."""

    receiver: str
    values: dict[str, Any]  # under their flag names
    blocks: int
    bits: int
    bit_errors: int
    ber: float | None  # None: no frame arrived
    ber_interval: Ends | None
    error_events: int  # independent channel draws with errors or losses
    details: dict[str, Any]  # what only some profiles measure, such as the counts of frames
    findings: list[Finding] = field(default_factory=list)  # the cause of many errors

    fer: float | None = None  # frames with a wrong payload bit, or lost, over those sent
    fer_interval: Ends | None = None
    undetected_frame_errors: int | None = None  # wrong frames that passed their CRC
    raw_bits: int | None = None  # before decoding. Without a code, the same as `bits`
    raw_bit_errors: int | None = None
    raw_ber: float | None = None
    raw_ber_interval: Ends | None = None
    goodput_bps: float | None = None  # the payload of right frames, in a second of air time
    goodput_interval: Ends | None = None
    ber_with_losses_interval: Ends | None = None

    @property
    def diagnosis(self) -> list[str]:
        return [finding.sentence for finding in self.findings]

    def place(self, name: str) -> Any:
        """On an axis, which may be a setting or a reading. None where it has no such value."""
        return self.values.get(name, self.details.get(name))

    def as_dict(self) -> dict[str, Any]:
        """The flat form that JSON and CSV hold."""
        before, after = ({key: getattr(self, key) for key in keys} for keys in (_FIRST, _LATER))
        said = {"findings": msgspec.to_builtins(self.findings), "diagnosis": self.diagnosis}
        return {"receiver": self.receiver} | self.values | before | self.details | said | after


_FIELDS = [own.name for own in fields(Point)]
_FIRST = _FIELDS[_FIELDS.index("blocks") : _FIELDS.index("details")]
_LATER = _FIELDS[_FIELDS.index("findings") + 1 :]
LAST_KEYS = ("findings", "diagnosis", *_LATER)  # in this order, so that no column ever moves
_COUNTS = ("frames", "frames_lost", "frame_errors", "ber_with_losses")
_OF_A_THRESHOLD = ("axis", "metric", "target", "interval", "input_dbm_interval", "notes")
# No axis may have one of these names, since the flat forms hold both.
POINT_KEYS = {
    *_FIELDS,
    *LAST_KEYS,
    *LEVELS,
    *_COUNTS,
    *_OF_A_THRESHOLD,
    *Readings.__struct_fields__,
}


@dataclass(frozen=True)
class Found:
    """Where one curve crosses the target of `--find`."""

    receiver: str
    values: dict[str, Any]  # of the other axes
    axis: str  # the one that was searched
    metric: str
    target: float
    value: float | None = None  # None: the points do not cross it, and `notes` say why
    interval: OpenEnds | None = None  # 95%
    input_dbm: float | None = None  # the same as a sensitivity, given a reference level
    input_dbm_interval: OpenEnds | None = None
    notes: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """The flat form that JSON holds, with the threshold under the name of its axis."""
        found = {self.axis: self.value, "interval": self.interval}
        keys = ("axis", "metric", "target", "input_dbm", "input_dbm_interval", "notes")
        rest = {key: getattr(self, key) for key in keys}
        return {"receiver": self.receiver} | self.values | found | rest


@dataclass(frozen=True)
class SweepResult:
    axes: tuple[str, ...]  # the settings that took more than one value
    points: list[Point]
    warnings: list[str] = field(default_factory=list)  # of stated settings that had no effect
    found: list[Found] = field(default_factory=list)  # of `find`: one for each curve
    simulated: list[Point] = field(default_factory=list)  # of `simulate`: beside measured points

    @property
    def measured(self) -> bool:
        """Whether the points come from radios."""
        return any("measured_at" in point.details for point in self.points[:1])

    def point(self, receiver: str, **values: Any) -> Point:
        """The one point of this receiver with these values."""
        found = [
            point
            for point in self.points
            if point.receiver == receiver and values.items() <= point.values.items()
        ]
        if len(found) != 1:
            raise KeyError(f"{len(found)} points of {receiver} have {values}. Axes: {self.axes}.")
        return found[0]

    @property
    def level(self) -> str:
        """The name under which the noise was stated."""
        return next((name for name in LEVELS[::-1] if name in self.points[0].values), "snr_db")


class SweepFault(BenchFault):
    """A bench fault in the course of a sweep. `finished` holds the points that it had completed."""

    def __init__(self, message: str, finished: SweepResult | None = None) -> None:
        super().__init__(message)
        self.finished = finished or SweepResult((), [])


def shown(value: Any) -> str:
    """A setting's value as users would type it."""
    if isinstance(value, list | tuple):
        return ",".join(map(shown, value))
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else str(value).lower()
