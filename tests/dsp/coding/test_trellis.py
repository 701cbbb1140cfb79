import itertools

import numpy as np
import pytest

from hilbench.core.errors import ConfigError
from hilbench.dsp.coding.stream_decoders import HardDecoder, SoftDecoder
from hilbench.dsp.coding.trellis import Trellis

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
def test_an_open_stretch_is_the_likeliest(generators):
    code = Trellis(generators)
    messages, words = open_words(code, 8)
    llrs = np.random.default_rng(1).standard_normal((50, words.shape[1]), np.float32)
    best = (llrs @ (1.0 - 2.0 * words).T).argmax(axis=1)
    assert np.array_equal(code.decode(llrs, "open"), messages[best])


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


def dense_beliefs(generators, soft):
    """Max-log BCJR without rounding or windows: twice each bit's log-likelihood ratio."""
    registers = np.arange(128)
    signs = np.array([1.0 - 2 * (np.bitwise_count(registers & g) % 2) for g in generators])
    branches = np.einsum("sol,or->srl", soft.astype(float), signs)
    forward, backward = np.zeros((2, len(soft) + 1, 64, soft.shape[2]))
    for step, back in enumerate(reversed(range(len(soft)))):
        forward[step + 1] = (
            (forward[step, registers & 63] + branches[step]).reshape(64, 2, -1).max(1)
        )
        backward[back] = (
            (backward[back + 1, registers >> 1] + branches[back]).reshape(2, 64, -1).max(0)
        )
    paths = forward[:-1, registers & 63] + branches + backward[1:, registers >> 1]
    return np.stack([paths[:, s > 0].max(1) - paths[:, s < 0].max(1) for s in signs], axis=1)


def stretches(code, steps):
    """Noise in some lanes, and codewords of the largest size in others."""
    rng = np.random.default_rng(steps)
    words = code.encode(rng.integers(2, size=(32, steps)), "open").T.reshape(steps, -1, 32)
    heard = 400 - 800.0 * words + rng.standard_normal(words.shape) * np.linspace(0, 500, 32)
    heard[..., 1] = 400 * rng.choice([-1, 1], words.shape[:2])
    heard[::5, 1, 16:] = 0
    return heard.clip(-400, 400).astype(np.int16)


@pytest.mark.parametrize("steps", [5, 64, 101])
@pytest.mark.parametrize("generators", [HALF, THIRD, (0o101, 0o177), (0o135, 0o135, 0o147)])
def test_extrinsic_values_are_those_of_a_dense_decoder(generators, steps):
    code = Trellis(generators)
    decoder = SoftDecoder(code, steps)
    decoder.soft[:] = soft = stretches(code, steps)
    decoder.run()
    assert np.array_equal(decoder.soft, dense_beliefs(generators, soft) - 2 * soft)


@pytest.mark.parametrize(("steps", "margin"), [(100, 6), (321, 40)])
@pytest.mark.parametrize("generators", [HALF, THIRD])
def test_stretches_are_decided_like_words_and_their_agreements_are_counted(
    generators, steps, margin
):
    code = Trellis(generators)
    decoder = HardDecoder(code, steps, margin)
    decoder.soft[:] = soft = stretches(code, steps)
    bits, agreements = decoder.run()
    expected = code.decode(soft.reshape(-1, 32).T, "open")
    clear = np.arange(32) != 1  # that lane's words tie
    assert np.array_equal(bits[clear], expected[clear, margin:-margin])
    signs = 1 - 2 * code.encode(expected, "open").T.reshape(soft.shape).astype(int)
    fits = (signs * np.sign(soft))[margin:-margin, :, clear].sum(axis=1)
    assert np.array_equal(agreements[:, clear], [fits[:margin].sum(0), fits[margin:].sum(0)])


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
    with pytest.raises(ValueError, match="margin"):
        HardDecoder(code, 100, 40)
