"""The profiles that run through a radio."""

from typing import Any

_FAST_EVA = {"channel": "eva", "doppler": 0.256, "snr_db": 30}

PROFILES: dict[str, dict[str, Any]] = {
    "mobile": _FAST_EVA,
    "mobile-drive": {"channel": "eva", "speed_kmh": 100, "snr_db": 30}
    | {"design_speed_kmh": 100, "design_delay_us": 3.5},
    "mobile-etu": _FAST_EVA | {"channel": "etu", "design_delay_us": 5},
    "mobile-cdma": _FAST_EVA | {"kind": "cdma"},
    "mobile-mimo": _FAST_EVA
    | {"kind": "mimo", "tx_antennas": 2, "rx_antennas": 2, "doppler": 0.15}
    | {"receiver.name": "turbo"},
    "mobile-sc-fdma": _FAST_EVA
    | {"kind": "sc-fdma", "doppler": 0.02, "receiver": "mmse-dfe", "iterations": 4},
    "mobile-zp": _FAST_EVA | {"kind": "zp", "doppler": 0, "receiver": "mmse-dfe", "iterations": 4},
    "wifi": {"kind": "wifi", "carriers": 64, "cyclic_prefix": 16, "sample_rate": 20e6},
}
