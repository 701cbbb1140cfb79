"""Large arrays that are kept from call to call, since fresh pages cost more than filling them."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from hilbench.dsp.block_lanes import BlockSymbols
from hilbench.dsp.lanes import WIDTH, zero_reals

_local = threading.local()


class Scratch:
    """The next call with the same name takes an array back. At first each is zero.

    >>> scratch = Scratch()
    >>> np.shares_memory(scratch.reals("example", 4), scratch.rows("example", 3))
    True
    """

    def __init__(self) -> None:
        self._kept: dict[object, np.ndarray] = {}

    @staticmethod
    def of_thread() -> "Scratch":
        """One that all of a thread's receivers share, as a sweep has many."""
        if not hasattr(_local, "scratch"):
            _local.scratch = Scratch()
        scratch: Scratch = _local.scratch
        return scratch

    def reals(self, name: object, *shape: int) -> np.ndarray:
        """(*shape, WIDTH)."""
        count = math.prod(shape)
        if name not in self._kept or len(self._kept[name]) < count:
            self._kept[name] = zero_reals(count + count // 8 + 1)  # batches differ by a few frames
        return self._kept[name][:count].reshape(*shape, WIDTH)

    def complexes(self, name: object, *shape: int) -> np.ndarray:
        return self.reals(name, *shape, 2)

    def rows(self, name: object, *shape: int, dtype: DTypeLike = np.complex64) -> np.ndarray:
        """A plain array of this shape."""
        floats = math.prod(shape) * np.dtype(dtype).itemsize // 4
        return self.reals(name, -(-floats // WIDTH)).ravel()[:floats].view(dtype).reshape(shape)

    def symbols(self, name: object, *shape: int) -> BlockSymbols:
        means, variances = self.complexes((name, 0), *shape), self.reals((name, 1), *shape)
        return BlockSymbols(means, variances)
