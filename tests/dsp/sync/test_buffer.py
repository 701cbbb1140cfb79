"""A buffer that reads another's memory holds what one that copies would."""

import numpy as np

from hilbench.dsp.cleaning import Cleaner, Occupancy
from hilbench.dsp.sync import SampleBuffer
from tests.helpers import complex_normal


def test_a_cleaner_s_reader_holds_the_cleaned_stream_while_faults_come_and_go():
    rng = np.random.default_rng(0)
    stream = complex_normal(rng, (2, 2_500_000))
    stream[1, 400_000:500_000] += 3 * np.exp(0.7j * np.arange(100_000))
    cuts = np.sort(rng.integers(stream.shape[1], size=70))
    pieces = np.split(stream, cuts, axis=1)
    expected = np.hstack(list(Cleaner(Occupancy(), 2).cleaned(pieces)))
    assert (expected != stream).any()

    reader = SampleBuffer(2, 3000)
    cleaner, lent, shared = Cleaner(Occupancy(), 2, reader), [], []
    for piece in pieces:
        assert not cleaner.push(np.full((2, 30_000), np.nan, np.complex64))
        assert cleaner.push(piece) and reader.append(cleaner.pull())
        first, end = max(reader.oldest, 0), reader.end
        assert np.array_equal(reader.between(first, end), expected[:, first:end])
        if rng.random() < 0.3:
            lent.append((first, reader.lend()[:, first - reader.origin : end - reader.origin]))
        reader.release(end - int(rng.integers(60_000)))
        shared.append(reader.has_source)
    assert all(shared[5:])
    for first, samples in lent:
        assert np.array_equal(samples, expected[:, first : first + samples.shape[1]])
