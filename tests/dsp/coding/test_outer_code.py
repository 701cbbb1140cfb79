from collections import deque

import numpy as np
import pytest
import reedsolo

from hilbench.dsp.coding.byte_interleaver import ConvolutionalInterleaver
from hilbench.dsp.coding.reed_solomon import ReedSolomon


def damaged(words, counts, rng):
    words = words.copy()
    for word, count in zip(words, counts, strict=True):
        word[rng.choice(len(word), count, replace=False)] ^= rng.integers(1, 256, count, np.uint8)
    return words


@pytest.mark.parametrize(
    ("n", "k", "polynomial"), [(204, 188, 0x11D), (255, 251, 0x187), (30, 19, 0x12D)]
)
def test_reed_solomon_agrees_with_reedsolo(n, k, polynomial):
    code, oracle = ReedSolomon(n, k, polynomial), reedsolo.RSCodec(n - k, prim=polynomial)
    rng, most = np.random.default_rng(n), (n - k) // 2
    messages = rng.integers(256, size=(60, k), dtype=np.uint8)
    words = code.encode(messages)
    assert [word.tobytes() for word in words] == [oracle.encode(m.tobytes()) for m in messages]

    counts = np.arange(60) % (most + 3)
    heard = damaged(words, counts, rng)
    got, within = code.decode(heard), counts <= most
    assert got.ok[within].all()
    assert np.array_equal(got.messages[within], messages[within])
    assert np.array_equal(got.wrong_bytes[within], counts[within])
    assert np.array_equal(got.wrong_bits[within], np.bitwise_count(heard ^ words).sum(1)[within])
    for i in np.flatnonzero(~within):  # both fail, or both take it for the same other word
        try:
            expected = True, oracle.decode(heard[i].tobytes())[0]
        except reedsolo.ReedSolomonError:
            expected = False, heard[i, :k].tobytes()
        assert (got.ok[i], got.messages[i].tobytes()) == expected


def test_correcting_less_makes_wrong_corrections_rare():
    code = ReedSolomon(204, 200)
    noise = np.random.default_rng(0).integers(256, size=(5000, 204), dtype=np.uint8)
    # The share of all words that lie within two bytes, or one, of a codeword.
    assert code.decode(noise).ok.mean() == pytest.approx(204 * 203 / 2 * 255**2 / 256**4, abs=0.02)
    assert not code.decode(noise, most=1).ok.any()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: ReedSolomon(256, 250), "up to 255"),
        (lambda: ReedSolomon(255, 223), "1 to 16"),
        (lambda: ReedSolomon(20, 10, 0x11B), "not a primitive"),
        (lambda: ReedSolomon(20, 10).encode(np.zeros((1, 9))), r"\(words, 10\)"),
        (lambda: ReedSolomon(20, 10).decode(np.zeros((1, 20)), most=6), "0 to 5"),
    ],
)
def test_bad_codes_and_words(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()


@pytest.mark.parametrize(("branches", "depth"), [(12, 17), (3, 2), (1, 5)])
def test_the_interleaver_is_a_bank_of_queues(branches, depth):
    interleaver, stream = ConvolutionalInterleaver(branches, depth), np.arange(1, 3002)
    queues, expected = [deque([0] * depth * j) for j in range(branches)], []
    for i, byte in enumerate([*stream, *[0] * interleaver.delay]):
        queues[i % branches].append(byte)
        expected.append(queues[i % branches].popleft())
    assert interleaver.interleave(stream).tolist() == expected
    assert np.array_equal(interleaver.deinterleave(np.array(expected)), stream)
    assert not len(interleaver.deinterleave(stream[: interleaver.delay // 2]))
