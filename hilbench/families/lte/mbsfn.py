"""Notices an FDD cell's multicast (MBSFN) subframes, which have pilots in their first symbol only.

Only the system information lists them, and that is not decoded.
"""

import numpy as np

from hilbench.families.lte.pilots import WHOLE_SUBFRAMES, Port

_MEMORY = 0.9  # from one call to the next
_DEVIATIONS = 2.5


class MbsfnWatch:
    """Fades and noise also make a subframe seem empty, but as often one that cannot be MBSFN."""

    def __init__(self, port: Port) -> None:
        self._is_unicast = np.isin(port.subframes[::4], WHOLE_SUBFRAMES["unicast"])
        self._empty = np.zeros(2)  # subframes that may be MBSFN, and others

    @property
    def found(self) -> bool:
        possible, others = self._empty
        return bool(possible - 1.5 * others > _DEVIATIONS * np.sqrt(possible + 2.25 * others + 1))

    def add(self, taps: np.ndarray, seen: np.ndarray) -> None:
        """From (taps, frames, looks), and bool (frames, looks)."""
        series, seen = taps.reshape(len(taps), -1), seen.ravel()
        # Each subframe's four looks, and the next one's first.
        rows = np.arange(0, len(seen) - 4, 4)[:, None] + np.arange(5)
        looks = series[:, rows]
        ends = np.sum(abs(looks[..., ::4]) ** 2, axis=(0, 2)) / 2
        agreement = np.sum(looks[..., 1:] * looks[..., :-1].conj(), axis=(0, 2)).real / 4
        roughness = np.sum(abs(np.diff(looks, 2) / 2) ** 2, axis=(0, 2))
        is_empty = (agreement < 0.3 * ends) & (roughness > 0.35 * ends) & seen[rows].all(axis=1)
        is_unicast = np.resize(self._is_unicast, len(rows))
        self._empty *= _MEMORY
        self._empty += np.sum(is_empty & ~is_unicast), np.sum(is_empty & is_unicast)
