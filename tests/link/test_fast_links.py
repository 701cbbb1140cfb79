"""Receive diversity, MIMO at its limits, and links that are designed for a Doppler."""

import msgspec
import numpy as np
import pytest

import hilbench
from hilbench.core.stream import Gap
from tests.library.test_own_families import Comb
from tests.link.streams import FRAME, receive, says, signal

SLOW = pytest.mark.slow
MIMO, TWO = {"profile": "mobile-mimo"}, {"rx_antennas": 2}
MIMO_DESIGNED = MIMO | {"doppler": 0.5, "design_doppler": 0.5}
DESIGNED = {"doppler": 2, "design_doppler": 2, "receiver": "turbo"}
# The fused kernels are compiled anew for each band, so the quick tests keep to the usual one.
QUICK_DESIGNED = DESIGNED | {"doppler": 1.2, "design_doppler": 1.2}

# The keys, the least payload bits a sample, the frames and limit of a short run, and of a long one.
LINKS = {
    "2x2": (MIMO | {"doppler": 0.256}, 1.8, (50, 2.6e-4), (1000, 2e-4)),
    "3x2": (MIMO | {"tx_antennas": 3}, 2.7, (20, 7e-3), (1000, 6.5e-3)),
    "4x4": (MIMO | {"tx_antennas": 4, "rx_antennas": 4}, 3.6, (12, 4.5e-4), (1000, 4e-4)),
    "2x2 designed": (MIMO_DESIGNED, 1.3, (50, 3e-5), (1000, 1.3e-5)),
    "diversity": (TWO | {"snr_db": 20}, 0.9, (200, 3e-5), (2000, 3e-5)),
    "cdma diversity": (
        TWO | {"profile": "mobile-cdma", "snr_db": 14},
        0.05,
        (200, 4e-5),
        (8000, 1e-5),
    ),
    "designed": (DESIGNED, 0.35, (100, 2.5e-4), (2000, 4e-5)),
}
NEW = [TWO | {"receiver": "turbo"}, MIMO_DESIGNED, QUICK_DESIGNED]
NEW += [pytest.param(DESIGNED, marks=SLOW)]


def assert_within(keys, rate, frames, limit):
    summary = hilbench.run(frames=frames, set=keys)
    assert (summary.frames_lost, summary.warnings) == (0, [])
    assert summary.bits / (frames * FRAME) >= rate
    assert summary.ber_with_losses <= limit
    return summary


@pytest.mark.parametrize("name", LINKS)
def test_a_short_run_stays_near_its_measured_error_rate(name):
    keys, rate, short, _ = LINKS[name]
    keys = keys | {"q": 2} if keys is DESIGNED else keys
    summary = assert_within(keys | {"seed": 1}, rate, *short)
    if "doppler" in keys:
        assert summary.doppler_hz == pytest.approx(7500 * keys["doppler"], rel=0.06)
        assert summary.snr_db == pytest.approx(30, abs=0.6) and not summary.diagnosis


@SLOW
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", LINKS)
def test_a_long_run_stays_near_its_measured_error_rate(name, seed):
    keys, rate, _, long = LINKS[name]
    assert_within(keys | {"seed": seed}, rate, *long)


def test_two_antennas_follow_the_formula_of_maximal_ratio_combining():
    told = {"csi": "true", "channel": "uniform", "doppler": 0.02, "esn0_db": 8, "workers": 1}
    keys = TWO | {"taps": 8, "frames_per_draw": 4}
    swept = hilbench.sweep(**told, receivers="one-tap,ble,turbo", set=keys, blocks=1920)
    alone = (1 - (1 + 2 / 10**0.8) ** -0.5) / 2
    for point in swept.points:
        assert point.ber == pytest.approx(alone**2 * (3 - 2 * alone), rel=0.12)


@pytest.mark.parametrize(
    "link",
    [
        {"receivers": "w-ble,bdfe,turbo"},
        {"profile": "mobile-cdma", "receivers": "w-ble,turbo", "snr_db": 6},
        {"set": {"layout": "adaptive"}, "receivers": "w-ble,turbo"},
        {"family": Comb, "channel": "eva", "doppler": 0.05},
        *(
            pytest.param({"profile": f"mobile-{name}", "receivers": "w-ble,turbo"}, marks=SLOW)
            for name in ("etu", "drive", "wide")
        ),
    ],
    ids=str,
)
def test_a_second_antenna_cuts_the_errors_of_every_receiver(link):
    def rates(antennas):
        keys = link.get("set", {}) | {"rx_antennas": antennas}
        summary = hilbench.run(**{"snr_db": 12} | link | {"set": keys}, frames=12)
        assert (summary.frames_lost, summary.warnings) == (0, [])
        return np.array([score.ber for score in (summary, *summary.compared)])

    assert (rates(2) < rates(1) / 4).all()


@pytest.mark.parametrize("dead", [0, 1])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_dead_antenna_leaves_the_other_its_error_rate(dead, noise):
    samples = signal(12, **TWO, snr_db=15).copy()
    alone = receive(samples[1 - dead][None], receiver="turbo")
    samples[dead] = 0.03 * noise * signal(12, snr_db=-60, gain_db=-46)[0]
    both = receive(samples, **TWO, receiver="turbo")
    assert both.frames_received == 12 and both.ber == pytest.approx(alone.ber, rel=0.2)


@pytest.mark.parametrize("keys", NEW, ids=str)
def test_a_recording_replays_alike_in_any_chunks(tmp_path, keys):
    path = tmp_path / "link.sigmf-meta"
    live = hilbench.run(frames=12, snr_db=12, cfo_hz=40e3, sco_ppm=30, record=path, set=keys)
    one, other = hilbench.replay(path), hilbench.replay(path, chunk=777, workers=2)
    assert one.bit_errors == live.bit_errors > 0 and one.frames_received == 12
    assert msgspec.to_builtins(one) == msgspec.to_builtins(other)


@pytest.mark.parametrize("keys", NEW, ids=str)
def test_gaps_slips_and_a_restart_cost_only_the_frames_that_they_hit(keys):
    samples = signal(24, **keys)
    cut, slip = 10 * FRAME + 2000, 16 * FRAME + 900
    pieces = samples[:, :cut], Gap(3000, "overflow"), samples[:, cut + 3000 : slip]
    summary = receive(*pieces, samples[:, slip + 300 :], samples[:, : 12 * FRAME], **keys)
    assert (summary.frames_expected, summary.frames_lost, summary.restarts) == (36, 2, 1)
    assert summary.ber < 2e-3 and says(summary, "without notice")


@pytest.mark.parametrize("keys", NEW, ids=str)
def test_the_faults_of_real_air_are_removed(keys):
    faults = {"tone_db": 0, "tone_hz": 2e5, "impulse_db": 20}
    if keys is not DESIGNED:  # its preambles are too blurred for echoes to be learnt from
        faults |= {"echo_db": -15, "echo_delay_samples": 9}
    summary = hilbench.run(frames=16, set=keys | faults)
    assert summary.frames_lost == 0 and summary.ber < 2e-3
    assert {"tone", "impulses"} <= {fault.kind for fault in summary.faults if fault.removed}


@pytest.mark.parametrize("receiver", ["turbo", "bit-turbo"])
@pytest.mark.parametrize(("code", "doppler"), [("1/2", 0.33), ("ldpc-5/6", 0.26)])
def test_a_coded_mimo_link_estimates_again_too(receiver, code, doppler):
    link = MIMO | {"modulation": "16qam", "code": code, "doppler": doppler}
    summary = hilbench.run(**link, frames=10, receivers=f"{receiver},w-ble")
    assert summary.frame_errors <= 2 and summary.compared[0].frame_errors >= 5


@pytest.mark.parametrize(
    "keys",
    [
        MIMO | {"doppler": 0.6},
        {"doppler": 1.5, "q": 2},
        pytest.param({"profile": "mobile-wide", "doppler": 0.3}, marks=SLOW),
    ],
    ids=str,
)
def test_a_link_that_is_too_fast_is_told_a_design_that_works(keys):
    before = hilbench.run(frames=12, set=keys)
    assert list(before.findings[0].change) == ["waveform.design_doppler"]
    after = hilbench.run(frames=12, set=keys | before.findings[0].change)
    assert after.ber < before.ber / 100


def test_a_frame_is_centred_on_its_pilots_where_the_preambles_mislead():
    samples, keys = signal(12, **QUICK_DESIGNED).copy(), QUICK_DESIGNED
    times = np.arange(samples.shape[1]) % FRAME
    samples *= np.exp(2j * np.pi * 0.9 / 256 * np.maximum(times - 448, 0)).astype(np.complex64)
    summary = receive(samples, **keys)
    assert summary.frames_received == 12 and summary.ber < 5e-4


def test_noise_on_a_designed_link_is_not_blamed_on_its_doppler():
    summary = hilbench.run(frames=12, snr_db=8, set=DESIGNED | {"q": 2})
    assert [finding.code for finding in summary.findings] == ["low-snr"]


def test_what_needs_one_antenna_says_so(tmp_path):
    with pytest.raises(hilbench.ConfigError, match="mobile-mimo"):
        hilbench.run(frames=1, set={"tx_antennas": 2})
    with pytest.raises(hilbench.ConfigError, match="replay one antenna"):
        hilbench.run(frames=1, channel_out=tmp_path / "a.channel", set=TWO)


def test_designed_mimo_at_a_low_snr_is_told_so():
    link = {"profile": "mobile-mimo", "design_doppler": 0.5, "doppler": 0.5, "snr_db": 12}
    assert [finding.code for finding in hilbench.run(frames=20, set=link).findings] == ["low-snr"]
