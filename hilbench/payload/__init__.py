"""What frames carry: seeded test sequences or a file, and the scrambler."""

from hilbench.payload.sequences import fixed_bits, scrambler
from hilbench.payload.sources import Payload

__all__ = ["Payload", "fixed_bits", "scrambler"]
