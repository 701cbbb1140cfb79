"""The published set-ups, for sweeps."""

from typing import Any

_OFDM: dict[str, dict[str, Any]] = {
    "waveform": {"carriers": 128, "cyclic_prefix": 8},
    "channel": {"model": "exponential", "taps": 9, "doppler": 0.15, "snr_db": 30},
}

PROFILES: dict[str, dict[str, Any]] = {
    "paper-ofdm": _OFDM,
    "paper-ofdm-pilots": {
        "waveform": {"carriers": 256, "cyclic_prefix": 4, "pilots": 5, "pilot_reach": 2},
        "channel": {"model": "uniform", "taps": 5, "doppler": 0.256, "snr_db": 30},
        "receiver": {"basis": "gce"},
    },
    "paper-mimo": {
        "waveform": _OFDM["waveform"] | {"kind": "mimo", "tx_antennas": 2, "rx_antennas": 2},
        "channel": _OFDM["channel"],
    },
    "paper-sc-fdma": {
        "waveform": {"kind": "sc-fdma", "carriers": 512, "modulation": "bpsk"},
        "channel": {"model": "uniform", "taps": 20, "snr_db": 10},
        "receiver": {"name": "mmse-dfe", "iterations": 4},
    },
    "paper-zp": {
        "waveform": {"kind": "zp", "padding": 4, "frame_blocks": 200, "modulation": "bpsk"},
        "channel": {"model": "notch", "snr_db": 10},
        "receiver": {"name": "mmse-dfe"},
    },
    "paper-cdma": {
        "waveform": _OFDM["waveform"] | {"kind": "cdma", "spreading": 96, "users": 32},
        "channel": _OFDM["channel"],
        "receiver": {"name": "ble", "q": 4},
    },
}
