"""Which of a batch's frames can share a call to a kernel."""

from collections.abc import Hashable, Iterable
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
