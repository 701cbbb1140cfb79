"""Everything between the transmitter's samples and the receiver's: radios, threads and queues."""

from hilbench.link.air.air import Air
from hilbench.link.air.signals import stop_on_signals

__all__ = ["Air", "stop_on_signals"]
