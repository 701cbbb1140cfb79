"""Chunks, gaps, slips, silences and handovers."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

import hilbench
from hilbench import Gap
from hilbench.config.link import link_parts
from hilbench.link.loop import Link
from hilbench.link.pictures import pictures
from tests.devices.launch import free_endpoint
from tests.families.lte.air import LTE, arriving, drive, receive
from tools.synthetic_lte import Cell

CUT, BACK = 395_000, 587_000  # ten frames apart, from the middle of one


def counts(summary):
    (cell,) = summary.cells
    return cell.mib_ok, summary.frames_received, summary.frames_lost


def test_results_do_not_depend_on_the_chunks():
    whole = receive(drive())
    assert counts(whole) == (60, 60, 0)
    assert (whole.first_frame, whole.slips, whole.findings) == (1000, 0, [])
    cuts = np.sort(np.random.default_rng(0).integers(drive().shape[1], size=300))
    assert receive(*np.split(drive(), cuts, axis=1)) == whole


@pytest.mark.parametrize("lost", [BACK - CUT, None])
def test_the_frames_in_a_gap_are_counted(lost):
    found = []
    pieces = drive()[:, :CUT], Gap(lost, "overflow"), drive()[:, BACK:]
    summary = receive(*pieces, on_frames=[lambda frames, errors: found.extend(frames.numbers)])
    assert counts(summary) == (50, 50, 10)
    assert found == [*range(1000, 1021), *range(1031, 1060)]
    assert summary.slips == summary.uncounted_gaps == 0


def test_a_silence_is_lost_frames_and_so_is_the_end():
    samples = drive().copy()
    samples[:, CUT:BACK] = samples[:, 50 * 19_200 + 11_000 :] = 0
    summary = receive(samples)
    assert counts(summary) == (41, 43, 17)  # two more show a few pilots before they fall silent
    assert summary.cells[0].doppler_hz == pytest.approx(70, rel=0.1)


@pytest.mark.parametrize("missing", [12, 43, 5000])  # 43 samples leave the pilots as they were
def test_lock_returns_after_samples_slip_without_notice(missing):
    summary = receive(np.delete(drive(), np.s_[CUT : CUT + missing], axis=1))
    assert counts(summary)[0] >= 56
    assert summary.slips == (missing > 32)


def test_the_offset_stays_true_when_the_radio_is_retuned():
    moved = drive()[:, BACK:]
    moved = moved * np.exp(2j * np.pi / 64 * np.arange(moved.shape[1])).astype(np.complex64)
    summary = receive(drive()[:, :CUT], Gap(None, "retune"), moved)
    assert counts(summary) == (50, 50, 10)
    assert summary.cells[0].cfo_hz == pytest.approx(-30e3, abs=10)


def test_a_stronger_cell_takes_over_and_the_count_runs_on():
    new = arriving(Cell(id=301, tdd=2, first_frame=77), 60, channel="awgn", cfo_hz=-30e3)
    new = np.roll(new[:, :1_150_000], 7000)
    new[:, :BACK] = 0
    summary = receive(drive()[:, :1_150_000] * np.float32(0.1) + new)
    assert [(cell.id, cell.duplex) for cell in summary.cells] == [(301, "tdd"), (5, "fdd")]
    assert summary.handovers == 1
    assert summary.frames_expected == 60
    assert summary.frames_lost <= 1


def test_no_more_frames_are_counted_than_were_asked_for():
    summary = receive(drive(), limit=10)
    assert (summary.frames_expected, summary.cells[0].mib_ok) == (10, 32)  # to the step's end


def test_short_runs_between_gaps_still_give_mibs():
    samples = drive()[:, :300_000]
    runs = [(samples[:, i : i + 29_900], Gap(100, "overflow")) for i in range(0, 300_000, 30_000)]
    summary = receive(*(piece for run in runs for piece in run), drive()[:, 300_000:300_050])
    assert counts(summary) == (15, 15, 1)  # a gap cuts one broadcast channel
    assert summary.cells[0].doppler_hz is None


def test_the_monitor_is_shown_the_broadcast_channel_and_the_paths():
    parts = link_parts(LTE)
    receiver = parts.family.receiver(parts.params, parts.receiver_options())
    direct = arriving(Cell(id=3, ports=2), 9, channel="awgn", snr_db=25)
    receiver.process(direct + np.roll(direct, 5) / 2)
    drawn = pictures(np.ones(256), receiver.spot_check(draw=True), 1.92e6)
    assert np.median(abs(abs(np.array(drawn["after"])) - 0.5**0.5)) < 0.08
    paths = np.array(drawn["delay_doppler_db"])
    doppler, delay = np.unravel_index(paths.argmax(), paths.shape)
    assert drawn["dopplers_hz"][doppler] == 0
    assert drawn["delays_us"][delay + 4] - drawn["delays_us"][delay] == pytest.approx(2.6, abs=0.01)
    assert paths[doppler, delay + 4] == pytest.approx(-6, abs=1.5)


@pytest.mark.slow
def test_memory_does_not_grow():
    link, held = Link(LTE), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(20):
            link.process(drive())
            link.process(np.zeros((1, 300_000), np.complex64))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert link.finish().cells[0].mib_ok > 3000
    assert held[2] - held[1] < 1e6


@pytest.mark.slow
def test_slow_fading_is_not_taken_for_a_clock_offset():
    summary = receive(arriving(Cell(id=5), 300, channel="etu", doppler_hz=3, snr_db=15, sco_ppm=50))
    assert counts(summary)[0] >= 298
    assert summary.sco_ppm == pytest.approx(50, abs=2)


@pytest.mark.slow
def test_a_live_run_finds_the_cell_and_writes_its_channel(tmp_path):
    endpoint = free_endpoint()
    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as flowgraph,
        ThreadPoolExecutor() as threads,
    ):
        flowgraph.linger, flowgraph.sndtimeo = 0, 120_000
        flowgraph.bind(endpoint)
        pieces = np.array_split(drive()[0], 100)
        sending = threads.submit(lambda: [flowgraph.send(piece.tobytes()) for piece in pieces])
        summary = hilbench.run(
            profile="lte",
            radio=f"zmq:{endpoint}",
            rx_only=True,
            seconds=0.6,
            channel_out=tmp_path / "road.channel",
            set={"stall_seconds": 60, "queue_seconds": 2},
        )
        sending.result()
    assert counts(summary) == (60, 60, 0)
    assert (summary.diagnosis, summary.warnings) == ([], [])
    assert (tmp_path / "road.channel").stat().st_size > 1.5e6
