"""Which of a batch's frames can share a call to a kernel."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)


def grouped(keys: Iterable[Key]) -> dict[Key, np.ndarray]:
    """The places at which each key stands.

    >>> grouped("aba")
    {'a': array([0, 2]), 'b': array([1])}
    """
    places: dict[Key, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return {key: np.array(own) for key, own in places.items()}


def runs(keys: Iterable[object], longest: int) -> Iterator[slice]:
    """The places in turn, as runs of equal keys that are at most so long.

    >>> [(run.start, run.stop) for run in runs("aaaba", longest=2)]
    [(0, 2), (2, 3), (3, 4), (4, 5)]
    """
    stop = 0
    for _, alike in itertools.groupby(keys):
        first, stop = stop, stop + len(list(alike))
        yield from (slice(at, min(at + longest, stop)) for at in range(first, stop, longest))
