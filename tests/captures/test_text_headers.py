"""What stands above the numbers of a text file is followed, or named in an error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.captures import open_capture
from tests.captures.saving import assert_refused, noise, read, saved


@pytest.fixture
def written(tmp_path):
    return lambda text: saved(tmp_path / "x.csv", text.encode())


@pytest.mark.parametrize(
    "text",
    [
        "Magnitude,Phase (deg)\n0.1,90\n1,180",
        "phase_rad;abs\n1,5707963;0,1\n-3,1415927;1",
        "Time (s),Power (dBm),Angle [°]\n0,-20,90\n1,0,180",
        "Amplitude\tPhase\nV\tdegrees\n0.1\t90\n1\t180",
        "# mag (dB) phase (deg)\n-20 90\n0 180",
        "In phase,Quadrature phase\n0,0.1\n-1,0",
        "Q amplitude,I amplitude\n0.1,0\n0,-1",
        "Sample data\n0 0.1\n-1 0",
        "Time,12:30:00\n0,0.1\n-1,0",
        "Frequency,2.4 GHz\n0,0.1\n-1,0",
        "Unit,dBm\n0,0.1\n-1,0",
    ],
)
def test_headings_are_followed_and_titles_are_not(written, text):
    capture = open_capture(written(text))
    assert_allclose(read(capture), [0.1j, -1], atol=1e-6)
    assert capture.warnings == []


def test_polar_samples_beyond_the_first_block(written):
    samples = noise(20_000)
    rows = "".join(f"{abs(z)},{np.angle(z)}\n" for z in samples.tolist())
    assert_allclose(read(written("mag,phase (rad)\n" + rows)), samples, atol=1e-7)


@pytest.mark.parametrize(
    "header, cause",
    [
        ("time,amplitude", "headed 'time' and 'amplitude', not I and Q. One real signal"),
        ("[s],CH1[V]", "One real signal"),
        ("x-axis,1\nsecond,Volt", "One real signal"),
        ("# time ch1\n# made on the bench", "One real signal"),
        ("index,I\n-----,-", "One real signal"),
        ("Frequency (Hz),Level (dBm)", "A spectrum"),
        ("Magnitude,Phase", r"'Magnitude' and 'Phase'.*Phase \(deg\)"),
        ("Power,Phase (deg)", "Polar samples need"),
        ("XDomain,1\nXDelta,1000\nY", "XDomain 1"),
    ],
)
def test_columns_that_are_not_i_and_q_are_named(written, header, cause):
    assert_refused(written(header + "\n0,0.2\n1e-6,0.4\n"), cause)


def test_more_columns_or_a_change_of_meaning_are_named(written):
    assert_refused(written("Freq,Mag,Phase (deg)\n1,2,3"), "under 'Freq, Mag, Phase")
    assert_refused(written("I,Q\n1,2\nMag,Phase (deg)\n1,2"), "Line 3")


@pytest.mark.parametrize(
    "text, warning",
    [
        ("CH1 (V),CH2 (V)\n1,2", "'CH1 (V)' and 'CH2 (V)' are taken for I and Q"),
        ("Freq (Hz),Real,Imag\n1,2,3", "may be a spectrum"),
        ("".join(f"{n}e-6,{n % 3}\n" for n in range(20)), "rises steadily, as time does"),
    ],
    ids=["channels", "frequency", "ramp"],
)
def test_doubtful_columns_are_not_read_in_silence(written, text, warning):
    [said] = open_capture(written(text)).warnings
    assert warning in said


@pytest.mark.parametrize(
    "header, rate, frequency",
    [
        ("XStart, 0\nXDelta, 4.16666666666667E-07\nInputCenter, 9E+08\nY, ", 2.4e6, 9e8),
        ("XDelta;4,16666666666667E-07;;", 2.4e6, None),
        ("Ch1_Clock[Hz];2,4000000E+006\nCh1_CenterFrequency[Hz];9,0E+008\nA_I;A_Q", 2.4e6, 9e8),
        ("SamplingFrequency,2400000\nNumberSamples,1", 2.4e6, None),
        ("SampleRate = 2.4 MHz", 2.4e6, None),
        ("# fs: 2.4 MS/s\n# centre frequency (GHz): 0.9", 2.4e6, 9e8),
        ('"Sample rate","2,4","MSa/s"', 2.4e6, None),
        ("Sample interval (µs)\t0.5", 2e6, None),
        ("Sample rate,2,400,000", None, None),
        ("Sample rate (kHz);2,400", None, None),
        ("Sample rate (kHz);2.400", None, None),
        ("Symbol rate,1e6", None, None),
    ],
)
def test_a_header_that_states_the_rate(written, header, rate, frequency):
    capture = open_capture(written(header + "\n1;2\n"))
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (rate, frequency)
    assert read(capture).tolist() == [1 + 2j]
