"""Keeps NumPy's linear algebra on one core.

On matrices as small as a receiver's, further threads only spin, and take cores from the radio.
"""

import contextlib
import functools
import os
import sys
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController

_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


def one_thread() -> AbstractContextManager[object]:
    return _pools(len(sys.modules)).limit(limits=1)


def one_thread_by_default() -> AbstractContextManager[object]:
    """Unless the environment sets a number. A plug-in's other thread pools are left alone."""
    if any(name in os.environ for name in _VARIABLES):
        return contextlib.nullcontext()
    return _pools(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _pools(modules_loaded: int) -> ThreadpoolController:
    """Sought again after each import, since SciPy brings a BLAS of its own."""
    return ThreadpoolController()
