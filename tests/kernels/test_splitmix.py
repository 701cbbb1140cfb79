import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hilbench.dsp.sequences import keyed_bytes


def splitmix(state):
    """The generator, in Python's own integers."""
    while True:
        x = state = (state + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        yield x ^ x >> 31


@given(st.integers(0, 2**64 - 1), st.lists(st.integers(0, 2**24), max_size=3), st.integers(0, 90))
def test_keyed_bytes_match_the_plain_generator(key, numbers, count):
    found = keyed_bytes(key, np.array(numbers, np.int64), count)
    assert found.shape == (len(numbers), count)
    for number, row in zip(numbers, found, strict=True):
        words = splitmix(next(splitmix(number + next(splitmix(key)) - 0x9E3779B97F4A7C15)))
        expected = b"".join(next(words).to_bytes(8, "little") for _ in range(12))
        assert row.tobytes() == expected[:count]
