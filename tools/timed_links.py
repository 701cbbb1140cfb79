"""The links that tools/benchmark.py times, and what each must reach."""

from collections.abc import Mapping
from typing import NamedTuple

FAULTS = {
    "tx_leakage_db": -20,
    "cfo_hz": 9e3,
    "neighbour_db": 10,
    "tone_db": -10,
    "tone_hz": -330.4e3,
    "impulse_db": 20,
    "impulse_share": 1e-4,
    "iq_gain_db": 1,
    "iq_phase_deg": 5,
    "rx_filter_hz": 880e3,  # it leaves some of the neighbour, so that the receiver must remove that
}
DEFENCES = frozenset({"tx-leakage", "neighbour", "tone", "impulses", "iq-imbalance"})
SCALES_BELOW, SCALING = 3, 1.6  # under this target, two workers must give that many times one


class TimedLink(NamedTuple):
    """A link on its profile's own channel, unless its settings say otherwise."""

    label: str  # in docs/measurements/speed.md
    settings: Mapping[str, object]
    target: float | None  # times liquid-dsp's rate
    million_samples: float  # enough that starting up hardly counts
    most_ber: float  # with losses: a fast receiver must still decode
    must_find: frozenset[str] = frozenset()

    @property
    def must_scale(self) -> bool:
        return self.target is not None and self.target < SCALES_BELOW


_MIMO, _SC_FDMA, _ZP = ({"profile": f"mobile-{name}"} for name in ("mimo", "sc-fdma", "zp"))
_LDPC = {"modulation": "16qam", "code": "ldpc-1/2"}

LINKS = {
    "mobile": TimedLink("`mobile`, `w-ble`", {}, 7, 60, 1.2e-4),
    "turbo": TimedLink("`mobile`, `turbo`", {"receiver": "turbo"}, 2, 40, 3e-5),
    "drive": TimedLink("`mobile-drive`, `w-ble`", {"profile": "mobile-drive"}, 5, 60, 1.3e-4),
    "wide": TimedLink("`mobile-wide`, `w-ble`", {"profile": "mobile-wide"}, 3, 40, 6e-4),
    "defended": TimedLink(
        "`mobile`, `w-ble`, with every defence engaged", FAULTS, 3, 40, 1e-3, DEFENCES
    ),
    "ldpc": TimedLink(
        "`mobile`, `w-ble`, 16-QAM with `ldpc-1/2` at 16 dB", _LDPC | {"snr_db": 16}, 1.5, 30, 1e-5
    ),
    "ldpc-turbo": TimedLink(
        "The same with `turbo`, at its threshold of 9.7 dB",
        _LDPC | {"snr_db": 9.7, "receiver": "turbo"},
        0.2,
        15,
        2e-3,
    ),
    "mimo-2x2": TimedLink("`mobile-mimo`, 2 × 2, `turbo`", _MIMO, 0.6, 12, 4e-5),
    "mimo-4x4": TimedLink(
        "`mobile-mimo`, 4 × 4, `turbo`, at a Doppler of 0.05",
        _MIMO | {"tx_antennas": 4, "rx_antennas": 4, "doppler": 0.05},
        0.15,
        12,
        4e-5,
    ),
    "sc-fdma": TimedLink("`mobile-sc-fdma`, `mmse-dfe`", _SC_FDMA, 2, 60, 1e-4),
    "zp": TimedLink("`mobile-zp`, trained", _ZP, 1, 50, 1e-5),
    "zp-blind": TimedLink("`mobile-zp`, blind", _ZP | {"estimator": "blind"}, 1, 50, 1e-5),
    "otfs": TimedLink("`mobile-otfs`, `turbo`", {"profile": "mobile-otfs"}, 1, 35, 1e-5),
    "afdm": TimedLink("`mobile-afdm`, `turbo`", {"profile": "mobile-afdm"}, 1, 25, 1e-5),
    "cdma": TimedLink("`mobile-cdma`, `w-ble`", {"profile": "mobile-cdma"}, 3, 20, 1e-4),
    "mimo-w-ble": TimedLink(
        "`mobile-mimo`, 2 × 2, `w-ble`", _MIMO | {"receiver": "w-ble"}, None, 6, 5e-3
    ),
    "mimo-bit-turbo": TimedLink(
        "`mobile-mimo`, 2 × 2, `bit-turbo`", _MIMO | {"receiver": "bit-turbo"}, None, 6, 5e-4
    ),
    "mimo-1x2": TimedLink(
        "`mobile-mimo`, 1 × 2, `turbo`", _MIMO | {"tx_antennas": 1}, None, 6, 1e-4
    ),
    "sc-fdma-iterative": TimedLink(
        "`mobile-sc-fdma`, `iterative`", _SC_FDMA | {"receiver": "iterative"}, None, 10, 5e-4
    ),
    "sc-fdma-designed": TimedLink(
        "`mobile-sc-fdma`, `turbo`, designed for a Doppler of 0.25",
        _SC_FDMA | {"design_doppler": 0.25, "doppler": 0.25},
        None,
        10,
        5e-4,
    ),
}
