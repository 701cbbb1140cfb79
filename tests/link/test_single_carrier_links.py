"""The live SC-FDMA and zero-padded links, as a user sees them."""

import numpy as np
import pytest

import hilbench
from hilbench.config.link import link_parts
from hilbench.core.errors import ConfigError
from hilbench.families.framed.demodulator import Marks
from tests.link.streams import CABLE, counts, receive, says, sent, settings_of, signal

SC_FDMA, ZP = {"profile": "mobile-sc-fdma"}, {"profile": "mobile-zp"}
BLIND = ZP | {"estimator": "blind"}
each_link = pytest.mark.parametrize("link", [SC_FDMA, ZP, BLIND], ids=["sc-fdma", "zp", "blind"])


def run(frames, link, **keys):
    return hilbench.run(frames=frames, set=link | keys)


def demodulator_of(link):
    parts = link_parts(settings_of(**link))
    waveform, options = parts.family.waveform(parts.params), parts.receiver_options()
    return parts.family.make_demodulator(waveform, options, list(options.receivers.values()))


def synced(link, frames, draw):
    options = {"sync": True, "workers": 1, "blocks": 16 * frames}
    return hilbench.sweep(**options, set=link | {"frames_per_draw": draw}).points[0]


def test_sc_fdma_meets_its_target_and_knows_its_channel():
    summary = run(150, SC_FDMA, cfo_hz=-60e3, sco_ppm=40, start_samples=777, dc_db=-10)
    assert (summary.frames_received, summary.diagnosis) == (150, [])
    assert summary.ber_with_losses <= 1.2e-4
    assert summary.snr_db == pytest.approx(30, abs=1)
    assert summary.doppler_hz == pytest.approx(150, rel=0.15)


@pytest.mark.parametrize("link", [ZP, BLIND], ids=["trained", "blind"])
def test_padded_blocks_meet_their_target_over_static_draws(link):
    point = synced(link | {"cfo_hz": 60e3, "sco_ppm": -40}, 120, 4)
    assert point.details["ber_with_losses"] <= 4e-5


@pytest.mark.slow
@pytest.mark.parametrize("link, draw", [(SC_FDMA, 64), (ZP, 4), (BLIND, 4)])
def test_the_targets_hold_over_many_draws(link, draw):
    point = synced(link, 4096, draw)
    print(point)
    assert point.details["ber_with_losses"] <= 2.5e-5


@each_link
def test_a_cable_carries_64qam_without_error(link):
    summary = run(12, link, **CABLE, snr_db="none", modulation="64qam")
    assert counts(summary) == (12, 0, 0) and summary.evm_db < -50


@pytest.mark.parametrize(
    "keys",
    [
        SC_FDMA | {"modulation": "4ask", "receiver": "wl-zf-dfe", "compare": "wl-iterative"},
        SC_FDMA | {"modulation": "8psk", "receiver": "zf-le", "rx_antennas": 3},
        SC_FDMA | {"channel": "etu", "design_delay_us": 5},
        SC_FDMA | {"code": "1/2", "snr_db": 18, "receiver": "iterative"},
        ZP | {"code": "1/2", "snr_db": 10, "precoder": "ofdm", "receiver": "mmse"},
        ZP | {"channel": "etu", "padding": 13, "receiver": "zf-dfe"},
        BLIND | {"precoder": "hadamard", "modulation": "bpsk", "block_symbols": 20},
        BLIND | {"iterations": 1},
        BLIND | {"padding": 4, "frame_blocks": 200, "receiver": "mmse-ibi-dfe"},
        ZP | {"padding": 2, "rx_antennas": 2, "code": "1/2", "receiver": "hybrid"},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_variants_carry_their_payload(keys):
    summary = run(20, keys)
    assert summary.frames_received == 20 and summary.ber <= 3e-4


def test_better_receivers_and_more_antennas_make_fewer_errors():
    def rates(receivers, **keys):
        link = SC_FDMA | {"modulation": "16qam", "snr_db": 22} | keys
        result = hilbench.sweep(receivers=receivers, blocks=960, workers=1, set=link)
        return [point.ber for point in result.points]

    found = rates("zf-le,mmse-le,iterative") + rates("iterative", rx_antennas=2)
    assert found == sorted(set(found), reverse=True)


@pytest.mark.parametrize("link", [ZP, BLIND], ids=["trained", "blind"])
def test_a_second_antenna_helps_padded_blocks(link):
    one, two = (synced(link | {"snr_db": 8, "rx_antennas": count}, 16, 2) for count in (1, 2))
    assert two.details["ber_with_losses"] < min(2e-3, one.details["ber_with_losses"] / 5)


def test_one_zero_of_padding_serves_the_receivers_made_for_it():
    names, link = "stacked-zf,hybrid,zf-ibi-dfe,mmse-ibi-dfe", ZP | {"padding": 1, "snr_db": 15}
    *others, best = hilbench.sweep(
        receivers=names, frames=12, sync=True, workers=1, set=link
    ).points
    assert all(best.ber <= point.ber < 0.02 for point in others) and best.ber < 1e-3


@pytest.mark.parametrize("link", [SC_FDMA, ZP], ids=["sc-fdma", "zp"])
def test_estimates_come_close_to_the_true_channel(link):
    true, estimated = (
        hilbench.sweep(csi=csi, blocks=640, workers=1, snr_db=8, set=link).points[0].ber
        for csi in ("true", "estimated")
    )
    assert 0 < true < estimated < 1.5 * true


@pytest.mark.parametrize("link", [SC_FDMA, ZP], ids=["sc-fdma", "zp"])
def test_the_symbol_energy_is_as_stated(link):
    assert np.mean(abs(sent(20, **link)) ** 2) == pytest.approx(settings_of().signal_power, 0.01)
    [point] = hilbench.sweep(csi="true", esn0_db=6, blocks=320, workers=1, set=link | CABLE).points
    assert point.ber == pytest.approx(0.0230, rel=0.08)  # Q(2)


@pytest.mark.parametrize("link", [SC_FDMA, ZP], ids=["sc-fdma", "zp"])
def test_the_signal_does_not_look_like_iq_imbalance(link):
    samples = sent(40, **link)
    assert abs(np.mean(samples**2)) < 0.015 * np.mean(abs(samples) ** 2)


@pytest.mark.parametrize("link", [ZP, BLIND], ids=["trained", "blind"])
def test_pilots_remove_a_carrier_offset_of_several_turns_a_frame(link):
    demodulator, marks = demodulator_of(link), Marks.at(np.ones(1), antennas=1)
    right, turned = (
        demodulator.demodulate(signal(2, **ZP), marks._replace(offsets=np.array([offset])))
        for offset in (0.0, 3e-4)
    )
    assert np.array_equal(right.decisions[0].bits, turned.decisions[0].bits)


def test_the_blind_receiver_needs_neither_training_nor_preamble():
    def errors(link):
        demodulator, samples = demodulator_of(link), signal(2, **ZP).copy()
        marks = Marks.at(np.ones(1), antennas=1)
        right = demodulator.demodulate(samples, marks).decisions[0].bits
        waveform = demodulator.waveform
        first = waveform.first_symbol + 80 * waveform.training_blocks[0] - 8
        samples[:, first : first + 160] = samples[:, :448] = 0
        bits = demodulator.demodulate(samples, marks).decisions[0].bits
        return np.unpackbits(bits ^ right).mean()

    assert errors(BLIND | {"iterations": 1}) == 0 and errors(ZP | {"iterations": 1}) > 0.3


@each_link
def test_chunks_workers_and_replay_change_nothing(link, tmp_path):
    samples = signal(14, **link, snr_db=6)
    whole, cut = receive(samples, **link), receive(samples, chunk=3001, **link, workers=2)
    assert whole.bit_errors and (counts(whole), whole.evm_db) == (counts(cut), cut.evm_db)
    live = hilbench.run(frames=14, record=tmp_path / "a.sigmf-meta", snr_db=6, set=link)
    assert counts(hilbench.replay(tmp_path / "a.sigmf-meta")) == counts(live)


@each_link
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_frames_in_silence_are_lost_and_no_others(link):
    samples = signal(20, **link).copy()
    frame = samples.shape[1] // 20
    samples[:, 12 * frame : 15 * frame] = 0
    summary = receive(samples, **link)
    assert summary.frames_lost == 3 and summary.ber <= 3e-4


@pytest.mark.parametrize("link, doppler", [(SC_FDMA, 0.08), (ZP, 0.02)])
def test_too_fast_a_channel_is_named(link, doppler):
    assert says(run(20, link, doppler=doppler), "The Doppler")


@each_link
def test_the_view_shows_the_channel(link):
    marks = Marks.at(np.zeros(1), antennas=1)
    view = demodulator_of(link).view(sent(2, **link), marks)
    assert np.allclose(abs(view.after), 1, atol=0.02) and view.response.shape[1] == 209
    assert np.ptp(abs(view.response[:, 50:-50])) < 0.02 * abs(view.response).max()


@pytest.mark.parametrize(
    "keys, words",
    [
        (SC_FDMA | {"receiver": "wl-mmse-dfe"}, "needs a real constellation"),
        (SC_FDMA | {"receiver": "mmse-dfe-ideal"}, "a live link does not know"),
        (SC_FDMA | {"estimator": "blind"}, "from its training"),
        (SC_FDMA | {"tx_antennas": 2}, "one transmit antenna"),
        (BLIND | {"frame_blocks": 31}, "Too few blocks"),
        (ZP | {"frame_blocks": 4}, "no room for a payload"),
        (ZP | {"frame_blocks": 60_000}, "Lower waveform.frame_blocks"),
        (ZP | {"precoder": "matched"}, "channel at the transmitter"),
        (ZP | {"padding": 2}, "at least 5"),
        (ZP | {"receiver": "serial-dfe"}, "Sweep paper-zp"),
        (ZP | {"receiver": "stacked-zf", "padding": 0}, "needs padding"),
        (ZP | {"tx_antennas": 2}, "one transmit antenna"),
    ],
)
def test_impossible_links_are_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        run(1, keys)


@each_link
def test_a_frame_is_received_alike_alone_and_among_others(link):
    link = link | {"code": "1/2", "snr_db": 12}
    demodulator, samples = demodulator_of(link), signal(20, **link)
    marks = Marks.at(1.0 + demodulator.waveform.layout.frame_samples * np.arange(18), antennas=1)
    together = demodulator.demodulate(samples, marks)
    for one in (slice(0, 1), slice(17, 18)):
        alone = demodulator.demodulate(samples, marks.select(one))
        assert np.array_equal(alone.decisions[0].llrs, together.decisions[0].llrs[one])
        assert np.array_equal(alone.statistics, together.statistics[one])


@each_link
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_the_level_changes_nothing(link):
    link = link | {"code": "1/2", "snr_db": 20}
    demodulator, marks = demodulator_of(link), Marks.at(np.ones(1), antennas=1)
    usual, *others, silent = (
        demodulator.demodulate(signal(2, **link) * np.float32(gain), marks)
        for gain in (1, 2.0**-40, 2.0**40, 0)
    )
    for other in others:
        assert np.allclose(other.decisions[0].llrs, usual.decisions[0].llrs, rtol=0.01, atol=0.01)
    assert np.isfinite(silent.statistics).all() and np.isfinite(silent.decisions[0].header).all()
    assert abs(silent.decisions[0].llrs).max() < 1
