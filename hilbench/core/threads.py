"""Keeps NumPy's linear algebra on one core.

On matrices as small as a receiver's, further threads only spin, and take cores from the radio.
"""

import contextlib
import functools
import os
import sys
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController

_THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


def one_thread() -> AbstractContextManager[object]:
    """For every thread pool, whatever the environment says."""
    return _thread_pools().limit(limits=1)


def one_thread_by_default() -> AbstractContextManager[object]:
    """Unless the environment sets a number. A plug-in's other thread pools are left alone."""
    if any(name in os.environ for name in _THREAD_VARIABLES):
        return contextlib.nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


def _thread_pools() -> ThreadpoolController:
    """Finding them is slow, so it is done again only after an import: SciPy brings its own BLAS."""
    return _pools_found_with(modules_loaded=len(sys.modules))


@functools.lru_cache(maxsize=1)
def _pools_found_with(modules_loaded: int) -> ThreadpoolController:
    return ThreadpoolController()
