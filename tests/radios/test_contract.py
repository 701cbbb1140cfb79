"""What every radio promises, through the real vendor libraries."""

import contextlib
import pkgutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.signal import correlate

from hilbench.config import resolve
from hilbench.config.scenario import radio_setup
from hilbench.core.errors import ConfigError
from hilbench.link.air.rig import wanted_tuning
from hilbench.radios.base import Radio
from hilbench.radios.registry import RADIOS, open_radio
from tests.devices.launch import KINDS, free_endpoint
from tests.helpers import complex_normal

CASES = [(kind, channels) for kind in ("emulated", *KINDS, "zmq") for channels in (1, 2)]


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def opened(request, stand_in):
    """A radio looped to itself, and the tuning to ask of it."""
    kind, channels = request.param
    extra = {"tx_antennas": channels, "rx_antennas": channels, "buffers": 4}
    if kind in KINDS:
        # White noise must come back sample for sample, up to the very edge of the band.
        options = stand_in(kind, channels=channels, no_filter=True).options(extra)
        uri = options["tx_radio"]
    else:
        uri = "emulated" if kind == "emulated" else f"zmq:{free_endpoint()},tags=on"
        options = {"radio": uri, "set": extra}
    settings = resolve(options=options, default_channel=False)
    with contextlib.closing(open_radio(uri, radio_setup(settings))) as radio:
        yield radio, wanted_tuning(settings)


def send(radio, samples):
    scratch = samples.copy()
    while scratch.size:
        count = radio.write(scratch[:, :25_000], 0.1)
        assert 0 <= count <= 25_000
        scratch[:, :count] = np.nan  # the radio may keep no reference
        scratch = scratch[:, count:]
    radio.end_burst()


def listen(radio, channels, length):
    """Read in odd sizes, up to `length` samples past the first loud one."""
    parts, position, end = [], 0, np.inf
    while position < end:
        out = np.full((channels, (7, 5001, 70_000)[len(parts) % 3]), np.nan, np.complex64)
        try:
            read = radio.read(out, 0.1)
        except TimeoutError:
            continue
        except EOFError:
            break
        assert (read.start, read.lost, read.cause) == (position, 0, None)
        assert 0 < read.size <= out.shape[1]
        assert np.isnan(out[:, read.size :]).all()
        parts.append(out[:, : read.size])
        if (loud := np.flatnonzero(abs(parts[-1][0]) > 0.02)).size:
            end = min(end, position + loud[0] + length)
        position += read.size
        assert position < 2e7, "the burst never came"
    return parts


def test_a_radio_keeps_the_contract(opened):
    radio, wanted = opened
    actual = radio.configure(wanted)
    for asked, given in ((wanted.rx, actual.rx), (wanted.tx, actual.tx)):
        assert (given.sample_rate, given.channels) == (asked.sample_rate, asked.channels)
        assert (given.frequency, given.gain_db) == (asked.frequency, asked.gain_db)

    channels = wanted.tx.channels
    sent = 0.2 * complex_normal(np.random.default_rng(1), (channels, 100_001))
    radio.start()
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(send, radio, sent)
        heard = np.concatenate(listen(radio, channels, sent.shape[1] + 100), axis=1)
        while not sending.done():  # a patient stand-in's clock stops if nobody reads
            with contextlib.suppress(TimeoutError, EOFError):
                radio.read(np.empty((channels, 50_000), np.complex64), 0.1)
        sending.result()

    delay = np.argmax(abs(correlate(heard[0], sent[0], "valid")))
    heard = heard[:, delay : delay + sent.shape[1]]
    mixing = np.linalg.lstsq(sent.T, heard.T)[0].T
    assert np.mean(abs(heard - mixing @ sent) ** 2) < 1e-4 * np.mean(abs(heard) ** 2)
    # Full scale is 1 at both ends: the stand-ins' gains and cable add up to -3 dB.
    level = 10 ** (-3 / 20) if radio.device.has_rf else 1
    np.testing.assert_allclose(abs(mixing), level * np.eye(channels), atol=0.01)

    radio.silence()
    assert radio.write(sent, 0.01) == 0
    radio.close()
    radio.close()


@pytest.mark.parametrize("target", RADIOS.values())
def test_every_registered_driver_resolves(target):
    assert issubclass(pkgutil.resolve_name(target), Radio)


@pytest.mark.parametrize(
    "uri, words",
    [
        ("plutto:ip:127.0.0.1", "Did you mean 'pluto'"),
        ("pluto", "pluto:ip:"),
        ("pluto:127.0.0.1", "pluto:ip:"),
        ("pluto:ip:", "pluto:ip:"),
        ("soapy:", "which SoapySDR device"),
        ("usrp:b200", "key=value"),
        ("zmq:5555", "tcp://"),
        ("zmq:tcp://127.0.0.1:1,tag=on", "Did you mean 'tags'"),
        ("zmq:tcp://127.0.0.1:1,socket=pair", "push"),
        ("emulated:1", "no address"),
    ],
)
def test_a_bad_address_is_explained(uri, words):
    with pytest.raises(ConfigError, match=words):
        open_radio(uri, radio_setup(resolve()))
