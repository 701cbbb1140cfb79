"""Wi-Fi frames on the terminal."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hilbench.bench.wifi import ListedFrame, WifiSummary

_OUTCOMES = {"ok": "FCS ok", "bad-fcs": "FCS bad"}


def print_wifi(summary: "WifiSummary") -> None:
    for frame in summary.frames:
        print(_describe(frame))
    print(f"{'Frames':<12}{summary.frames_expected:,}, {summary.frames_fcs_ok:,} with a valid FCS")
    print(f"{'Samples':<12}{summary.samples:,}" + ", interrupted" * summary.interrupted)
    for sentence in summary.diagnosis:
        print(f"{'Diagnosis':<12}{sentence}")


def _describe(frame: "ListedFrame") -> str:
    evm = "      -" if frame.evm_db is None else f"{frame.evm_db:4.0f} dB"
    return (
        f"sample {frame.start:>10}  {frame.rate_mbps:2d} Mb/s  {frame.length:4d} bytes  EVM {evm}  "
        f"offset {frame.cfo_hz / 1e3:+6.1f} kHz  {_OUTCOMES.get(frame.outcome, frame.outcome)}"
    )
