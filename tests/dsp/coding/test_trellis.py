import itertools

import numpy as np
import pytest

from hilbench.core.errors import ConfigError
from hilbench.dsp.coding.trellis import SoftDecoder, Trellis

HALF, THIRD = (0o171, 0o133), (0o133, 0o171, 0o165)
CODES = {
    "1/2": (HALF, ()),
    "1/3": (THIRD, ()),
    "7/8": (HALF, ("1000101", "1111010")),
    "2/5": (THIRD, ("11", "01", "11")),
    "odd generators": ((0o101, 0o177), ()),
}
each_code = pytest.mark.parametrize("name", CODES)


def all_messages(n):
    return np.array(list(itertools.product([0, 1], repeat=n)), np.uint8)


def open_words(code, n):
    """Every message of n bits from every state, and what is sent for it. n is whole periods."""
    before = 14  # whole periods too
    messages = np.pad(all_messages(6 + n), ((0, 0), (before - 6, 0)))
    return messages[:, before:], code.encode(messages, "open")[
        :, code.coded_length(before, "open") :
    ]


@pytest.mark.parametrize("ends", ["terminated", "tail-biting", "open"])
@each_code
def test_the_encoder_is_a_shift_register(name, ends):
    generators, puncturing = CODES[name]
    code, bits = Trellis(generators, puncturing), [1, 0, 1, 1, 1, 0, 0, 1, 0, 1, 1]
    register = sum(bit << i + 1 for i, bit in enumerate(bits[-6:])) * (ends == "tail-biting")
    expected = []
    for step, bit in enumerate(bits + [0] * 6 * (ends == "terminated")):
        register = register >> 1 | bit << 6
        for generator, marks in zip(generators, puncturing or "111", strict=False):
            expected += [(register & generator).bit_count() % 2] * int(marks[step % len(marks)])
    assert code.encode(np.array([bits]), ends).tolist() == [expected]
    assert code.coded_length(11, ends) == len(expected)
    assert [code.message_length(len(expected) - less, ends) for less in (0, 1)] == [11, 10]


@each_code
def test_a_terminated_word_is_the_likeliest(name):
    code, messages = Trellis(*CODES[name]), all_messages(9)
    llrs = np.random.default_rng(0).standard_normal((100, code.coded_length(9)), np.float32)
    best = (llrs @ (1.0 - 2.0 * code.encode(messages)).T).argmax(axis=1)
    assert np.array_equal(code.decode(llrs), messages[best])


@pytest.mark.parametrize("generators", [HALF, THIRD])
def test_an_open_stretch_is_the_likeliest_and_its_disagreements_are_counted(generators):
    code = Trellis(generators)
    messages, words = open_words(code, 8)
    llrs = np.random.default_rng(1).standard_normal((50, words.shape[1]), np.float32)
    llrs[:, 7] = 0
    signs = 1.0 - 2.0 * words
    best = (llrs @ signs.T).argmax(axis=1)
    assert np.array_equal(code.decode(llrs, "open"), messages[best])

    sources = np.ascontiguousarray(code.places(8).T, np.uint32)
    got = code.decode_windows(llrs.ravel(), np.arange(50) * llrs.shape[1], sources, 1)
    inner = slice(code.outputs, -code.outputs)
    assert np.array_equal(got.bits, messages[best, 1:-1])
    assert np.array_equal(got.agreements, (np.sign(llrs) * signs[best])[:, inner].sum(axis=1))


def test_tail_biting_is_nearly_as_good_as_trying_every_state():
    code, rng = Trellis(THIRD), np.random.default_rng(2)
    messages = rng.integers(2, size=(2000, 40), dtype=np.uint8)
    sent = 1.0 - 2.0 * code.encode(messages, "tail-biting")
    llrs = sent + 1.1 * rng.standard_normal(sent.shape)
    got = code.decode(llrs, "tail-biting")
    wrong = (got != messages).any(axis=1)
    # The best decoder errs as well wherever another word is likelier than the one that was sent.
    likelier = (llrs * (1.0 - 2.0 * code.encode(got, "tail-biting") - sent)).sum(axis=1) > 0
    assert 120 < likelier.sum() <= wrong.sum() < 1.15 * likelier.sum()


@pytest.mark.parametrize("name", ["1/2", "1/3", "odd generators"])
def test_extrinsic_values_are_those_of_the_best_words(name):
    code = Trellis(*CODES[name])
    _, words = open_words(code, 7)
    llrs = 2 * np.random.default_rng(3).standard_normal((words.shape[1], 16), np.float32)
    scores = (0.5 - words) @ llrs
    beliefs = np.array([scores[bit == 0].max(0) - scores[bit == 1].max(0) for bit in words.T])
    decoder = SoftDecoder(code, 7)
    decoder.soft[:] = llrs.reshape(decoder.soft.shape)
    doubts = decoder.run(margin=1)
    assert decoder.soft.reshape(-1, 16) == pytest.approx(beliefs - llrs, abs=1e-4)
    chances = 1 / (1 + np.exp(np.abs(beliefs[code.outputs : -code.outputs])))
    assert doubts == pytest.approx(chances.mean(axis=0), abs=0.004)


@pytest.mark.parametrize("steps", [64, 301])
def test_over_many_windows_soft_and_hard_decoders_agree(steps):
    code = Trellis(HALF)
    llrs = np.random.default_rng(4).standard_normal((16, 2 * steps), np.float32)
    decoder = SoftDecoder(code, steps)
    decoder.soft[:] = llrs.T.reshape(steps, 2, 16)
    decoder.run()
    decided = decoder.soft.reshape(-1, 16).T + llrs < 0
    assert np.array_equal(decided[:, 12:], code.encode(code.decode(llrs, "open"), "open")[:, 12:])


@pytest.mark.parametrize(
    ("generators", "puncturing", "complaint"),
    [
        ((0o171,), (), "two or three"),
        ((0o171, 0o132), (), "end with a 1"),
        ((0o171, 0o33), (), "7 bits"),
        (HALF, ("10", "1"), "one length"),
        (HALF, ("1x", "11"), "0 and 1"),
        (HALF, ("10", "10"), "at least one"),
    ],
)
def test_bad_codes(generators, puncturing, complaint):
    with pytest.raises(ValueError, match=complaint):
        Trellis(generators, puncturing)


def test_bad_input():
    code, llrs = Trellis(HALF), np.zeros(20, np.float32)
    with pytest.raises(ConfigError, match="tail-biting"):
        code.decode(llrs[None], "tailbiting")
    with pytest.raises(ValueError, match="beyond"):
        code.decode_windows(llrs, np.array([1]), np.arange(20, dtype=np.uint32).reshape(2, 10), 0)
