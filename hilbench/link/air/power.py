"""Tells the user how loud a transmitter is about to be."""

import logging

from hilbench.config import Settings
from hilbench.link.air.air import Air

log = logging.getLogger("hilbench")


def state_power(air: Air, settings: Settings, backoff_db: float) -> None:
    """Log what is about to be sent, with a mean so far below full scale."""
    tx = air.report["tx"] or {}
    if "estimated_peak_dbm" not in tx or settings.radio.digital_loopback:
        return
    scale = air.power_scale
    known_dbm = scale.tx_full_scale_dbm if scale else None
    peak_dbm = tx["estimated_peak_dbm"] if known_dbm is None else known_dbm
    log.info(
        "Transmitting on %g MHz at %s%+.0f dBm, with peaks of up to %+.0f dBm.",
        (tx["frequency"] or 0) / 1e6,
        "an estimated " if known_dbm is None else "",
        peak_dbm - backoff_db,
        peak_dbm,
    )
    if settings.radio.tx_gain_db is None and tx["gain_db"] == tx["tx_gains_db"][0]:
        log.info(
            "That is the minimum gain, %g dB. Raise it with --tx-gain-db, or run hilbench "
            "calibrate on a cable.",
            tx["gain_db"],
        )
