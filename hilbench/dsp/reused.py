"""Large arrays that each batch of frames fills anew. Fresh pages cost as much as filling them.

They belong to a thread, not to a receiver, so that a sweep's many receivers share them.
"""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from hilbench.dsp.lanes import WIDTH, empty_reals

_memory = threading.local()


def reused(purpose: str, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """Aligned as `empty_reals`. It holds until this thread asks for the same purpose again.

    >>> np.shares_memory(reused("example", (4, 8)), reused("example", (3,), np.complex64))
    True
    """
    floats = math.prod(shape) * np.dtype(dtype).itemsize // 4
    room = getattr(_memory, purpose, None)
    if room is None or len(room) < floats:
        room = empty_reals(floats // WIDTH + 1).ravel()
        setattr(_memory, purpose, room)
    return room[:floats].view(dtype).reshape(shape)
