"""Says why a link fails and what to try, from its last second. See docs/reference/diagnosis.md."""

from hilbench.link.diagnosis.diagnostician import Diagnostician
from hilbench.link.diagnosis.evidence import Counts, Tick, Ticker
from hilbench.link.diagnosis.noise import POOR_BER, explained_by_noise
from hilbench.link.diagnosis.stream import GAP

__all__ = ["GAP", "POOR_BER", "Counts", "Diagnostician", "Tick", "Ticker", "explained_by_noise"]
