"""What `hilbench calibrate` measured: how it is stored, and how it corrects samples."""

import os
import re
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.files import read_text
from hilbench.radios.parameters import RadioSettings

FORMAT_VERSION = 1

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
        return msgspec.structs.replace(self, dc_i=0.0, dc_q=0.0)


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """A cabled transmitter and receiver, as measured at one frequency."""

    format: int = FORMAT_VERSION
    measured_at: str
    rx_serial: str
    tx_serial: str
    frequency_hz: Annotated[float, msgspec.Meta(gt=0)]
    sample_rate_hz: float
    cable_loss_db: float
    tx_gain_db: float
    rx_gain_db: float
    frequency_error_hz: float  # where the transmitter's carrier appears in the receiver
    frequency_error_ppm: Annotated[float, msgspec.Meta(ge=-1000, le=1000)]
    loop_delay_samples: float
    loop_delay_timed: bool  # by the radio's clock; otherwise it includes the host's buffering
    level_dbfs: float
    noise_floor_dbfs: float
    snr_db: float  # that the link can expect at these gains
    rx: tuple[Impairment, ...]
    tx: tuple[Impairment, ...]


def calibration_path(radio: RadioSettings, rx_serial: str, tx_serial: str) -> Path:
    data_home = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share")
    folder = Path(radio.calibration_folder or data_home / "hilbench" / "calibration")
    serials = dict.fromkeys([rx_serial, tx_serial])
    name = "+".join(re.sub(r"[^A-Za-z0-9_-]", "_", serial)[:100] for serial in serials)
    return folder.expanduser() / f"{name}.json"


def read_calibration(path: Path) -> Calibration:
    text = read_text(path, "calibration")
    remedy = "Run hilbench calibrate --force, or set radio.use_calibration = false."
    try:
        version = msgspec.json.decode(text, type=dict).get("format")
        if version != FORMAT_VERSION:
            raise ConfigError(
                f"The calibration {path} has format {version!r:.20}, and this hilbench reads "
                f"{FORMAT_VERSION}. {remedy}"
            )
        return msgspec.json.decode(text, type=Calibration)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ConfigError(f"The calibration {path} is damaged: {error}. {remedy}") from None
