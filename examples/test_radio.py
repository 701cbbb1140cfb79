"""Radio tests of your own. Run them on the emulator, or name a bench:

pytest examples/test_radio.py
pytest examples/test_radio.py --hilbench-bench my-bench.toml --hilbench-require-hardware
"""

import pytest


@pytest.mark.parametrize("receiver", ["w-ble", "turbo"])
def test_the_link_bears_fast_fading(bench, receiver):
    bench.check(ber=1e-3, receiver=receiver, channel="eva", doppler=0.256, snr_db=30)


def test_the_band_equalizer_beats_one_tap(bench):
    summary = bench.run(frames=100, receivers="w-ble,one-tap", doppler=0.256)
    assert summary.ber_interval[1] < summary.compared[0].ber_interval[0]


def test_one_oscillator_leaves_no_carrier_offset(bench):
    bench.require("pluto", "usrp")
    assert abs(bench.run(frames=100).cfo_hz) < 100
