"""Whether what the demodulators removed from some frames is worth naming."""

from hilbench.core.summary import Fault
from hilbench.core.units import to_db

_STEADY = 0.2  # leakage is always there, and is found in at least this share of the frames
_FAINTEST = 1e-4  # of the signal's power. Less may be what cleaning has left of a tone
# Missing samples spoil a block too, but rarely, and by no more than the signal's own power.
_FREQUENT, _STRONG = 0.02, 4.0


def leakage_faults(share: float, level: float) -> tuple[Fault, ...]:
    """It was found in this `share` of the frames. `level` is its mean over all, over the signal."""
    if share < _STEADY or level < _FAINTEST:
        return ()
    return (Fault(kind="tx-leakage", removed=True, level_db=to_db(level / share)),)


def burst_faults(share: float, level: float) -> tuple[Fault, ...]:
    """They hit this `share` of the blocks. `level` is their mean over all, over the signal."""
    if share < _FREQUENT and level <= _STRONG * share:
        return ()
    return (Fault(kind="interference", removed=False, level_db=to_db(level / share), share=share),)
