"""The SplitMix64 generator. Word i is `mix(seed + i × STRIDE)`, so any word can come first."""

import numpy as np

from hilbench.kernels.jit import helper, kernel

STRIDE = np.uint64(0x9E3779B97F4A7C15)


@helper
def mix(x: np.uint64) -> np.uint64:
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


@kernel
def keyed_words(key: np.uint64, numbers: np.ndarray, words: np.ndarray) -> None:
    """Fill uint64 (frames, count) with one sequence for each of the uint64 frame `numbers`."""
    for frame in range(len(words)):
        state, row = mix(numbers[frame] + mix(key + STRIDE)), words[frame]
        for place in range(len(row)):
            row[place] = mix(state + np.uint64(place + 1) * STRIDE)
