"""What the cleaner must know of a signal, so as not to take it for a fault."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Occupancy:
    """Frequencies and widths are in turns per sample. The defaults suit any noise-like signal."""

    edge: float = 0.5  # how far the signal reaches from its centre; a neighbour lies beyond
    period: int | None = None  # of its frames, in samples: what they repeat makes spectral lines
    spacing: float = 0.0  # of its carriers, if it has any
    pilot_prominence: float = 1.0  # a pilot's energy over a data carrier's
    # A tone holds more power than this width of the spectrum round it. A weaker line may be the
    # signal's own. Infinity: look for no tones.
    own_line: float = 1 / 16
    circular: bool = True  # False: I and Q differ by design, which hides an imbalance
    # True: fading reshapes its spectrum all the time, so fewer weak alarms are followed up.
    restless: bool = False
    pulsed: bool = False  # True: its own peaks would pass for impulses
