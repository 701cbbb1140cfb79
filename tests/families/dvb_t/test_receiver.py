"""What the receiver makes of a signal from GNU Radio that stops, jumps or is not for it."""

import tracemalloc

import msgspec
import numpy as np
import pytest
from scipy.special import erfc

import hilbench
from hilbench.config import resolve
from hilbench.core.events import Lock, View
from hilbench.core.stream import Gap
from hilbench.families.dvb_t import carriers
from hilbench.families.dvb_t.transmission import Transmission
from hilbench.link.loop import Link
from tests.devices.launch import require
from tests.families.listening import same_for_any_workers
from tests.helpers import complex_normal
from tools.peers import dvb_t as peer

SENT = Transmission(mode="2k", guard="1/8", modulation="16qam", code_rate="1/2")
OTHER = Transmission(mode="2k", guard="1/8", modulation="qpsk", code_rate="3/4")
PERIOD, SYMBOLS, FIRST = SENT.symbol_samples, 544, 50
PER_SYMBOL = SENT.superframe_packets / 272
IN_THE_INTERLEAVER = 12  # packets that a break spoils, beyond those that it holds
PACKETS = peer.numbered_packets(peer.packets_in(SENT, FIRST + SYMBOLS))


@pytest.fixture(scope="module")
def signals():
    require("gnuradio")
    made = peer.transmit([(SENT, PACKETS), (OTHER, PACKETS[: peer.packets_in(OTHER, 250)])])
    return [0.1 * samples[FIRST * PERIOD :][: SYMBOLS * PERIOD] for samples in made]


@pytest.fixture
def signal(signals):
    return signals[0]


def noisy(*parts, snr_db=25):
    """A number stands for so many samples of silence."""
    clean = np.concatenate([np.zeros(x, "F") if np.isscalar(x) else x for x in parts])
    noise = complex_normal(np.random.default_rng(0), len(clean)) * 0.1 * 10 ** (-snr_db / 20)
    return (clean + noise).astype(np.complex64)


def receive(*pieces, limit=None, events=None, **options):
    """The summary, and the verdict on the main receiver's packets."""
    got = [np.zeros((0, 188), np.uint8)]
    link = Link(
        resolve(options={"profile": "dvb-t", **options}, default_channel=False),
        sinks=[] if events is None else [events.extend],
        limit=limit,
        on_frames=[lambda frames, _: frames.receiver or got.append(frames.payloads)],
    )
    for piece in pieces:
        link.process(piece if isinstance(piece, Gap) else piece[None])
    summary, verdict = link.finish(), peer.judge(PACKETS, np.concatenate(got))
    assert verdict.wrong == 0
    return summary, verdict


def missing(verdict):
    """Between the first packet that came and the last."""
    came = np.flatnonzero(verdict.arrived)
    return came[-1] - came[0] + 1 - len(came)


def codes(summary):
    return [finding.code for finding in summary.findings]


@pytest.mark.parametrize("silent", [3, 200])
def test_an_outage_costs_only_its_own_packets(signal, silent):
    stop, events = 150 + silent, []
    parts = signal[: 150 * PERIOD], silent * PERIOD, signal[stop * PERIOD : (stop + 60) * PERIOD]
    summary, verdict = receive(noisy(*parts), events=events)  # what returns has no whole TPS
    assert summary.packets_lost == missing(verdict)
    assert summary.packets_lost == pytest.approx(silent * PER_SYMBOL + IN_THE_INTERLEAVER, abs=4)
    assert (summary.slips, summary.restarts) == (0, 0)
    locks = [event.locked for event in events if isinstance(event, Lock)]
    assert locks[0] and locks[-1]


def test_counting_runs_from_the_signal_s_start_to_the_stream_s_end(signal):
    events = []
    summary, verdict = receive(noisy(500_000, signal[: 160 * PERIOD], 400 * PERIOD), events=events)
    assert summary.packets_ok == pytest.approx(159 * PER_SYMBOL - IN_THE_INTERLEAVER, abs=4)
    assert summary.packets_lost == pytest.approx(400 * PER_SYMBOL, abs=4)
    assert summary.snr_db == pytest.approx(25, abs=0.3) and not missing(verdict)
    assert [e.locked for e in events if isinstance(e, Lock)] == [True, False]


@pytest.mark.parametrize("cut", [2048 // 3, PERIOD, 8 * PERIOD, 100_001])
def test_samples_cut_out_unannounced_are_counted_by_the_place_in_the_superframe(signal, cut):
    summary, verdict = receive(noisy(signal[:350_000], signal[350_000 + cut :][:500_000]))
    assert summary.packets_lost == pytest.approx(missing(verdict), abs=1)
    assert summary.packets_lost < (cut / PERIOD + 45) * PER_SYMBOL + IN_THE_INTERLEAVER
    assert summary.slips == (cut >= PERIOD)


@pytest.mark.parametrize("known", [True, False])
def test_a_gap_is_bridged(signal, known):
    heard, lost = noisy(signal[:900_000]), 70_001
    summary, verdict = receive(
        heard[:350_000], Gap(lost if known else None, "overflow"), heard[350_000 + lost :]
    )
    assert summary.packets_lost == missing(verdict) <= 33 * PER_SYMBOL + IN_THE_INTERLEAVER
    assert (summary.uncounted_gaps, summary.slips) == (not known, 0)


def test_a_transmitter_that_starts_again_in_another_way_is_followed(signals):
    summary, _ = receive(noisy(signals[0][: 150 * PERIOD], 100 * PERIOD, signals[1]))
    assert (summary.tps.modulation, summary.tps.code_rate, summary.restarts) == ("qpsk", "3/4", 1)
    assert summary.packets_ok > 150 * PER_SYMBOL + peer.packets_in(OTHER, 190) - 30
    assert summary.packets_lost == pytest.approx(100 * PER_SYMBOL, abs=30)


def test_results_depend_neither_on_the_pieces_nor_on_the_other_receivers(signal):
    channel = hilbench.Emulator(
        profile="dvb-t", doppler_hz=1000, snr_db=12, sco_ppm=30, seed=1, signal_power=0.01
    )
    heard = channel.process(signal[None, :500_000])[0]
    whole, verdict = receive(heard, receivers="turbo,w-ble,one-tap")
    edges = np.cumsum(np.random.default_rng(0).integers(1, 30_000, 30))
    in_pieces, again = receive(*np.split(heard, edges), receivers="turbo,w-ble,one-tap")
    assert in_pieces == whole and (again.arrived == verdict.arrived).all()
    alone, _ = receive(heard, receiver="w-ble")
    banded, one_tap = whole.compared
    assert (alone.packets_lost, alone.before_viterbi) == (
        banded.packets_lost,
        banded.before_viterbi,
    )
    assert whole.packets_lost < banded.packets_lost < one_tap.packets_lost / 3
    assert whole.doppler_hz == pytest.approx(1000, rel=0.1)


def test_the_errors_before_viterbi_are_those_of_the_formula(signal):
    summary, _ = receive(noisy(signal[: 160 * PERIOD], snr_db=12), receiver="one-tap")
    cell_snr = 10**1.2 * 2048 / (1705 + 176 * 7 / 9)
    expected = 3 / 8 * erfc(np.sqrt(cell_snr / 10))
    assert summary.before_viterbi.ber == pytest.approx(expected, rel=0.08)
    assert summary.before_reed_solomon.ber < 1e-4 and summary.packets_lost == 0


def test_a_limit_counts_good_and_lost_packets(signal):
    heard = noisy(signal[: 150 * PERIOD], 20 * PERIOD, signal[170 * PERIOD : 220 * PERIOD])
    for limit in 100, 280, 350:
        summary, verdict = receive(heard, limit=limit)
        assert summary.packets_ok + summary.packets_lost == limit
        assert summary.packets_ok == verdict.arrived.sum()


def with_tps_bits_flipped(signal, bits):
    """The code is linear, so a multiple of its generator makes another valid frame."""
    pattern = carriers.lattice(2048, SENT.prefix)
    flips = np.zeros(68, int)
    for bit in bits:
        flips[bit : bit + 15] ^= [1, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1, 0, 1, 1, 1]
    signs = (-1) ** np.cumsum(flips)[(FIRST + np.arange(160)) % 68]
    spectra = np.fft.fft(signal.reshape(-1, PERIOD)[:160, SENT.prefix :])
    spectra[:, pattern.numbers[pattern.signalling]] *= signs[:, None]
    bodies = np.fft.ifft(spectra)
    return np.hstack([bodies[:, -SENT.prefix :], bodies]).ravel()


def test_what_cannot_be_received_is_named(signal):
    def said(samples):
        summary, _ = receive(samples)
        assert summary.packets_ok == 0
        return codes(summary)[0], summary.diagnosis[0], summary.tps

    code, sentence, tps = said(noisy(with_tps_bits_flipped(signal, [29])))
    assert (code, tps) == ("not-decoded", None) and "hierarchical" in sentence
    assert said(noisy(signal[: 80 * PERIOD]))[0] == "no-tps"
    assert said(noisy(signal[: 80 * PERIOD].conj()))[0] == "not-decoded"
    assert said(noisy(400_000))[0] == "no-signal"
    code, sentence, tps = said(noisy(signal[: 160 * PERIOD], snr_db=4))
    assert (code, tps.mode) == ("low-snr", "2k") and "The SNR is 4 dB" in sentence


def test_a_sudden_doppler_shift_is_followed(signal):
    turning = np.exp(2j * np.pi * 0.04 / 2048 * np.arange(len(signal) - 800_000))
    summary, _ = receive(noisy(signal[:800_000], signal[800_000:] * turning, snr_db=18))
    assert summary.packets_lost < 50 * PER_SYMBOL


def test_dc_and_any_scale_do_no_harm(signal):
    for scale in 1e-7, 1e5:
        summary, _ = receive((noisy(signal[: 160 * PERIOD]) + 0.05) * np.float32(scale))
        assert summary.packets_ok > 270 and summary.packets_lost == 0
        assert summary.level_dbfs == pytest.approx(20 * np.log10(0.1 * scale), abs=0.2)


@pytest.mark.parametrize("jump", [1e-15, 0.01, 1e15])
def test_the_lock_returns_after_any_jump_in_level(signal, jump):
    heard = noisy(signal) * np.float32(jump**-0.5)
    heard[500_000:] *= jump
    summary, verdict = receive(heard)
    assert summary.packets_ok > 850 and summary.packets_lost == missing(verdict)


def test_the_monitor_is_shown_the_constellation(signal):
    events = []
    heard = noisy(signal, signal, signal[:600_000])  # a picture is of the status before
    receive(heard, events=events, publish="tcp://127.0.0.1:1")  # a link itself opens no socket
    view = [event for event in events if isinstance(event, View)][-1]
    points = abs(np.array(view.after)) * 10**0.5
    assert len(points) > 300 and np.minimum(abs(points - 1), abs(points - 3)).max() < 0.6
    row, column = np.unravel_index(np.argmax(view.delay_doppler_db), (33, 33))
    assert (view.dopplers_hz[row], view.delays_us[column]) == (0, 0)


def test_the_summary_survives_json(signal):
    summary, _ = receive(noisy(signal[: 240 * PERIOD]), receivers="one-tap,w-ble")
    assert msgspec.json.decode(msgspec.json.encode(summary), type=hilbench.DvbtSummary) == summary
    assert summary.tps.cell_id == 0


@pytest.mark.parametrize("options", [{"set": {"rx_antennas": 2}}, {"receiver": lambda *_: None}])
def test_what_it_cannot_run_is_refused(options):
    with pytest.raises(hilbench.ConfigError, match="The profile dvb-t"):
        receive(**options)


@pytest.mark.slow
@pytest.mark.parametrize("silence", [0, 1_500_000])
def test_memory_does_not_grow(signal, silence):
    link, piece = Link(resolve(options={"profile": "dvb-t"})), noisy(signal, silence)[None]
    sizes = []
    tracemalloc.start()
    for _ in range(60):
        link.process(piece)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert link.finish().packets_ok > 55 * 520 * PER_SYMBOL
    assert max(sizes[30:]) < max(sizes[:30]) + 1e6


@pytest.mark.parametrize("limit", [None, 400])
def test_workers_change_nothing(signals, limit):
    """In a moving channel, through an outage, gaps and another transmitter."""
    first, second = signals
    sent = noisy(first[: 250 * PERIOD], 90 * PERIOD, first[340 * PERIOD :], second, snr_db=60)
    heard = hilbench.Emulator(profile="dvb-t", doppler_hz=500, snr_db=17).process(sent[None])
    pieces = np.array_split(heard, 40, axis=1)
    pieces[8], pieces[24] = Gap(pieces[8].shape[1], "overflow"), Gap(None, "overflow")
    options = {"profile": "dvb-t", "receivers": "turbo,one-tap", "sample_rate": 64e6 / 7 * 5 / 8}
    summary = same_for_any_workers(pieces, limit=limit, **options)
    assert summary.packets_ok > 200 and summary.packets_lost > 50
    assert summary.tps.modulation == OTHER.modulation
