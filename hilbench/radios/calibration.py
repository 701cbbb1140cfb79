"""What `hilbench calibrate` measured: how it is stored, and how it corrects samples."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec.structs import asdict, astuple, replace

from hilbench.core.errors import ConfigError
from hilbench.core.files import read_text, write_atomically
from hilbench.radios.interpolation import Span
from hilbench.radios.parameters import RadioSettings
from hilbench.radios.references import Decibels, Reference

FORMAT_VERSION = 2
MOST_POINTS = 500  # so that the file stays small enough to be read

Level = Annotated[float, msgspec.Meta(ge=-1, le=1)]


class Impairment(msgspec.Struct, frozen=True):
    """One channel's analog faults: I stays, Q becomes g (Q cos p - I sin p), then DC is added."""

    dc_i: Level = 0.0
    dc_q: Level = 0.0
    iq_gain_db: Annotated[float, msgspec.Meta(ge=-12, le=12)] = 0.0
    iq_phase_deg: Annotated[float, msgspec.Meta(ge=-60, le=60)] = 0.0

    def undo(self, samples: np.ndarray) -> None:
        """Invert the faults in place: after a receiver, or ahead of a transmitter."""
        phase = np.radians(self.iq_phase_deg)
        samples -= np.complex64(complex(self.dc_i, self.dc_q))
        samples.imag *= np.float32(10 ** (-self.iq_gain_db / 20) / np.cos(phase))
        samples.imag += np.float32(np.tan(phase)) * samples.real

    def without_dc(self) -> "Impairment":
        return replace(self, dc_i=0.0, dc_q=0.0)

    @property
    def signal_gain(self) -> float:
        """The power that the faults give the signal itself, and that `undo` takes away again."""
        skew = 10 ** (self.iq_gain_db / 20) * np.exp(1j * np.radians(self.iq_phase_deg))
        return float(abs(1 + skew) ** 2 / 4)


class Point(msgspec.Struct, frozen=True, kw_only=True):
    """A cabled transmitter and receiver, as measured at one frequency."""

    measured_at: str
    frequency_hz: Annotated[float, msgspec.Meta(ge=1, le=1e12)]
    sample_rate_hz: float
    cable_loss_db: float
    tx_gain_db: Decibels
    rx_gain_db: Decibels
    frequency_error_hz: float  # where the transmitter's carrier appears in the receiver
    frequency_error_ppm: Annotated[float, msgspec.Meta(ge=-1000, le=1000)]
    loop_delay_samples: float
    loop_delay_timed: bool  # by the radio's clock; otherwise it includes the host's buffering
    level_dbfs: float
    noise_floor_dbfs: float
    snr_db: float  # that the link can expect at these gains
    rx: tuple[Impairment, ...]
    tx: tuple[Impairment, ...]
    # From sent to received dBFS, at gains of 0 dB and without the declared losses. Not in format 1.
    loop_gain_db: Decibels | None = None
    attenuation_db: float = 0.0  # where the step attenuators stood
    # TX and RX gains that give this level with those attenuators at 0 dB, if they were not.
    unattenuated_gains_db: tuple[Decibels, Decibels] | None = None

    @property
    def run_gains_db(self) -> tuple[float, float]:
        """The TX and RX gains that runs take, wherever their attenuators stand."""
        return self.unattenuated_gains_db or (self.tx_gain_db, self.rx_gain_db)


class Calibration(Point, frozen=True, kw_only=True):
    """The figures for one frequency, with the measured points that they come from."""

    format: int = FORMAT_VERSION
    rx_serial: str
    tx_serial: str
    points: tuple[Point, ...] = ()
    references: tuple[Reference, ...] = ()


class Table(msgspec.Struct, frozen=True, kw_only=True):
    """All that is stored of a transmitter and a receiver. The latest point is the last."""

    format: int = FORMAT_VERSION
    rx_serial: str
    tx_serial: str
    references: tuple[Reference, ...] = ()
    points: Annotated[tuple[Point, ...], msgspec.Meta(min_length=1)]

    def showing(self, point: Point, points: Sequence[Point] = ()) -> Calibration:
        """`point`, with the points that it comes from, or else with all of them."""
        return Calibration(
            **asdict(point),
            rx_serial=self.rx_serial,
            tx_serial=self.tx_serial,
            points=tuple(points or self.points),
            references=self.references,
        )


def interpolated(span: Span[Point], frequency: float) -> Point:
    """What lies on the line between two points. The rest is that of the nearer one."""
    below, above = span.below, span.above
    if below is above:
        return below

    def gain(one: float, other: float) -> float:
        # Whole decibels, which every radio can set, and never beyond either point.
        return float(np.clip(round(span.between(one, other)), min(one, other), max(one, other)))

    def fault(one: Impairment, other: Impairment) -> Impairment:
        return Impairment(*map(span.between, astuple(one), astuple(other)))

    error_ppm = span.blend(lambda point: point.frequency_error_ppm)
    loop_gain_db = unattenuated = None
    if below.loop_gain_db is not None and above.loop_gain_db is not None:
        loop_gain_db = span.between(below.loop_gain_db, above.loop_gain_db)
    if below.unattenuated_gains_db or above.unattenuated_gains_db:
        unattenuated = tuple(map(gain, below.run_gains_db, above.run_gains_db))
    return replace(
        below if span.share < 0.5 else above,
        frequency_hz=frequency,
        tx_gain_db=gain(below.tx_gain_db, above.tx_gain_db),
        rx_gain_db=gain(below.rx_gain_db, above.rx_gain_db),
        unattenuated_gains_db=unattenuated,
        frequency_error_hz=frequency * error_ppm / 1e6,
        frequency_error_ppm=error_ppm,
        loop_gain_db=loop_gain_db,
        rx=tuple(map(fault, below.rx, above.rx)),
        tx=tuple(map(fault, below.tx, above.tx)),
    )


def calibration_path(radio: RadioSettings, rx_serial: str, tx_serial: str) -> Path:
    data_home = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share")
    folder = Path(radio.calibration_folder or data_home / "hilbench" / "calibration")
    serials = dict.fromkeys([rx_serial, tx_serial])
    name = "+".join(re.sub(r"[^A-Za-z0-9_-]", "_", serial)[:100] for serial in serials)
    return folder.expanduser() / f"{name}.json"


def read_table(path: Path) -> Table:
    text = read_text(path, "calibration")
    remedy = "Run hilbench calibrate --force, or set radio.use_calibration = false."
    try:
        document = msgspec.json.decode(text, type=dict)
        if (version := document.get("format")) == 1:  # one point, beside the serial numbers
            document |= {"format": FORMAT_VERSION, "points": [dict(document)]}
        elif version != FORMAT_VERSION:
            raise ConfigError(
                f"The calibration {path} has format {version!r:.20}, and this hilbench reads "
                f"1 to {FORMAT_VERSION}. {remedy}"
            )
        return msgspec.convert(document, Table)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ConfigError(f"The calibration {path} is damaged: {error}. {remedy}") from None


def write_table(path: Path, table: Table) -> None:
    write_atomically(path, msgspec.json.format(msgspec.json.encode(table)) + b"\n")
