"""A file's name gives the right rate and frequency, or none."""

from pathlib import Path

import pytest

from hilbench.captures import open_capture
from hilbench.captures.names import read_name

# Each with its sample rate and its frequency.
OF_TOOLS = {
    "Radio-20260101_120000-433_92MHz-2_4MSps.complex": (2.4e6, 433.92e6),  # URH
    "HackRF-20260101_120000-2_45GHz-2MSps-1_75MHz.complex16s": (2e6, 2.45e9),
    "RTL-SDR-868MHz-250KSps.complex16u": (250e3, 868e6),
    "g001_433.92M_2400k.cf32": (2.4e6, 433.92e6),  # rtl_433
    "g1024_915M_250k.cu8": (250e3, 915e6),
    "doorbell_868.3M_1024k.cs16": (1.024e6, 868.3e6),
    "name-f4.339200e+08-s2.400000e+06-t20260101120000.cfile": (2.4e6, 433.92e6),  # osmocom_fft
    "SDRSharp_20260101_120000Z_433920000Hz_IQ.wav": (None, 433.92e6),
    "12-30-15_433920000Hz.wav": (None, 433.92e6),
    "baseband_433920000Hz_12-30-15_01-02-2026.wav": (None, 433.92e6),  # SDR++
    "HDSDR_20260101_120000Z_7100kHz_RF.wav": (None, 7.1e6),
    "gqrx_20260101_120000_433920000_2400000_fc.raw": (2.4e6, 433.92e6),
}
TYPED = {
    "433.92MHz_2Msps.cf32": (2e6, 433.92e6),
    "cap_2p4Msps_2p45GHz.cf32": (2.4e6, 2.45e9),
    "cap_2.4e6sps.cf32": (2.4e6, None),
    "cap_2.4e+06sps_9e8Hz.cf32": (2.4e6, 9e8),
    "cap_2dot4 Msps.cf32": (2.4e6, None),
    "cap_3_2.4Msps.cf32": (2.4e6, None),
    "cap_3_2400000sps.cf32": (2.4e6, None),
    "20260101_120000_2Msps.cf32": (2e6, None),
    "2026-01-01_12-30-15_915MHz.cf32": (None, 915e6),
    "cap_007_2Msps.cf32": (2e6, None),
    "run1_2Msps.cf32": (2e6, None),
    "433.92_2Msps.cf32": (2e6, None),
    "mimo_2x2_20000000 sps.cf32": (20e6, None),
    "2x2_20Msps.cf32": (20e6, None),
    "b210_20Msps.cf32": (20e6, None),
    "fs2.4MHz_bw_2MHz_915MHz.cf32": (2.4e6, 915e6),
    "qpsk_4sps.cf32": (None, None),
    "wifi2_4GHz.cf32": (None, None),
    "433_92MHz_20MHz.cf32": (None, None),
    "433_92M_250k.cu8": (None, None),
    "lte_10M_100k.cf32": (None, None),
    "symbol_rate_1MHz.cf32": (None, None),
    "run2_4GHz.cf32": (None, None),
    "cable_5m_100k.cf32": (None, None),
}
UNCLEAR = ["2_4Msps", "fs2_4Msps", "2-4Msps", "2,4Msps", "2 4Msps", "2M4sps", "2_4e6sps"]
UNCLEAR += ["1_920ksps", "2_048_000sps", "2.048.000sps", "0_25Msps", "2Msps_to_4Msps"]


@pytest.mark.parametrize("name", OF_TOOLS | TYPED)
def test_rate_and_frequency(name):
    assert read_name(Path(name))[1:] == (*(OF_TOOLS | TYPED)[name], None)


@pytest.mark.parametrize("rate", UNCLEAR)
def test_a_rate_that_reads_in_two_ways_is_named_and_not_used(tmp_path, rate):
    (path := tmp_path / f"cap_{rate}.cf32").write_bytes(bytes(80))
    capture = open_capture(path)
    assert capture.sample_rate_hz is None
    assert rate.lower()[-5:] in capture.warnings[0] and "--rate" in capture.warnings[0]
    assert open_capture(path, rate="2.4M").warnings == []


def test_an_impossible_rate_in_a_name_is_not_used(tmp_path):
    (path := tmp_path / "cap_9e99sps.cf32").write_bytes(bytes(80))
    assert open_capture(path).sample_rate_hz is None


def test_the_extensions_of_universal_radio_hacker_count_the_bits_of_a_pair():
    ends = "", "16s", "16u", "32s", "32u"
    found = [read_name(Path(f"x.complex{end}")).encoding.name for end in ends]
    assert found == ["cf32_le", "ci8", "cu8", "ci16_le", "cu16_le"]
