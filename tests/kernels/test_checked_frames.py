"""The kernels that decode and encode whole frames, against the plain steps with zlib's CRC."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hilbench.dsp.coding.code import CODES
from hilbench.dsp.coding.frame_code import Attempts, FrameCode, _crcs

SIZES = [("ldpc-1/2", 400, 2), ("ldpc-3/4", 3040, 4), ("ldpc-1/3", 2000, 6)]


def frames_of(name, symbols, bits, count=6):
    rng = np.random.default_rng(symbols)
    code = FrameCode(rng.permutation(symbols * bits).reshape(symbols, bits), CODES[name])
    payloads = rng.integers(256, size=(count, code.payload_bytes), dtype=np.uint8)
    return code, payloads, np.arange(count)


def heard(code, payloads, numbers, spoilt):
    sent = np.unpackbits(code.encode(payloads, numbers), axis=1, bitorder="little")
    noise = np.random.default_rng(1).standard_normal(sent.shape)
    noise[spoilt] *= 5
    return (8 - 16.0 * sent + 4 * noise).astype(np.float32)


@pytest.mark.parametrize("size", SIZES)
def test_packed_channel_bits_are_the_codeword_in_its_places(size):
    code, payloads, numbers = frames_of(*size)
    scrambled = code.scrambled(payloads, numbers)
    message = np.unpackbits(np.hstack([scrambled, _crcs(scrambled)]), axis=1, bitorder="little")
    sent = np.unpackbits(code.encode(payloads, numbers), axis=1, bitorder="little")
    assert_array_equal(sent[:, code.places], code.ldpc.encode(message))


@pytest.mark.parametrize("size", SIZES)
def test_the_rest_is_decoded_as_by_the_code_and_zlib(size):
    code, payloads, numbers = frames_of(*size)
    llrs, out = heard(code, payloads, numbers, spoilt=[1, 4]), code.undecoded(6)
    out.crc_ok[2] = True
    code.decode_rest(llrs, out, None)
    assert out.crc_ok.tolist() == [True, False, True, True, False, True]
    assert not out.messages[2].any()  # it was left alone
    plain, rest = code.decode(llrs, numbers), numbers != 2
    assert_array_equal(out.messages[rest], plain.messages[rest])
    assert_array_equal(out.crc_ok, plain.crc_ok)


@pytest.mark.parametrize("name", ["ldpc-1/2", "1/2"])
def test_attempts_stop_at_the_first_failure_and_go_on_with_better_soft_bits(name):
    code, payloads, numbers = frames_of(name, 400, 2)
    attempts, out = Attempts(code, 12, None), code.undecoded(6)
    assert attempts.until_failure(heard(code, payloads, numbers, spoilt=[3]), out) == 3
    assert out.crc_ok.tolist() == [True] * 3 + [False] * 3
    better = heard(code, payloads, numbers, spoilt=[])[3:4]
    assert attempts.until_failure(better, out.select(slice(3, 4)), goes_on=True) == 1
    assert_array_equal(code.scrambled(out.messages, numbers)[:4], payloads[:4])
