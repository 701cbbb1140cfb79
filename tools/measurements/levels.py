"""Levels in dBm, against the powers that a stand-in's cable really carries."""

import tempfile
from collections.abc import Iterator
from typing import Any

import hilbench
from tools.measurements.scripts import running_stand_in
from tools.measurements.tables import Row, code, generator

CABLE = {"loss_db": 38.0, "loss_db_per_ghz": 1.0}
DECLARED_DB, CALIBRATED = 40, (2e9, 2.5e9, 3e9)  # the declared loss is true at 2 GHz
RUN_FREQUENCIES = (2.02e9, 2.3e9, 2.8e9)
GAIN_STEPS_DB = ((-7, 4), (-19, 12), (-3, -15))  # of the TX and the RX, from the calibrated gains
REFERENCES = {
    "TX at 2 GHz": {"tx": [2e9]},
    "RX at 2 GHz": {"rx": [2e9]},
    "Both, at 2 and 3 GHz": {"tx": [2e9, 3e9], "rx": [2e9, 3e9]},
}


@generator("levels-in-dbm", timed=True)
def levels_in_dbm() -> Iterator[Row]:
    from tests.devices.launch import IMPAIRMENTS
    from tests.devices.levels import Meter

    for kind in ("pluto", "usrp"):
        with (
            running_stand_in(kind, **CABLE, **IMPAIRMENTS) as radio,
            tempfile.TemporaryDirectory() as folder,
        ):
            stored = {"calibration_folder": folder, "use_calibration": True}
            options = radio.options(stored, cable_loss_db=DECLARED_DB)
            del options["frequency"], options["tx_gain_db"], options["rx_gain_db"]
            for row in _errors(Meter(radio, **CABLE), options):
                yield {"Stand-in": code(kind)} | row


def _errors(meter: Any, options: dict[str, Any]) -> Iterator[Row]:
    tx_db, rx_db = hilbench.calibrate(**options, frequency=CALIBRATED).calibration.run_gains_db

    def run(frequency: float, tx_db: float, rx_db: float, keys: dict[str, Any]) -> Any:
        tuning = {"frequency": frequency, "tx_gain_db": tx_db, "rx_gain_db": rx_db}
        return hilbench.run(**options | tuning | {"set": options["set"] | keys}, frames=200)

    def reading(port: str, frequency: float) -> dict[str, Any]:
        """As the reference page says to take it."""
        dbm, gain_db, dbfs = meter.at_tx(tx_db), tx_db, -14.0
        if port == "rx":
            dbm, gain_db = meter.at_rx(tx_db, frequency), rx_db
            dbfs = run(frequency, tx_db, rx_db, {}).level_dbfs
        return {"port": port, "frequency": frequency, "dbm": dbm, "gain_db": gain_db, "dbfs": dbfs}

    for name, wanted in REFERENCES.items():
        readings = [reading(port, hz) for port, frequencies in wanted.items() for hz in frequencies]
        keys = {f"reference_{key}": [each[key] for each in readings] for key in readings[0]}
        for frequency, (tx_step, rx_step) in zip(RUN_FREQUENCIES, GAIN_STEPS_DB, strict=True):
            summary = run(frequency, tx_db + tx_step, rx_db + rx_step, keys)
            true_dbm = meter.at_rx(tx_db + tx_step, frequency)
            yield {
                "References": name,
                "Run (GHz)": f"{frequency / 1e9:g}",
                "True RX level (dBm)": f"{true_dbm:.1f}",
                "TX error (dB)": f"{summary.tx_dbm - meter.at_tx(tx_db + tx_step):+z.2f}",
                "RX error (dB)": f"{summary.level_dbm - true_dbm:+z.2f}",
            }
