"""Checks the installation and, if one is named, a radio."""

from typing import Unpack

import msgspec

from hilbench.bench.doctor_libraries import Library, libraries, soapy_modules
from hilbench.bench.doctor_radio import RadioHealth, examine
from hilbench.config import Options, resolve
from hilbench.config.unused import DOCTOR, warn_of_unused
from hilbench.core.errors import BenchFault
from hilbench.core.files import PathLike


class Checkup(msgspec.Struct, frozen=True):
    libraries: list[Library]
    soapy_modules: list[str]
    radio: RadioHealth | None = None
    fault: str | None = None  # why the radio could not be examined
    warnings: list[str] = []  # of stated settings that had no effect


def doctor(bench: PathLike | None = None, **options: Unpack[Options]) -> Checkup:
    """List the libraries, and examine the radio that the settings name.

    It transmits only if `cable_loss_db` declares a cable. `seconds` is the length of each trial.
    """
    settings = resolve(bench, options, default_channel=False)
    health = fault = None
    warnings = warn_of_unused(settings, DOCTOR)
    if options.get("radio") or not settings.radio.emulated:
        try:
            health = examine(settings)
        except BenchFault as error:
            fault = str(error)
    return Checkup(libraries(), soapy_modules(), health, fault, warnings)
