"""Keeps the C library from handing a receiver's arrays back to the system after every step."""

import functools

import numpy as np

_LARGEST_BLOCK = 31 << 20  # bytes: just below the most that glibc adapts to


@functools.cache
def keep_freed_memory() -> None:
    """glibc keeps freed memory up to twice the largest block that it has seen freed.

    Fresh pages for each step can take a fifth of a fast receiver's time. This block is never
    touched, so it costs nothing, here or with another allocator.
    """
    np.empty(_LARGEST_BLOCK, np.uint8)
