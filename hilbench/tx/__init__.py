"""From payload bytes to samples."""

from hilbench.tx.transmitter import Transmitter

__all__ = ["Transmitter"]
