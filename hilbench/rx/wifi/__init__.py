"""A receiver for IEEE 802.11a/g legacy OFDM frames, at 20 MS/s."""

from hilbench.rx.wifi.frame import WifiFrame
from hilbench.rx.wifi.receiver import WifiReceiver

__all__ = ["WifiFrame", "WifiReceiver"]
