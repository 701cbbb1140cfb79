"""What a power meter would read on a stand-in's cable."""

from typing import NamedTuple

SENT_DBFS = -14.0


class Meter(NamedTuple):
    """`loss_db` and `loss_db_per_ghz` are the flags that the stand-in was started with."""

    radio: object
    loss_db: float
    loss_db_per_ghz: float = 0.0

    def at_tx(self, tx_gain_db):
        model = self.radio.models[0]
        return model.full_power_dbm - model.tx_gains[1] + tx_gain_db + SENT_DBFS

    def at_rx(self, tx_gain_db, frequency):
        return self.at_tx(tx_gain_db) - self.loss_db - self.loss_db_per_ghz * frequency / 1e9
