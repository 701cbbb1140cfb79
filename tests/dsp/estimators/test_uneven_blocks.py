"""The error of the pilots' estimate in each block, against simulation."""

import numpy as np
import pytest

import hilbench
from hilbench.config import resolve
from hilbench.config.link import parameters
from hilbench.dsp.estimators.bank import DOPPLERS, NOISES
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.uneven_blocks import pilot_errors
from hilbench.families.ofdm.layout import OfdmParameters, frame_layout

MIMO = {"profile": "mobile-mimo"}
LAYOUT = frame_layout(parameters(OfdmParameters, resolve(options=MIMO)))
DESIGN = int(np.searchsorted(DOPPLERS, 0.3)) * len(NOISES) + 8


def test_shared_pilots_know_the_ends_of_a_frame_worst():
    errors = pilot_errors(FrequencyModel(LAYOUT, None, None, False), DESIGN)
    modem = hilbench.Modem(**MIMO, receiver="w-ble")
    sent = modem.transmit(20)
    got = modem.receive(hilbench.Emulator(**MIMO, doppler=0.27).process(sent.samples))
    seen = np.median(abs(got.symbols - sent.symbols).reshape(40, 16, -1) ** 2, axis=(0, 2))
    assert set(np.argsort(errors)[-2:]) == set(np.argsort(seen)[-2:]) == {0, 15}
    assert errors[0] / errors[8] == pytest.approx(seen[0] / seen[8], rel=0.6)
