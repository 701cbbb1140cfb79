"""Reference levels: readings in dBm that tie a radio's full scale to a power."""

import datetime
import logging
from collections.abc import Iterable
from typing import Annotated, Literal

import msgspec

from hilbench.core.errors import ConfigError
from hilbench.radios.base import Device
from hilbench.radios.interpolation import is_same_frequency
from hilbench.radios.parameters import REFERENCE_KEYS, RadioSettings
from hilbench.radios.safety import check_range, peak_power_dbm

log = logging.getLogger("hilbench")

Port = Literal["tx", "rx"]
Decibels = Annotated[float, msgspec.Meta(ge=-500, le=500)]

USUAL_SENT_DBFS = -14.0  # at the default back-off
# How far from the cautious figure for its kind a working transmitter can be, over its whole band.
_MOST_ABOVE_DB, _MOST_BELOW_DB = 6.0, 25.0
_MEANINGS = {
    "reference_port": "tx for a power meter on the transmitter, rx for a level into the receiver",
    "reference_dbm": "the power at that port",
    "reference_frequency": "the frequency of the reading",
    "reference_gain_db": "that end's gain during the reading",
    "reference_dbfs": "the level in dBFS that hilbench showed during the reading",
}


class Reference(msgspec.Struct, frozen=True, kw_only=True):
    """`dbm` was at the port while that end, at `gain_db`, sent or received `dbfs`."""

    port: Port
    frequency_hz: Annotated[float, msgspec.Meta(ge=1, le=1e12)]
    dbm: Decibels
    gain_db: Decibels
    dbfs: Decibels
    date: Annotated[str, msgspec.Meta(pattern=r"^\d{4}-\d\d-\d\d$")] | None = None

    def full_scale_dbm(self, gain_db: float) -> float:
        """At another gain. More of it makes a transmitter louder, and a receiver more sensitive."""
        step_db = gain_db - self.gain_db
        return self.dbm - self.dbfs + (step_db if self.port == "tx" else -step_db)

    def is_taken_with(self, other: "Reference") -> bool:
        """Whether both are of one port at one frequency."""
        return self.port == other.port and is_same_frequency(self.frequency_hz, other.frequency_hz)


def stated_references(radio: RadioSettings, sent_dbfs: float) -> tuple[Reference, ...]:
    """The readings in the `reference_*` keys. `sent_dbfs` is the level that the link sends."""
    columns = {key: getattr(radio, key) for key in REFERENCE_KEYS}
    if not any(columns.values()):
        return ()
    # A reading must not move with a back-off that is changed after it was taken.
    if "rx" not in radio.reference_port and sent_dbfs == USUAL_SENT_DBFS:
        columns["reference_dbfs"] = radio.reference_dbfs or (USUAL_SENT_DBFS,)
    if missing := [f"radio.{key} ({what})" for key, what in _MEANINGS.items() if not columns[key]]:
        raise ConfigError(f"The reference level is incomplete. Add {'; and '.join(missing)}.")
    columns["reference_date"] = tuple(map(_date, radio.reference_date)) or (None,)
    count = len(radio.reference_dbm)
    for key, values in columns.items():
        if len(values) not in (1, count):
            raise ConfigError(
                f"radio.{key} has {len(values)} values, and radio.reference_dbm has {count}. Give "
                "one for each reading, or one for all of them."
            )
        columns[key] = values * (count // len(values))

    references: list[Reference] = []
    for row in range(count):
        reference = Reference(
            port=columns["reference_port"][row],
            frequency_hz=columns["reference_frequency"][row],
            dbm=columns["reference_dbm"][row],
            gain_db=columns["reference_gain_db"][row],
            dbfs=columns["reference_dbfs"][row],
            date=columns["reference_date"][row],
        )
        if any(map(reference.is_taken_with, references)):
            raise ConfigError(
                f"radio.reference_dbm has two readings of the {reference.port.upper()} port at "
                f"{reference.frequency_hz / 1e6:g} MHz. Give each its own "
                "radio.reference_frequency, and write decimals with a point."
            )
        references.append(reference)
    return tuple(references)


def _date(text: str) -> str:
    try:
        return datetime.datetime.fromisoformat(text).date().isoformat()
    except ValueError:
        raise ConfigError(
            f"radio.reference_date must be a date such as 2026-03-31, not {text[:40]!r}."
        ) from None


def check_references(
    references: Iterable[Reference], sender: Device | None, receiver: Device | None
) -> None:
    """Refuse a reading that cannot be of these radios, and warn of an unlikely one."""
    for reference in references:
        if (device := sender if reference.port == "tx" else receiver) is None:
            continue
        gains = device.tx_gains_db if reference.port == "tx" else device.rx_gains_db
        check_range("radio.reference_gain_db", reference.gain_db, gains, "dB", device.model)
        expected_dbm = peak_power_dbm(device, reference.gain_db) + reference.dbfs
        likely = -_MOST_BELOW_DB <= reference.dbm - expected_dbm <= _MOST_ABOVE_DB
        if reference.port == "tx" and not likely:
            log.warning(
                "Warning: The reference of %+g dBm is unlikely: at a gain of %g dB, the %s sends "
                "up to about %+.0f dBm. Check its sign, and add the loss of any attenuator that "
                "was in front of the meter.",
                *(reference.dbm, reference.gain_db, device.model, expected_dbm),
            )
