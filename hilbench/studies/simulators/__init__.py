"""Simulators turn settings and a batch number into error counts. A profile names its own."""

import pkgutil

from hilbench.studies.simulators.base import Mode, Score, Simulator

SIMULATORS = {
    "paper-ofdm": "ofdm:OfdmSimulator",
    "paper-ofdm-pilots": "ofdm_pilots:PilotSimulator",
    "paper-cdma": "cdma:CdmaSimulator",
    "paper-sc-fdma": "sc_fdma:ScFdmaSimulator",
    "paper-zp": "zp:ZpSimulator",
    "paper-mimo": "mimo:MimoSimulator",
}
_STREAMING = "streaming:StreamingSimulator"  # for every profile that also runs live


def simulator_class(profile: str) -> type[Simulator]:
    found: type[Simulator] = pkgutil.resolve_name(
        f"{__name__}.{SIMULATORS.get(profile, _STREAMING)}"
    )
    return found


__all__ = ["Mode", "Score", "Simulator", "simulator_class"]
