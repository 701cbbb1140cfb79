"""What a run found of Wi-Fi."""

import msgspec

from hilbench.core.summary import Summary

_OUTCOMES = {"ok": "FCS ok", "bad-fcs": "FCS bad"}


class ListedFrame(msgspec.Struct, frozen=True):
    """A `WifiFrame` without its bytes."""

    start: int
    rate_mbps: int
    length: int
    outcome: str
    fcs_ok: bool
    snr_db: float | None
    cfo_hz: float
    evm_db: float | None

    def text(self) -> str:
        """One line for the terminal."""
        evm = "      -" if self.evm_db is None else f"{self.evm_db:4.0f} dB"
        return (
            f"sample {self.start:>10}  {self.rate_mbps:2d} Mb/s  {self.length:4d} bytes  "
            f"EVM {evm}  offset {self.cfo_hz / 1e3:+6.1f} kHz  "
            f"{_OUTCOMES.get(self.outcome, self.outcome)}"
        )


class WifiSummary(Summary, kw_only=True):
    """Nobody knows what was sent: a frame is expected once its header is read, and lost if it is
    then cut short. SNR, carrier offset and EVM are means over the frames with a valid FCS.
    """

    frames_fcs_ok: int = 0
    outcomes: dict[str, int] = msgspec.field(default_factory=dict)
    frames: list[ListedFrame] = msgspec.field(default_factory=list)

    @property
    def frames_found(self) -> int:
        return self.frames_fcs_ok

    def own_lines(self) -> list[str]:
        totals = f"{self.frames_expected:,}, {self.frames_fcs_ok:,} with a valid FCS"
        return [*(frame.text() for frame in self.frames), f"{'Frames':<12}{totals}"]
