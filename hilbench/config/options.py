"""The keyword arguments of the public functions. Each is a command-line flag too."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from hilbench.core.files import PathLike

Number = float | str  # text may carry a unit, such as "2.4 GHz"
PlugIn = str | object  # a name, module:name, or the object itself


class Options(TypedDict, total=False):
    profile: str | None
    family: PlugIn | None
    receiver: PlugIn | None
    receivers: str | Sequence[PlugIn] | None
    estimator: PlugIn | None
    modulation: str | None
    code: PlugIn | None
    q: int | None
    iterations: int | None
    seed: int | None
    workers: int | None
    set: Mapping[str, object] | None  # any bench-file key

    channel: PlugIn | None
    snr_db: Number | None
    doppler: Number | None
    doppler_hz: Number | None
    speed_kmh: Number | None
    cfo_hz: Number | None
    sco_ppm: Number | None

    radio: PlugIn | None
    tx_radio: PlugIn | None
    rx_radio: PlugIn | None
    preset: str | None
    frequency: Number | None
    sample_rate: Number | None
    tx_gain_db: Number | None
    rx_gain_db: Number | None
    cable_loss_db: Number | None
    amplifier_gain_db: Number | None
    tx_only: bool | None
    rx_only: bool | None
    cyclic: bool | None

    frames: int | None
    seconds: Number | None
    realtime: bool | None
    payload: PathLike | None
    payload_out: PathLike | None
    channel_out: PathLike | None
    record: PathLike | None
    out: PathLike | None
    publish: str | None
    name: str | None
    notes: str | None
    gpsd: str | None
    force: bool | None
