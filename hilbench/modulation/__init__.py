"""Constellations and soft bits."""

from hilbench.modulation.constellation import Constellation, constellation

__all__ = ["Constellation", "constellation"]
