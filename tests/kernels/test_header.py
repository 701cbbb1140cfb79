"""The header's kernel against a matrix product and the standard library's CRC."""

import binascii

import numpy as np

from hilbench.families.framed.header import HeaderCode


def test_noisy_headers_are_read_as_plain_python_reads_them():
    rng, code = np.random.default_rng(0), HeaderCode(256)
    signs = 1 - 2.0 * code.encode(rng.integers(1 << 24, size=300), 0xA9)
    llrs = (signs + rng.standard_normal(signs.shape)).astype(np.float32)
    found = code.decode(llrs)
    words = np.packbits(llrs @ found.combiner < 0, axis=1, bitorder="little")
    for i, word in enumerate(map(bytes, words)):
        assert found.valid[i] == (binascii.crc_hqx(word[:4], 0xFFFF) == word[4] | word[5] << 8)
        assert (found.number[i], found.format[i]) == (int.from_bytes(word[:3], "little"), word[3])
    assert 50 < found.valid.sum() < 250
