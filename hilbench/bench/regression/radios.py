"""Which radios a case runs on, and whether they are the ones that it was meant for."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import msgspec

from hilbench.channel.parameters import ASSUMED_FREQUENCY
from hilbench.config import Settings
from hilbench.core.documents import read_document
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.core.power import PowerScale
from hilbench.core.results import Tuned, UsedRadio, describe_radios
from hilbench.link.air.rig import radio_uris
from hilbench.radios.registry import radiates, split_uri
from hilbench.telemetry.log import RUN, RUN_VERSION


class _Device(msgspec.Struct):
    model: str
    serial: str | None
    frequency: float | None = None
    gain_db: float | None = None
    agc: bool = False


class _Ends(msgspec.Struct):
    tx: _Device | None
    rx: _Device | None
    power_scale: PowerScale | None = None


class _Run(msgspec.Struct):
    radio: _Ends


def named_radios(settings: Settings) -> list[UsedRadio]:
    """As far as they are known before they are opened. The transmitter comes first."""
    given = settings.given("radio")
    ends: tuple[Literal["tx", "rx"], ...] = ("tx", "rx")
    return [
        UsedRadio(
            end=end,
            uri=uri,
            driver=split_uri(uri, given)[0],
            hardware=(hardware := radiates(uri, given)),
            digital_loopback=hardware and settings.radio.digital_loopback,
        )
        for end, uri in zip(ends, radio_uris(settings), strict=True)
        if uri is not None
    ]


def opened_radios(named: list[UsedRadio], run_folder: Path) -> list[UsedRadio]:
    """With the models and serial numbers that the run has noted, if its folder is still there."""
    ends = _noted_ends(run_folder)
    return [
        msgspec.structs.replace(radio, model=device.model, serial=device.serial)
        if (device := getattr(ends, radio.end))
        else radio
        for radio in named
    ]


def tuning_of(settings: Settings, run_folder: Path | None) -> Tuned | None:
    """What the radios set at the run's start. None if the run has not noted that."""
    named_hz, receiver = settings.radio.frequency or ASSUMED_FREQUENCY, named_radios(settings)[-1]
    if not receiver.hardware or receiver.digital_loopback:  # gains and tuning have no effect
        return Tuned(frequency_hz=named_hz)
    ends = _noted_ends(run_folder)
    if ends.rx is None:
        return None
    sent_hz = (ends.tx and ends.tx.frequency) or named_hz
    return Tuned(
        frequency_hz=sent_hz,
        rx_offset_hz=(ends.rx.frequency or sent_hz) - sent_hz,
        tx_gain_db=ends.tx.gain_db if ends.tx else None,
        rx_gain_db=None if ends.rx.agc else ends.rx.gain_db,
        agc=ends.rx.agc,
        rx_full_scale_dbm=ends.power_scale.rx_full_scale_dbm if ends.power_scale else None,
    )


def _noted_ends(run_folder: Path | None) -> _Ends:
    with contextlib.suppress(HilbenchError):
        if run_folder:
            return read_document(run_folder / RUN, "run description", _Run, RUN_VERSION).radio
    return _Ends(None, None)


def require_hardware(radios: Sequence[UsedRadio], remedy: str) -> None:
    for radio in radios:
        if not radio.hardware:
            raise ConfigError(f"Hardware is required, and the radio is {radio.uri}. {remedy}")


def check_same_kind(radios: Sequence[UsedRadio], of_baseline: Sequence[UsedRadio]) -> None:
    """Another unit of a model will do, at any address. Models are compared once they are known."""
    if not of_baseline:
        return
    if len(radios) != len(of_baseline) or not all(map(_is_same_kind, radios, of_baseline)):
        raise ConfigError(
            f"The baseline was measured on another kind of radio: {_with_ends(of_baseline)}, not "
            f"{_with_ends(radios)}. Name that radio, or measure a baseline on this one with "
            "--save-baseline."
        )


def _is_same_kind(now: UsedRadio, then: UsedRadio) -> bool:
    same_model = now.model is None or then.model is None or now.model == then.model
    return same_model and (now.driver, now.digital_loopback) == (then.driver, then.digital_loopback)


def _with_ends(radios: Sequence[UsedRadio]) -> str:
    return describe_radios(radios) + (" with --rx-only" if len(radios) == 1 else "")
