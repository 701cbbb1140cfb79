"""On the stand-in radios, gains, calibrations and retuning must not hide a change of the bench."""

import pytest

import hilbench
from tests.bench.regression.suites import checks_of
from tests.radios.runs import at_frame

SUITE = "seconds = 0.5\nkeep_samples = false\n[[case]]\n"


def night(radio, path, settings=None, **options):
    use = {} if "save_baseline" in options else {"baseline": "good.json"}
    [case] = hilbench.regress(path, **use, **radio.options(settings, **options)).cases
    return case


def failed(case):
    return {check.quantity for check in case.checks if check.verdict == "fail"}


@pytest.mark.parametrize("kind", [pytest.param("pluto", marks=pytest.mark.slow), "usrp"])
def test_more_gain_and_a_tuned_receiver_hide_nothing(stand_in, suite, kind):
    radio, path = stand_in(kind), suite(SUITE)
    good = checks_of(night(radio, path, save_baseline="good.json"))
    radio.tell("set", "loss_db", 33)
    radio.tell("set", "ppm", 2)
    made_up = {"tx_gain_db": radio.options()["tx_gain_db"] + 3}
    case = night(radio, path, {"rx_offset_hz": -4800}, **made_up)
    assert failed(case) == {"net_level_db", "cfo_ppm"}, case.details()
    moved = {name: c.measured - good[name].measured for name, c in checks_of(case).items()}
    assert moved["net_level_db"] == pytest.approx(-3, abs=0.05)
    assert moved["cfo_ppm"] == pytest.approx(-2, abs=0.005)
    assert "rx_offset_hz from 0 to -4,800, tx_gain_db from" in case.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_new_calibration_hides_nothing(stand_in, suite, kind):
    radio, path = stand_in(kind, ppm=5), suite(SUITE)
    stored = {"use_calibration": True, "calibration_folder": "calibrations"}
    found = {"tx_gain_db": None, "rx_gain_db": None, "cable_loss_db": 30}
    hilbench.calibrate(**radio.options(stored, **found))
    night(radio, path, stored, save_baseline="good.json", **found)
    assert night(radio, path, stored, **found).verdict == "pass"
    radio.tell("set", "loss_db", 33)
    radio.tell("set", "ppm", 3)
    hilbench.calibrate(force=True, **radio.options(stored, **found))
    case = night(radio, path, stored, **found)
    assert abs(case.summary.cfo_hz) < 50
    assert failed(case) == {"net_level_db", "cfo_ppm"}, case.details()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_retuning_during_the_case_hides_nothing(stand_in, suite, kind):
    radio, path = stand_in(kind, ppm=10), suite(SUITE)
    assert night(radio, path, save_baseline="good.json").summary.gaps
    radio.tell("set", "ppm", 12)
    check = checks_of(night(radio, path))["cfo_ppm"]
    assert (check.verdict, check.measured) == ("fail", pytest.approx(-12, abs=0.02))


@pytest.mark.slow
def test_under_agc_the_snr_shows_the_loss(stand_in, suite, caplog):
    radio, path = stand_in("pluto", loss_db=50), suite(SUITE)
    agc = {"settings": {"agc": True}, "rx_gain_db": None}
    night(radio, path, save_baseline="good.json", **agc)
    assert "AGC hides it" in caplog.text
    assert night(radio, path, **agc).verdict == "pass"
    for loss_db in (53, 47):
        radio.tell("set", "loss_db", loss_db)
        case = night(radio, path, **agc)
        assert "snr_db" in failed(case) and not checks_of(case)["level_dbfs"].is_limited
    night(radio, path, save_baseline="good.json", force=True)
    with pytest.raises(hilbench.ConfigError, match="AGC hides"):
        night(radio, path, **agc)


@pytest.mark.slow
def test_level_in_dbm_and_underruns(stand_in, suite):
    """The stand-in sends 7 dBm at full scale and full gain, and its cable loses 30 dB."""
    radio = stand_in("pluto")
    path = suite(SUITE + "limits = { level_dbm = '-57 +- 0.5', frame_loss = 0.5, underruns = 0 }")
    [unknown] = hilbench.regress(path, **radio.options()).cases
    assert (unknown.verdict, "No reference" in unknown.reason) == ("inconclusive", True)
    reading = {"port": "rx", "dbm": -60, "dbfs": -20, "gain_db": 40, "frequency": 2.4e9}
    reference = {f"reference_{key}": value for key, value in reading.items()}
    pause = at_frame(20, lambda: radio.tell("underrun", 3000))
    [case] = hilbench.regress(path, on_event=pause, **radio.options(reference)).cases
    assert case.reason == "Beyond the limit: underruns."
    assert checks_of(case)["level_dbm"].verdict == "pass"
    assert case.summary.dbm_rests_on in case.details()
