"""The EVM against the symbols that were sent, against NumPy on a `Modem`'s arrays."""

import numpy as np
import pytest

import hilbench
from hilbench.core.events import Status
from hilbench.link.loop import Link
from tests.library.stages import divide
from tests.link.streams import CABLE, FRAME, receive, settings_of, signal


def errors_by_numpy(samples, frames, **link):
    """(frames received, symbols)"""
    modem = hilbench.Modem(**link)
    sent, got = modem.transmit(frames=frames), modem.receive(samples)
    return abs(got.symbols.astype(complex) - sent.symbols[got.numbers]) ** 2


@pytest.mark.parametrize(
    "link, largest",
    [
        ({}, 4),
        ({"modulation": "64qam"}, 4),
        ({"modulation": "8psk", "code": "1/2"}, 4),
        ({"modulation": "16qam", "receiver": "turbo"}, 4),
        ({"modulation": "16qam", "receiver": divide}, 4),
        ({"profile": "mobile-cdma"}, 4),
        ({"profile": "mobile-mimo", "modulation": "16qam"}, 4),
        ({"profile": "mobile-sc-fdma", "modulation": "64qam"}, np.inf),
        ({"profile": "mobile-zp", "modulation": "64qam"}, np.inf),
    ],
    ids=lambda value: "-".join(str(x)[:16] for x in value.values()) if type(value) is dict else "",
)
def test_it_is_the_distance_to_what_was_sent(link, largest):
    frames = 6 if "profile" in link else 40  # more than the equalizer takes at once
    samples = signal(frames, snr_db=12, **link)
    summary, errors = receive(samples, **link), errors_by_numpy(samples, frames, **link)
    assert summary.frames_received == len(errors)
    expected = 10 * np.log10(np.minimum(errors, largest).mean())
    assert summary.evm_known_db == pytest.approx(expected, abs=1e-4)
    assert summary.evm_known_db > summary.evm_db + 0.01


def test_frames_that_are_not_accepted_do_not_shift_the_others_symbols():
    samples = signal(40, snr_db=12).copy()
    for frame in (3, 20, 35):  # the preamble is found, but the header cannot be read
        samples[:, frame * FRAME + 500 : (frame + 1) * FRAME] = 0
    samples = np.hstack([samples[:, : 12 * FRAME], samples[:, 10 * FRAME :]])  # and two come twice
    summary, errors = receive(samples), errors_by_numpy(samples, 40)
    assert summary.frames_received == len(errors) <= 40
    assert summary.evm_known_db == pytest.approx(10 * np.log10(errors.clip(0, 4).mean()), abs=1e-4)


def test_each_receiver_and_each_interval_has_its_own():
    samples, events = signal(150, snr_db=12), []
    summary = receive(samples, compare="one-tap", events=events)
    assert summary.compared[0].evm_known_db == receive(samples, receiver="one-tap").evm_known_db
    intervals = [event.interval for event in events if isinstance(event, Status)]
    total = sum(10 ** (each.evm_known_db / 10) * each.frames_received for each in intervals)
    assert len({each.evm_known_db for each in intervals}) == 3
    assert 10 * np.log10(total / 150) == pytest.approx(summary.evm_known_db)


def test_it_is_the_evm_without_errors_and_unknown_without_the_payload():
    samples = signal(10, **CABLE)
    summary = receive(samples)
    assert summary.evm_known_db == summary.evm_db < -25
    link = Link(settings_of(), scored=False)
    link.process(samples)
    unscored = link.finish()
    assert (unscored.evm_db, unscored.evm_known_db) == (summary.evm_db, None)
