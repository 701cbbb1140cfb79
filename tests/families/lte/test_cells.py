"""Which cells are found, and what is said of them."""

import itertools

import numpy as np
import pytest

import hilbench
from hilbench.config.link import link_parts
from hilbench.families.lte.broadcast import Broadcast
from hilbench.families.lte.standard import Framing, cell_grid
from hilbench.link.loop import Link
from tests.families.lte.air import LTE, arriving, drive, receive
from tools.synthetic_lte import BANDWIDTHS, Cell, frame_grid, transmit

FORMS = list(itertools.product((1, 2, 4), (False, True), (None, 0)))
QUICK = (1, False, 0), (2, True, None), (4, False, None), (4, True, 0)


def soundings_of(samples):
    parts = link_parts(LTE)
    receiver = parts.family.receiver(parts.params, parts.receiver_options())
    receiver.process(samples)
    receiver.finish()
    return receiver.take_soundings()


@pytest.mark.parametrize(
    "form", [pytest.param(form, marks=[] if form in QUICK else pytest.mark.slow) for form in FORMS]
)
def test_every_form_of_cell_is_found_at_the_largest_offsets(form):
    ports, extended, tdd = form
    rng = np.random.default_rng(FORMS.index(form))
    cell = Cell(
        id=int(rng.integers(504)),
        ports=ports,
        resource_blocks=int(rng.choice(BANDWIDTHS)),
        extended=extended,
        tdd=tdd,
        load=rng.choice([0, 0.3, 1]),
        uplink=3,
        first_frame=1020,
        spare=int(rng.integers(1024)),
    )
    cfo_hz, sco_ppm = (rng.choice([-1, 1], 2) * [150e3, 100]).tolist()
    samples = arriving(
        cell, 13, channel="eva", doppler_hz=100, snr_db=20, cfo_hz=cfo_hz, sco_ppm=sco_ppm
    )
    summary = receive(samples[:, rng.integers(2000, 19_000) :] + np.complex64(0.2))
    (found,) = summary.cells
    assert (found.id, found.ports, found.resource_blocks) == (cell.id, ports, cell.resource_blocks)
    assert (found.duplex, found.extended_prefix) == ("fdd" if tdd is None else "tdd", extended)
    assert (found.mib_ok, found.first_frame, summary.frames_lost) == (12, 1021, 0)
    assert found.cfo_hz == pytest.approx(cfo_hz, abs=30)
    assert found.doppler_hz == pytest.approx(100, rel=0.2)
    assert summary.sco_ppm == pytest.approx(sco_ppm, abs=4)


@pytest.mark.parametrize(
    ("other", "lag", "cfo_hz"),
    [(8, 0, 0), (6, 2, 0), (7, 5000, 80e3)],
    ids=["the same primary signal, in step", "other pilots, in step", "another offset"],
)
def test_a_cell_is_found_under_a_stronger_one(other, lag, cfo_hz):
    weak = arriving(Cell(id=other, first_frame=2), 8, channel="awgn", gain_db=-7, cfo_hz=cfo_hz)
    strong = arriving(Cell(id=5), 8, channel="awgn", snr_db=20)
    first, second = receive(strong + np.roll(weak, lag)).cells
    assert (first.id, first.mib_ok, second.id, second.first_frame) == (5, 8, other, 2)
    assert second.mib_ok >= (2 if lag > 100 else 8)  # only a broadcast in step is cancelled
    assert first.level_dbfs - second.level_dbfs == pytest.approx(7, abs=1.2)
    assert first.snr_db == pytest.approx(7, abs=1.2)


def test_four_frames_are_added_up_where_one_is_too_weak_and_count_once():
    (found,) = receive(arriving(Cell(id=5), 24, channel="awgn", snr_db=-11.5)).cells
    assert found.frames_heard == 24
    assert 6 <= found.mib_ok <= 7


def test_a_right_crc_alone_is_no_mib():
    cell, framing = Cell(id=9, first_frame=42), Framing("fdd", False)
    sent = np.insert(frame_grid(cell, 42, np.random.default_rng(0))[:, 7:11], 36, 0, axis=2)
    broadcast, channel = Broadcast(9, framing, cell_grid(9, framing)), np.ones((1, 1, 4, 73))
    assert broadcast.decode(sent, channel, 1)[0].frame == 42
    # Sixty soft bits are enough to decode, and too few to rule out chance.
    few = np.zeros_like(sent)
    few[0, 3, 6:36], few[0, 2, :6] = sent[0, 3, 6:36], sent[0, 2, :6]
    assert broadcast.decode(few, channel, 1) == [None]
    assert broadcast.decode(0 * sent, channel, 1) == [None]


def test_noise_and_other_signals_give_no_cell_and_advice():
    noise = np.random.default_rng(0).standard_normal((1, 1_000_000), np.float32).view(np.complex64)
    tone = np.exp(0.1j * np.arange(50_000, dtype=np.float32))[None]
    summary = receive(noise, 0 * tone, tone, transmit(Cell(), 8).conj())
    assert (summary.cells, summary.frames_found, summary.frames_expected) == ([], 0, 0)
    assert "No LTE cell was found within 150 kHz" in summary.diagnosis[0]


@pytest.mark.slow
def test_two_minutes_of_noise_give_no_cell():
    rng = np.random.default_rng(1)
    link = Link(LTE)
    for _ in range(120):
        link.process(rng.standard_normal((1, 3_840_000), np.float32).view(np.complex64))
    summary = link.finish()
    assert (summary.cells, [finding.code for finding in summary.findings]) == ([], ["no-signal"])


def test_a_cell_that_is_too_weak_is_said_to_be():
    summary = receive(arriving(Cell(id=5), 24, channel="awgn", snr_db=-15))
    assert (summary.cells, summary.findings[0].code) == ([], "unreadable-frames")


@pytest.mark.parametrize("scale", [1e-8, 1e9])
def test_an_idle_cell_without_any_noise_is_found_at_any_level(scale):
    (found,) = receive(transmit(Cell(id=77, load=0), 5) * np.float32(scale)).cells
    assert found.mib_ok == 5
    assert found.level_dbfs == pytest.approx(20 * np.log10(0.2 * scale), abs=0.05)


def test_a_sounding_shows_the_level_the_echo_and_the_doppler():
    direct = arriving(Cell(id=5), 24, channel="epa", doppler_hz=300, snr_db=20, cfo_hz=2e3)
    echo = arriving(Cell(id=5), 24, channel="epa", doppler_hz=300, cfo_hz=2e3, seed=2)
    sounding = soundings_of(direct + np.roll(echo, 6) / 2)[-1]
    assert sounding.level_dbfs == pytest.approx(10 * np.log10(0.04 * 1.25), abs=0.7)
    assert sounding.snr_db == pytest.approx(22, abs=1.5)
    assert sounding.cfo_hz == pytest.approx(2e3, abs=25)
    assert sounding.doppler_hz == pytest.approx(300, rel=0.1)
    assert sounding.delay_spread_us == pytest.approx(0.4 * 6 / 1.92, rel=0.15)

    profile, main = np.array(sounding.delay_profile_db), np.argmax(sounding.delay_profile_db)
    assert sounding.delay_step_us == pytest.approx(1 / 1.92)
    assert profile[main + 6] == pytest.approx(-6, abs=2)
    assert max(profile[main + 3], *profile[: main - 3], *profile[main + 10 :]) < -20
    spectrum = np.array(sounding.doppler_spectrum_db)
    shifts = sounding.first_doppler_hz + sounding.doppler_step_hz * np.arange(len(spectrum))
    assert spectrum[abs(shifts) < 280].min() > -15 > -20 > spectrum[abs(shifts) > 380].max()


def test_soundings_come_at_fixed_places():
    places = [(s.start, s.samples) for s in soundings_of(drive())]
    assert places[:3] == [(0, 153_600), (153_600, 460_800), (614_400, 460_800)]


@pytest.mark.parametrize(("subframes", "load"), [((3,), 0), ((1, 2, 3, 6, 7, 8), 1)])
def test_mbsfn_subframes_pass_for_neither_doppler_nor_noise(subframes, load):
    cell = Cell(id=5, mbsfn=subframes, load=load)
    (found,) = receive(arriving(cell, 8, channel="eva", doppler_hz=100, snr_db=20)).cells
    assert found.mib_ok == 8
    assert found.doppler_hz == pytest.approx(100, rel=0.15)
    assert found.snr_db == pytest.approx(22.5, abs=1.5)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"sample_rate": 2.048e6}, "--rate"), ({"rx_antennas": 2}, "--channels")],
)
def test_what_cannot_work_is_refused(options, remedy):
    with pytest.raises(hilbench.ConfigError, match=remedy):
        hilbench.Modem(profile="lte", set=options).receiver()
