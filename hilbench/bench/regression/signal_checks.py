"""Level, SNR and frequency error against their limits."""

from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits
from hilbench.bench.regression.running_mean import RunningMean
from hilbench.core.results import Check, Tuned
from hilbench.core.summary import Summary

_WHY_UNKNOWN = {
    "level_dbm": "No reference level covers this radio and frequency. Store one with `hilbench "
    "calibrate`, or limit level_dbfs.",
    "net_level_db": "The radio does not tell its gains. Limit level_dbfs instead.",
    "snr_db": "The receiver gives no SNR, as where there is no noise at all. Limit evm_db instead.",
}


class SignalChecks:
    """
    Attributes:
        tuned: for whoever learns what the radios set. Gains and tuning can hide a change of the
            bench, so `net_level_db` and `cfo_ppm` are measured with them taken out.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._level = RunningMean(in_db=True, resolution=0.01)
        self._snr = RunningMean(in_db=True, resolution=0.05)
        self._offset = RunningMean(in_db=False, resolution=1.0)
        self._frames = 0
        self.tuned: Tuned | None = None

    def add(self, totals: Summary) -> None:
        self._frames = totals.frames_received
        self._level.add(self._frames, totals.level_dbfs)
        self._snr.add(self._frames, totals.snr_db)
        self._offset.add(self._frames, totals.cfo_hz)

    def checks(self, confidence: float) -> list[Check]:
        """Of each quantity that is known or limited."""

        def check(name: str, of: RunningMean, shift: float | None = 0.0, per: float = 1.0) -> Check:
            limit, counts = self._limits.get(name, Limit()), self._counts(name)
            if of.mean is None or shift is None:
                return limit.check(name, None, None, counts)
            ends = of.interval(confidence)
            interval = ((ends[0] + shift) / per, (ends[1] + shift) / per) if ends else None
            return limit.check(name, (of.mean + shift) / per, interval, counts)

        tuned = self.tuned
        megahertz = tuned.frequency_hz / 1e6 if tuned else 1.0
        found = [
            check("level_dbfs", self._level),
            check("level_dbm", self._level, tuned.rx_full_scale_dbm if tuned else None),
            check("net_level_db", self._level, _less_gains_db(tuned)),
            check("snr_db", self._snr),
            check("cfo_hz", self._offset),
            check("cfo_ppm", self._offset, tuned.rx_offset_hz if tuned else None, megahertz),
        ]
        return [each for each in found if each.measured is not None or each.is_limited]

    def _counts(self, name: str) -> str:
        tuned = self.tuned
        if name == "cfo_ppm" and tuned:
            moved = f", with the {tuned.rx_offset_hz:+.0f} Hz by which the receiver was tuned"
            return f"of {tuned.frequency_hz / 1e6:g} MHz{moved * (abs(tuned.rx_offset_hz) >= 0.5)}"
        if name == "net_level_db" and tuned:
            gains = {"TX": tuned.tx_gain_db, "RX": tuned.rx_gain_db}
            known = [f"{end} gain {db:g} dB" for end, db in gains.items() if db is not None]
            return "the level less " + (" and ".join(known) or "the gains")
        return f"{self._frames:,} frames" + ", under AGC" * (
            name == "level_dbfs" and bool(tuned and tuned.agc)
        )


def why_unknown(checks: list[Check]) -> str:
    """Of the first that is limited, and was not measured."""
    for check in checks:
        if check.is_limited and check.measured is None:
            otherwise = f"The receiver gives no {check.quantity}. Remove that limit."
            return _WHY_UNKNOWN.get(check.quantity, otherwise)
    return ""


def _less_gains_db(tuned: Tuned | None) -> float | None:
    if tuned is None or tuned.rx_gain_db is None:
        return None
    return -tuned.rx_gain_db - (tuned.tx_gain_db or 0.0)
