"""Designs for each class of Doppler and noise, made when a frame first needs one."""

import functools
import threading
from collections.abc import Callable, Hashable, Sequence

import numpy as np

DOPPLERS = np.array(
    [0.002, 0.005, 0.01, 0.02, 0.035, 0.055, 0.085, 0.12, 0.17, 0.23, 0.3, 0.4, 0.5, 0.6, 0.7,
     0.79, 0.87, 0.96, 1.06, 1.2, 1.35, 1.5, 1.65, 1.8, 2.0, 2.2]
)  # fmt: skip
_FASTEST_BY_REACH = {0: 1.2, 1: 1.2, 2: 1.8}
NOISES = 10 ** (np.arange(4, -57, -4) / 10)  # over a data symbol's mean received energy
NOISE_EDGES = np.sqrt(NOISES[1:] * NOISES[:-1])
DESIGNS = len(DOPPLERS) * len(NOISES)


def classes_of(design: int) -> tuple[float, float]:
    """The Doppler and the noise that a design's index stands for."""
    doppler, noise = divmod(design, len(NOISES))
    return float(DOPPLERS[doppler]), float(NOISES[noise])


def nearest_classes(doppler: float, noise: float) -> tuple[float, float]:
    """The slowest Doppler class that covers `doppler`, and the noise class nearest `noise`."""
    faster = min(int(np.searchsorted(DOPPLERS, doppler * 0.999)), len(DOPPLERS) - 1)
    return float(DOPPLERS[faster]), float(NOISES[np.count_nonzero(noise <= NOISE_EDGES)])


def nearest_noises(noises: np.ndarray) -> np.ndarray:
    """The class nearest each."""
    return np.asarray(NOISES[np.sum(noises[..., None] <= NOISE_EDGES, axis=-1)])


def doppler_classes(reach: int) -> np.ndarray:
    """Those that pilots can follow with this many observed carriers on each side."""
    return DOPPLERS[_FASTEST_BY_REACH.get(reach, np.inf) >= DOPPLERS]


class Bank:
    """Stacks the arrays that `design(doppler, noise)` returns, for kernels to index by frame."""

    def __init__(self, design: Callable[[float, float], Sequence[np.ndarray]]) -> None:
        self._design = design
        self._made: set[int] = set()
        self._tables: list[np.ndarray] = []
        self._filling = threading.Lock()

    def tables(self, designs: np.ndarray) -> list[np.ndarray]:
        """The stacked arrays, with at least these designs filled in."""
        for index in set(designs.tolist()) - self._made:
            parts = self._design(*classes_of(index))
            with self._filling:
                if not self._tables:  # pages that are never touched cost no memory
                    self._tables = [np.zeros((DESIGNS, *part.shape), part.dtype) for part in parts]
                if index not in self._made:  # else another thread's kernel may be reading it
                    for table, part in zip(self._tables, parts, strict=True):
                        table[index] = part
                    self._made.add(index)
        return self._tables


@functools.lru_cache(maxsize=16)
def shared_bank(design: Callable[..., Sequence[np.ndarray]], *arguments: Hashable) -> Bank:
    """Of `design(*arguments, doppler, noise)`. Workers and a sweep's draws all use the same one."""
    return Bank(functools.partial(design, *arguments))
