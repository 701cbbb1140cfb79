"""From soft bits to packets, on what GNU Radio's transmitter would put on the carriers."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilbench.core.intervals import ErrorTally
from hilbench.families.dvb_t.descrambler import Descrambler, dispersal
from hilbench.families.dvb_t.inner_code import TRIAL_BITS, InnerCode, InnerDecoder
from hilbench.families.dvb_t.transmission import CODE_RATES, MODULATIONS, Transmission
from hilbench.families.dvb_t.transport import OUTER_CODE, PacketDecoder, Packets
from tests.devices.launch import require
from tools.peers import dvb_t as peer

EVERY = {
    names: Transmission(mode=names[0], guard="1/4", modulation=names[1], code_rate=names[2])
    for names in itertools.product(("2k", "8k"), MODULATIONS, CODE_RATES)
}
USUAL = EVERY["2k", "16qam", "2/3"]  # 42 packets in 17 symbols
UNEVEN = EVERY["2k", "qpsk", "7/8"]  # its symbols hold no whole number of bytes
PACKETS = peer.numbered_packets(400)
PACKETS[5::7, 1] |= 0x80  # the sender's own transport error bit
FEW = 60


@pytest.fixture(scope="module")
def sent():
    """Soft bits of ±1, as (symbols, data_cells, cell_bits)."""
    require("gnuradio")
    streams = [(t, PACKETS if t in (USUAL, UNEVEN) else PACKETS[:FEW]) for t in EVERY.values()]
    made = peer.cells(streams)
    return {t: 1 - 2 * bits.astype(np.int8) for (t, _), bits in zip(streams, made, strict=True)}


def in_lanes(symbols):
    batch = np.full((*symbols.shape[1:], 16), np.nan, np.float32)
    batch[..., 1::2] = 5  # nothing may read the spare lanes
    batch[..., : len(symbols)] = np.moveaxis(symbols, 0, -1)
    return batch


def push(decoder, symbols, first, size=16):
    batches = [(at, symbols[at : at + size]) for at in range(0, len(symbols), size)]
    return [decoder.push(in_lanes(batch), first + at, len(batch)) for at, batch in batches]


def decode(transmission, *runs, size=16):
    """Each run is some symbols, and the index of the first."""
    decoder = PacketDecoder(transmission)
    parts = [part for symbols, first in runs for part in push(decoder, symbols, first, size)]
    packets = Packets.join([*parts, decoder.finish()])
    verdict = peer.judge(PACKETS, packets.data)
    assert (verdict.wrong, verdict.in_order) == (0, True)
    assert decoder.packets_ok == len(packets.data)
    assert decoder.packets_lost == packets.lost_before.sum() + decoder.overdue
    losses = decoder.packet_losses
    assert (losses.errors, losses.trials - losses.errors) == (
        decoder.packets_lost,
        decoder.packets_ok,
    )
    return decoder, packets, np.flatnonzero(verdict.arrived).tolist()


def whole_within(transmission, first, stop):
    """The packets whose every byte is sent in these symbols."""
    begin, end = (symbol * transmission.symbol_bits / 1632 for symbol in (first, stop))
    return list(range(int(np.ceil(begin)), int(end) - 11))


def noisy(symbols, deviation, seed=0):
    noise = np.random.default_rng(seed).standard_normal(symbols.shape, np.float32)
    return (symbols + deviation * noise) * (2 / deviation**2)


@pytest.mark.parametrize("names", EVERY, ids="-".join)
def test_every_mode_constellation_and_rate(sent, names):
    transmission = EVERY[names]
    symbols = sent[transmission]
    decoder, packets, _ = decode(transmission, (symbols, 0))
    assert np.array_equal(packets.data[:FEW], PACKETS[:FEW])
    assert packets.places[:FEW] == pytest.approx(np.arange(FEW) * 1632 / transmission.symbol_bits)
    assert (decoder.before_viterbi.errors, decoder.before_viterbi.bits) == (0, symbols.size)
    assert (decoder.packets_lost, decoder.uncorrectable) == (0, 0)

    heard = symbols[1:4].astype(np.float32)
    heard.reshape(-1)[::97] = 0
    batch = in_lanes(heard)
    InnerCode(transmission).extrinsic(batch, 1, 3, batch)
    assert np.mean(batch[..., :3] * np.moveaxis(symbols[1:4], 0, -1) <= 0) < 0.004
    assert not batch[..., 3:].any()


@pytest.mark.parametrize("transmission", [USUAL, UNEVEN], ids=["usual", "uneven"])
@pytest.mark.parametrize("error", [0, 272_000_000, 2, 70, -30])
def test_any_start_and_end_lose_no_whole_packet_even_with_a_wrong_index(sent, transmission, error):
    for first, stop in (31, 70), (44, 81), (53, 97):
        run = sent[transmission][first:stop], first + error
        decoder, packets, arrived = decode(transmission, run)
        assert arrived == whole_within(transmission, first, stop)
        assert decoder.packets_lost == 0
        places = np.array(arrived) * 1632 / transmission.symbol_bits + error
        assert packets.places == pytest.approx(places, abs=1e-5)


def test_errors_are_counted_before_each_decoder(sent):
    heard = noisy(sent[USUAL], 0.57)
    decoder, _, arrived = decode(USUAL, (heard, 0))
    assert arrived == list(range(400))
    assert decoder.before_viterbi.errors == pytest.approx((heard * sent[USUAL] < 0).sum(), rel=0.01)
    assert decoder.before_reed_solomon.bits == decoder.packets_ok * 1632
    clean, decided = (
        np.concatenate(push(InnerDecoder(USUAL, ErrorTally(TRIAL_BITS)), symbols, 0))
        for symbols in (sent[USUAL], heard)
    )
    wrong = (clean != decided).sum()
    assert 200 < 0.95 * wrong < decoder.before_reed_solomon.errors <= wrong  # less the end's


def test_results_do_not_depend_on_the_batches(sent):
    heard = noisy(sent[USUAL], 0.66)
    runs = (heard[3:60], 3), (heard[71:100], 75), (heard[110:], 104)
    results = []
    for size in 16, 5, 1:
        decoder, packets, _ = decode(USUAL, *runs, size=size)
        tallies = decoder.before_viterbi, decoder.before_reed_solomon, decoder.packet_losses
        results.append([[array.tolist() for array in packets], [t.interval() for t in tallies]])
        assert min(decoder.packets_ok, decoder.uncorrectable) > 40
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("filling", ["skipped", "erased", "NaN", "noise"])
def test_an_outage_costs_just_the_packets_that_it_touches(sent, filling):
    heard = sent[USUAL][:150].astype(np.float32)
    heard[51:85] = {"noise": noisy(0 * heard[51:85], 1), "NaN": np.nan}.get(filling, 0)
    runs = [(heard[:51], 0), (heard[85:], 85)] if filling == "skipped" else [(heard, 0)]
    decoder, packets, arrived = decode(USUAL, *runs)
    assert arrived == whole_within(USUAL, 0, 51) + whole_within(USUAL, 85, 150)
    assert np.array_equal(np.cumsum(packets.lost_before + 1) - 1, arrived)
    assert decoder.uncorrectable == (0 if filling == "skipped" else decoder.packets_lost)


def test_a_long_outage_is_counted_while_it_lasts(sent):
    decoder = PacketDecoder(USUAL)
    decoder.skip_to(0)
    push(decoder, sent[USUAL][:34], 0)
    for superframes in 1, 2, 10**9:
        decoder.skip_to(272 * superframes)
        assert (decoder.packets_ok, decoder.packets_lost) == (84 - 11, 672 * superframes - 84)
    got = Packets.join([*push(decoder, sent[USUAL][:34], 272 * 10**9), decoder.finish()])
    assert got.lost_before[0] == decoder.packets_lost == 672 * 10**9 - 73
    with pytest.raises(ValueError, match="cannot follow"):
        decoder.skip_to(5)


def test_the_counts_go_on_when_another_signal_takes_over(sent):
    decoder = PacketDecoder(USUAL)
    old = Packets.join([*push(decoder, sent[USUAL][:34], 272), decoder.skip_to(272 + 51)])
    assert not len(decoder.restart(UNEVEN, 20).data)
    new = Packets.join([*push(decoder, sent[UNEVEN][20:60], 20), decoder.finish()])
    assert np.array_equal(old.data, PACKETS[:73])
    assert np.array_equal(new.data, PACKETS[whole_within(UNEVEN, 20, 60)])
    assert new.lost_before[0] == decoder.packets_lost == 126 - 73
    assert decoder.before_viterbi.bits == sent[USUAL][:34].size + sent[UNEVEN][20:60].size


@pytest.mark.parametrize("cut", [34, 68, 6])  # the first two keep the words in their places
@pytest.mark.parametrize("noticed", [True, False])
def test_after_a_cut_of_unknown_length_no_packet_is_wrong(sent, cut, noticed):
    for at in range(30, 38):
        runs = (sent[USUAL][:at], 0), (sent[USUAL][at + cut : 160], at + 34 * noticed)
        _, _, arrived = decode(USUAL, *runs)
        missed = {*whole_within(USUAL, 0, at), *whole_within(USUAL, at + cut, 160)} - {*arrived}
        assert len(missed) <= (32 if cut == 6 and not noticed else 0)


def test_a_word_that_lies_near_another_packet_is_refused(sent, monkeypatch):
    other = PACKETS[:1] ^ dispersal()[0]
    other[0, 100] ^= 1
    near = OUTER_CODE.encode(other)[0]
    near[-8:] = OUTER_CODE.encode(PACKETS[:1] ^ dispersal()[0])[0, -8:]  # 9 bytes from the truth
    assert OUTER_CODE.decode(near[None]).messages.tolist() == other.tolist()

    def damaged(words, most, decode=OUTER_CODE.decode):
        return decode(np.where((words[:, :100] == near[:100]).all(1)[:, None], near, words), most)

    monkeypatch.setattr(OUTER_CODE, "decode", damaged)
    assert decode(USUAL, (sent[USUAL][:17], 0))[2] == list(range(1, 31))


@given(st.lists(st.booleans(), max_size=60), st.integers(0, 7), st.integers(1, 9))
def test_the_descrambler_keeps_every_packet_up_to_the_last_inverted_sync(passed, phase, size):
    numbers = np.flatnonzero([*passed, *[True] * 8])
    scrambled = PACKETS[numbers] ^ dispersal()[(numbers + phase) % 8]
    descrambler = Descrambler()
    pieces = [slice(at, at + size) for at in range(0, len(numbers), size)]
    got = [descrambler.push(scrambled[piece], 1632 * numbers[piece])[0] for piece in pieces]
    assert np.array_equal(np.concatenate(got), PACKETS[numbers])


def test_packets_do_not_wait_for_their_phase_without_limit():
    descrambler, slots = Descrambler(), np.arange(1, 8) + 8 * np.arange(300)[:, None]
    assert not len(descrambler.push(np.tile(PACKETS[:7], (300, 1)), 1632 * slots.ravel())[0])
    assert descrambler.waiting == 512
    assert not len(descrambler.flush()[0])


def test_memory_does_not_grow(sent):
    decoder, sizes = PacketDecoder(USUAL), []
    tracemalloc.start()
    for turn in range(6):
        push(decoder, sent[USUAL][:68], 68 * turn)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 20_000


def test_extrinsic_values_are_honest_and_so_is_the_doubt(sent):
    code, signs = InnerCode(USUAL), np.moveaxis(sent[USUAL][7:23], 0, -1)
    heard = noisy(sent[USUAL][7:23], 0.62)
    heard[4], heard[9] = 0, 30 * sent[USUAL][16]
    batch, hints = in_lanes(heard), np.empty_like(signs, np.float32, order="C")
    doubts = code.extrinsic(batch, 7, 16, hints)
    wrong = (batch + hints) * signs < 0
    others = [lane for lane in range(16) if lane not in (4, 9)]
    assert doubts[4] == pytest.approx(0.5, abs=0.01)
    assert doubts[9] < 1e-4
    assert 0.7 < doubts[others].mean() / wrong[..., others].mean() < 1.4
    about_three = (np.abs(hints) > 2.5) & (np.abs(hints) < 3.5)
    assert np.mean((hints * signs)[about_three] < 0) == pytest.approx(1 / (1 + np.e**3), rel=0.4)

    # A bit's own soft value is no part of it, and neither is an earlier call.
    batch[700, 2, 5] += 50
    code.extrinsic(batch, 7, 16, again := np.empty_like(hints))
    assert again[700, 2, 5] == pytest.approx(hints[700, 2, 5], abs=1e-3)
    assert np.array_equal(again[..., 7:], hints[..., 7:])


def test_the_code_reaches_across_the_borders_of_symbols(sent):
    code, batch = InnerCode(USUAL), in_lanes(sent[USUAL][:3])
    code.extrinsic(batch, 0, 3, hints := np.empty_like(batch))
    assert np.abs(hints[..., 1]).min() == 5  # the free distance, less the bit itself
    assert np.abs(hints[..., 0]).min() < 5 > np.abs(hints[..., 2]).min()


def test_bad_batches():
    decoder, batch = PacketDecoder(USUAL), np.zeros((1512, 4, 16), np.float32)
    with pytest.raises(ValueError, match="float32"):
        decoder.push(batch[:, :2], 0, 16)
    with pytest.raises(ValueError, match="up to 16"):
        decoder.push(batch, 0, 17)
    assert not len(decoder.finish().data)
