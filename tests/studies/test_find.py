"""--find, against formulas and against curves whose threshold is known."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import hilbench
from hilbench import ConfigError
from hilbench.core.intervals import proportion_interval
from hilbench.core.points import Point
from hilbench.studies.axes import Axis
from hilbench.studies.search import Search
from tests.helpers import cli_in_process

WHITE = {"channel": "awgn", "doppler": 0, "csi": "true", "receivers": "one-tap", "workers": 1}


def searched(curve, axis, target, rng, trials):
    """As a sweep would search a link whose frames fail at the rate `curve(place)`."""

    def point(place):
        wrong = rng.binomial(trials // 20, curve(place), 20)
        ends = proportion_interval(wrong, np.full(20, trials // 20))
        counts = 0, 0, 0, None, None, 0, {}
        return Point("r", {axis.name: place}, *counts, fer=wrong.sum() / trials, fer_interval=ends)

    search, points = Search("fer", target, axis, ()), list(map(point, axis.values))
    while places := {place for _, place in search.wanted(points)}:
        points += map(point, places)
    return search.found(points)[0], len(points)


def waterfall(snr_db):
    return norm.sf(10 ** (snr_db / 20))


NOISE = Axis("snr_db", None, (-10.0, 0.0, 10.0, 20.0, 30.0), 0.05, better=1)
LOSS = Axis("loss_db", None, (0.0, 30.0, 60.0), 1.0, better=-1)


@pytest.mark.parametrize(
    "curve, axis, target, trials, truth, widest",
    [
        (waterfall, NOISE, 1e-3, 10**7, 9.7998, 0.2),
        (waterfall, NOISE, 1e-2, 2000, 7.3335, 1.8),
        (lambda loss: waterfall(41.3 - loss), LOSS, 1e-3, 10**7, 31.5002, 0.2),
        (lambda snr: norm.sf((snr - 3.21) / 0.1), NOISE, 0.1, 400, 3.3382, 0.08),  # as a code's
        (lambda snr: 0.25 / (1 + 10 ** (snr / 10)), NOISE, 1e-3, 10**5, 23.962, 2.5),  # as fading's
    ],
)
def test_the_interval_holds_the_threshold(curve, axis, target, trials, truth, widest):
    rng = np.random.default_rng(0)
    searches = [searched(curve, axis, target, rng, trials) for _ in range(40)]
    intervals = np.array([found.interval for found, _ in searches])
    assert sum((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) >= 37
    assert np.median(np.diff(intervals)) < widest
    assert all(found.interval[0] <= found.value <= found.interval[1] for found, _ in searches)
    assert max(count for _, count in searches) < len(axis.values) + 13


@pytest.mark.parametrize(
    "curve, trials, words",
    [
        (lambda snr: max(waterfall(snr), 0.01), 10**5, "No point reaches fer 0.001"),
        (lambda snr: 0, 10**5, "met even at snr_db -10"),
        (lambda snr: 0, 100, "too few frames"),
    ],
)
def test_a_curve_that_does_not_cross_has_no_threshold(curve, trials, words):
    found, _ = searched(curve, NOISE, 1e-3, np.random.default_rng(0), trials)
    assert (found.value, found.interval) == (None, None)
    assert words in found.notes[0]


def test_too_few_frames_leave_the_interval_open():
    found, _ = searched(waterfall, NOISE, 1e-3, np.random.default_rng(0), 200)
    assert found.interval[0] < 9.8
    assert found.interval[1] is None
    assert "Raise --frames" in found.notes[0]


def test_an_overloaded_receiver_does_not_hide_its_sensitivity():
    def curve(loss_db):
        return 0.4 if loss_db < 10 else waterfall(45 - loss_db)

    found, _ = searched(curve, LOSS, 1e-3, np.random.default_rng(0), 10**6)
    assert found.value == pytest.approx(35.2, abs=0.1)
    assert found.notes == ["The target is missed again at loss_db 0."]


def test_a_whole_number_has_no_threshold_between_its_values():
    axis = Axis("taps", None, (1, 16), 1, whole=True)
    found, _ = searched(lambda taps: 0.5**taps, axis, 1e-2, np.random.default_rng(0), 10**6)
    assert (found.value, found.interval) == (7, (7, 7))


def test_the_required_snr_is_the_formulas_for_each_curve(tmp_path):
    options = WHITE | {"modulation": "bpsk,qpsk", "ebn0_db": "4,9", "frames": 64, "out": tmp_path}
    result = hilbench.sweep(find="ber=1e-3", plot=tmp_path / "ber.svg", **options)
    formula_db = 10 * math.log10(norm.isf(1e-3) ** 2 / 2)
    assert [found.values for found in result.found] == [{"modulation": m} for m in ("bpsk", "qpsk")]
    for found in result.found:
        assert found.as_dict()["ebn0_db"] == pytest.approx(formula_db, abs=0.15)
        assert found.interval[0] < formula_db < found.interval[1] < found.interval[0] + 0.5
    places = [(point.values["modulation"], point.values["ebn0_db"]) for point in result.points]
    assert places == sorted(places)
    assert "threshold" in (tmp_path / "ber.svg").read_text()
    stored = hilbench.load_sweep(tmp_path)
    assert (stored.found, stored.points) == (result.found, result.points)
    hilbench.report(tmp_path, out=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "one-tap, modulation bpsk: ber 0.001 at ebn0_db 6." in page


def test_a_search_resumes_and_can_be_added_to_a_finished_sweep(tmp_path, monkeypatch):
    from hilbench.studies import workers

    monkeypatch.setattr("hilbench.studies.folder.telling_metrics", lambda points: [])  # no figures
    options = WHITE | {"snr_db": "6,12", "frames": 16}
    whole, tasks, run_task = hilbench.sweep(find="fer=0.5", **options), [], workers.run_task

    def counted(task):
        if len(tasks) == 3:
            tasks.append(None)
            raise KeyboardInterrupt
        tasks.append(task)
        return run_task(task)

    monkeypatch.setattr(workers, "run_task", counted)
    hilbench.sweep(out=tmp_path, **options)
    with pytest.raises(KeyboardInterrupt):
        hilbench.sweep(find="fer=0.5", out=tmp_path, **options)
    assert hilbench.sweep(find={"fer": "50%"}, out=tmp_path, **options) == whole
    assert len(tasks) - 1 == len(whole.points) > 3
    assert hilbench.load_sweep(tmp_path).found == whole.found
    with pytest.raises(ConfigError, match="other settings"):
        hilbench.sweep(find="fer=0.1", out=tmp_path, **options)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--find 1e-3", "one rate and its target"),
        ("--find evm=0.1", "Unknown rate 'evm'"),
        ("--find ber=0", "between 0 and 0.5"),
        ("--find ber=nan", "must be a number"),
        ("--find ber=1e-3 --snr-db 10", "needs a range"),
        ("--find ber=1e-3 --snr-db 0,10 --across q", "Unknown axis 'q'"),
        ("--find ber=1e-3 --tx-gain-db -20,-10", "opens no radio without --radio"),
        ("--find fer=0.1 --profile paper-ofdm", "has no fer"),
    ],
)
def test_a_bad_search_is_refused(flags, words):
    done = cli_in_process("sweep", *flags.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
