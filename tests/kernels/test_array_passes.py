"""The whole kernel of the antenna receivers, which here also runs with bounds checks."""

import numpy as np
import pytest

import hilbench
from hilbench.families.ofdm import demodulator


def mimo(tx, rx, **keys):
    return {"profile": "mobile-mimo", "tx_antennas": tx, "rx_antennas": rx} | keys


@pytest.mark.parametrize(
    "link",
    [
        mimo(2, 2),
        mimo(3, 3, modulation="16qam"),
        mimo(1, 3, q=3),
        mimo(4, 4, q=1),
        mimo(2, 2, code="ldpc-5/6", modulation="64qam"),
        mimo(2, 3, receiver="w-bdfe"),
        mimo(2, 2, receiver="one-tap"),
        {"profile": "mobile-cdma", "rx_antennas": 2, "receiver": "turbo"},
    ],
    ids=str,
)
def test_nothing_is_left_over_from_other_frames_or_from_unset_memory(link, monkeypatch):
    sent = hilbench.Modem(**link).transmit(10)
    air = {key: link[key] for key in link if key == "profile" or key.endswith("antennas")}
    samples = hilbench.Emulator(**air, doppler=0.1, snr_db=22).process(sent.samples)
    together = hilbench.Modem(**link).receive(samples)

    def poisoned(*arguments, empty=np.empty, **keys):
        array = empty(*arguments, **keys)
        if array.dtype == np.float32:
            array.fill(np.nan)
        return array

    monkeypatch.setattr(demodulator, "_CARRIERS_AT_ONCE", 1)
    monkeypatch.setattr(np, "empty", poisoned)
    alone = hilbench.Modem(**link).receive(samples)
    assert len(alone.symbols) == 10 and np.median(abs(alone.symbols - sent.symbols)) < 0.25
    assert np.array_equal(alone.symbols, together.symbols)
    assert np.array_equal(alone.variances, together.variances)
