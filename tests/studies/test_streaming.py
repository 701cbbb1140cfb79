"""Sweeps of the profiles that also run live."""

import numpy as np
import pytest
from scipy.special import erfc

import hilbench
from hilbench.core.errors import ConfigError


def points(workers=1, **options):
    return hilbench.sweep(workers=workers, **options).points


@pytest.mark.parametrize("profile, blocks", [("mobile", 256), ("mobile-cdma", 2048)])
def test_awgn_gives_the_textbook_rate(profile, blocks):
    options = {"channel": "awgn", "ebn0_db": 2, "csi": "true", "frames_per_draw": 16}
    (point,) = points(profile=profile, receivers="ble", blocks=blocks, **options)
    assert point.ber == pytest.approx(erfc(np.sqrt(10**0.2)) / 2, rel=0.08)


def test_a_code_spends_each_bits_energy_on_more_symbols():
    plain, coded = points(code="none,1/2", ebn0_db=10, blocks=16)
    gap_db = plain.values["snr_db"] - coded.values["snr_db"]
    assert gap_db == pytest.approx(10 * np.log10(plain.bits / coded.bits))


def test_draws_are_independent_even_without_doppler():
    options = {"doppler": 0, "ebn0_db": 10, "csi": "true", "frames_per_draw": 1}
    (point,) = points(receivers="one-tap", blocks=16 * 150, **options)
    low, high = point.ber_interval
    assert low < (1 - np.sqrt(10 / 11)) / 2 < high < 2 * low


def test_synchronized_counts_do_not_depend_on_the_workers():
    options = {"receivers": "one-tap,w-ble", "snr_db": 20, "cfo_hz": "60k", "blocks": 2100}
    one_tap, windowed = alone = points(sync=True, **options)
    assert alone == points(workers=2, sync=True, **options)
    assert (windowed.blocks, windowed.details["frames"]) == (2112, 132)
    assert one_tap.ber > 10 * windowed.details["ber_with_losses"] > 0


def test_comparators_run_on_the_live_cdma_link():
    names = "ble,serial-mmse,one-tap,taylor,serial-zf"
    block, serial, *others = points(profile="mobile-cdma", receivers=names, snr_db=8, blocks=256)
    assert serial.ber == pytest.approx(block.ber, rel=0.25)
    assert all(serial.ber < point.ber < 0.25 for point in others)


def test_frames_that_never_arrive_are_reported(tmp_path):
    (point,) = points(sync=True, snr_db=-30, blocks=64, out=tmp_path)
    assert (point.bits, point.ber, point.ber_interval) == (0, None, None)
    assert (point.details["frames_lost"], point.details["ber_with_losses"]) == (4, 0.5)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"profile": "wifi"}, "receive only"),
        ({"cfo_hz": "0,100"}, "--sync"),
        ({"receivers": "w-ble,trubo"}, "turbo"),
        ({"set": {"window_ratio": 0.8}}, "paper profiles"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(ConfigError, match=message):
        points(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
