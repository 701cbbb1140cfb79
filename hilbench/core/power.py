"""From levels relative to full scale to power in dBm."""

import msgspec


class PowerScale(msgspec.Struct, frozen=True, kw_only=True):
    """What full scale means at a run's frequency and gains. An end that is not known is None."""

    tx_full_scale_dbm: float | None  # at the transmitter's port, for samples of mean power 1
    rx_full_scale_dbm: float | None  # at the receiver's port, for the same
    rests_on: str  # the reference and the assumptions, to be shown with every figure in dBm
