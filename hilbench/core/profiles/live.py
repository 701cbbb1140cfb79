"""The profiles that run through a radio."""

from typing import Any

_FAST_EVA = {"channel": "eva", "doppler": 0.256, "snr_db": 30}

PROFILES: dict[str, dict[str, Any]] = {
    "mobile": _FAST_EVA,
    "mobile-cdma": _FAST_EVA | {"kind": "cdma"},
    "wifi": {"kind": "wifi", "carriers": 64, "cyclic_prefix": 16, "sample_rate": 20e6},
}
