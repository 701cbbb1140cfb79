"""What is reported of each frame."""

from typing import Literal

import msgspec

# "802.11n" and "802.11ac" frames open with a legacy header; their payload is not decoded.
Outcome = Literal["ok", "bad-fcs", "cut-short", "802.11n", "802.11ac"]


class WifiFrame(msgspec.Struct, frozen=True):
    start: int  # where the short training field begins, in stream samples; may be before 0
    samples: int
    rate_mbps: int
    length: int  # in bytes, the FCS included
    outcome: Outcome
    fcs_ok: bool
    snr_db: float | None  # from the long training field
    cfo_hz: float
    evm_db: float | None  # None where the payload was not decoded
    data: bytes  # the MAC frame with its FCS; empty where the payload was not decoded
