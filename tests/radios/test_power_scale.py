"""Interpolation and reference levels, on radios whose true powers the test chooses."""

import json
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

from hilbench.config import resolve
from hilbench.core.errors import ConfigError
from hilbench.radios.base import Chain, Device, Tuning
from hilbench.radios.calibration import Impairment, interpolated, read_table
from hilbench.radios.interpolation import span_at
from hilbench.radios.power_scale import power_scale
from hilbench.radios.references import Reference, check_references, stated_references

FORMATS = Path(__file__).parents[1] / "formats"
(OLD_POINT,) = read_table(FORMATS / "calibration-1.json").points
READING = {"port": "tx", "dbm": -17, "frequency": "2G", "gain_db": -10}


# The dBm of full scale at a gain of 0 dB. Both ends fall off with frequency, and not alike.
def true_tx(ghz):
    return 9 - 2 * ghz


def true_rx(ghz):
    return -4 + 0.5 * ghz


def loop(*gigahertz):
    return [
        replace(OLD_POINT, frequency_hz=ghz * 1e9, loop_gain_db=true_tx(ghz) - true_rx(ghz))
        for ghz in gigahertz
    ]


def reading(port, ghz):
    dbm = true_tx(ghz) - 20 - 14 if port == "tx" else true_rx(ghz) - 30 - 14
    gain_db = -20 if port == "tx" else 30
    return Reference(port=port, frequency_hz=ghz * 1e9, dbm=dbm, gain_db=gain_db, dbfs=-14)


def errors_db(references, points, ghz, **rx):
    """Of the TX and the RX, at gains that no reading had; and what the scale rests on."""
    tuning = Tuning(tx=Chain(1e6, gain_db=-33), rx=Chain(1e6, **{"gain_db": 47} | rx))
    scale = power_scale(references, points, tuning, ghz * 1e9)
    found = scale.tx_full_scale_dbm, scale.rx_full_scale_dbm
    truths = true_tx(ghz) - 33, true_rx(ghz) - 47
    errors = [dbm and round(dbm - true, 9) for dbm, true in zip(found, truths, strict=True)]
    return *errors, scale.rests_on


@pytest.mark.parametrize(
    "frequency, ends",
    [
        (0.97, None),
        (0.985, [1]),
        (1, [1]),
        (1.01, [1, 1.5]),
        (1.5, [1.5]),
        (1.52, [1.5]),  # near enough to do without the wide gap above it
        (3, [1.5, 4]),
        (8, None),  # between 4 and 13
        (13.2, [13]),
        (13.3, None),
    ],
)
def test_points_reach_across_modest_gaps_and_hardly_beyond_the_ends(frequency, ends):
    span = span_at(loop(4, 1, 13, 1.5), frequency * 1e9)
    assert (span and [point.frequency_hz / 1e9 for point in span.ends]) == ends


def test_a_point_between_two_lies_on_their_line():
    below, above = loop(2, 3)
    changes = {"tx_gain_db": 73, "rx_gain_db": 41, "frequency_error_ppm": -11.59986}
    above = replace(above, tx=(Impairment(0.06, 0.03, 1.0, 1.0),), **changes)
    point = interpolated(span_at([below, above], 2.25e9), 2.25e9)
    (tx,) = point.tx
    assert (tx.dc_i, tx.dc_q, tx.iq_gain_db, tx.iq_phase_deg) == pytest.approx((0.03, 0, 0.7, -2))
    assert point.run_gains_db == (70, 39)
    assert point.loop_gain_db == pytest.approx(true_tx(2.25) - true_rx(2.25))
    assert point.frequency_error_hz == pytest.approx(-11.89986 * 2250)


@pytest.mark.parametrize("port", ["tx", "rx"])
def test_readings_of_one_port_give_both_through_the_loop(port):
    *errors, rests_on = errors_db([reading(port, 2), reading(port, 3)], loop(2, 2.5, 3), 2.7)
    assert errors == [0, 0]
    for words in ("between 2000 and 3000", "between 2500 and 3000", "loss of 40 dB", "gain steps"):
        assert words in rests_on


def test_one_reading_cannot_tell_whose_slope_the_loop_shows_and_says_so(caplog):
    *errors, rests_on = errors_db([reading("tx", 2)], loop(2, 3), 2.5)
    assert errors == [1, 1]  # the transmitter's own fall
    assert "TX taken as flat" in rests_on and "differs by -1.2 dB" in rests_on
    assert "not flat" in caplog.text


def test_readings_of_both_ports_need_no_loop():
    wrong_loop = [replace(OLD_POINT, frequency_hz=2e9, loop_gain_db=99)]
    *errors, rests_on = errors_db([reading("tx", 2), reading("rx", 2)], wrong_loop, 2)
    assert errors == [0, 0] and "loop" not in rests_on


@pytest.mark.parametrize(
    "points, ghz, rx, expected, words",
    [
        ([], 2, {}, [0, None], "RX is unknown without"),
        ([replace(OLD_POINT, frequency_hz=2e9)], 2, {}, [0, None], "RX is unknown without"),
        (loop(2), 2, {"agc": True}, [0, None], "not fixed"),
        ([], 2.1, {}, [None, None], "does not reach 2100 MHz"),
        (loop(2, 3), 3.2, {}, [None, None], "does not reach"),
        (loop(0.5, 1, 2), 0.6, {}, [None, None], "does not reach"),
    ],
)
def test_what_cannot_be_known_is_none(points, ghz, rx, expected, words):
    *errors, rests_on = errors_db([reading("tx", 2)], points, ghz, **rx)
    assert errors == expected and words in rests_on


def stated(sent_dbfs=-14, **changes):
    keys = {f"reference_{key}": value for key, value in (READING | changes).items() if value}
    return stated_references(resolve(options={"set": keys}).radio, sent_dbfs)


def test_one_value_serves_every_reading():
    first, second = stated(frequency="1 GHz, 2 GHz", dbm="−17.5 dBm, -18dBm", date="2026-03-31")
    assert (first.frequency_hz, first.dbm, first.dbfs) == (1e9, -17.5, -14)
    assert second == replace(first, frequency_hz=2e9, dbm=-18) and first.date == "2026-03-31"


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"gain_db": None}, "Add radio.reference_gain_db"),
        ({"port": "rx"}, "Add radio.reference_dbfs"),
        ({"sent_dbfs": -10}, "Add radio.reference_dbfs"),
        ({"dbm": "-17,3"}, "decimals with a point"),
        ({"frequency": "1G,2G"}, "has 2 values"),
        ({"date": "31/03/2026"}, "such as 2026-03-31"),
    ],
)
def test_an_unusable_reading_is_explained(changes, words):
    with pytest.raises(ConfigError, match=words):
        stated(**changes)


def test_a_reading_is_held_against_its_radio(caplog):
    pluto = Device("pluto", "Pluto", tx_gains_db=(-89.75, 0), full_power_dbm=7)
    check_references(stated(), pluto, pluto)
    assert not caplog.text
    check_references(stated(dbm=17), pluto, pluto)
    check_references(stated(dbm=-57), pluto, pluto)  # read behind the attenuators
    assert caplog.text.count("is unlikely") == 2
    with pytest.raises(ConfigError, match="reference_gain_db is 60"):
        check_references(stated(gain_db=60), pluto, pluto)


def test_format_2_opens():
    table = read_table(FORMATS / "calibration-2.json")
    assert [(point.frequency_hz, point.rx_gain_db) for point in table.points] == [
        (2e9, 39),
        (3e9, 40),
    ]
    tuning = Tuning(tx=Chain(1e6, gain_db=-20), rx=Chain(1e6, gain_db=40))
    scale = power_scale(table.references, table.points, tuning, 2.5e9)
    assert scale.tx_full_scale_dbm == -13
    assert scale.rx_full_scale_dbm == pytest.approx(-39.91, abs=0.01)


def test_format_1_opens_whole():
    stored = json.loads((FORMATS / "calibration-1.json").read_text())
    table = read_table(FORMATS / "calibration-1.json")
    shown = json.loads(msgspec.json.encode(table.showing(*table.points)))
    assert {key: shown[key] for key in stored} == stored | {"format": 2}
