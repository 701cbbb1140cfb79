"""Takes IQ imbalance, tones, neighbours and impulses out of a stream, before synchronization."""

from hilbench.dsp.cleaning.cleaner import Cleaner
from hilbench.dsp.cleaning.findings import Findings
from hilbench.dsp.cleaning.occupancy import Occupancy

__all__ = ["Cleaner", "Findings", "Occupancy"]
