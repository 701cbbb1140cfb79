"""Every verdict says which radio it is about, and no other radio can stand in for that one."""

import json
from pathlib import Path

import pytest
from defusedxml import ElementTree

import hilbench
from hilbench.bench.regression.radios import check_same_kind
from hilbench.bench.regression.results import UsedRadio
from tests.bench.regression.suites import BRIEF, FILES, cases, outcomes, results
from tests.helpers import cli

EXAMPLES = Path(__file__).parents[3] / "examples"
NOWHERE = "pluto:ip:127.0.0.1:1"


def junit_properties():
    return {p.get("name"): p.get("value") for p in ElementTree.parse("j.xml").iter("property")}


def test_a_pass_on_the_emulator_says_so_everywhere_and_warns_of_the_gains(suite):
    path = suite(f"{BRIEF}settings.tx_gain_db = -20\n{cases('a')}")
    done = cli("regress", path, "--junit", "j.xml", "--out", "o", "--save-baseline", "b.json")
    assert done.returncode == 0
    assert "Radio: emulated (no hardware)" in done.stdout
    assert "1 pass, on emulated (no hardware)" in done.stdout
    [case], stored = results()["cases"], json.loads(Path("b.json").read_text())
    assert [(r["uri"], r["hardware"]) for r in case["radios"]] == [("emulated", False)] * 2
    assert stored["cases"]["a"]["radios"] == case["radios"]
    assert (junit_properties()["radio"], junit_properties()["hardware"]) == ("emulated", "false")
    for told in (done.stderr, case["warnings"][0], Path("j.xml").read_text()):
        assert "radio.tx_gain_db has no effect" in told

    with pytest.raises(hilbench.ConfigError, match=r"another kind of radio: emulated.* not pluto"):
        hilbench.regress(path, baseline="b.json", radio=NOWHERE, frequency=2.4e9)


@pytest.mark.parametrize("example", ["pluto", "usrp"])
@pytest.mark.parametrize("radio", ["emulated", "zmq:tcp://127.0.0.1:1"])
def test_the_cabled_examples_require_hardware(suite, example, radio):
    with pytest.raises(hilbench.ConfigError, match=f"Hardware is required.* is {radio}"):
        hilbench.regress(EXAMPLES / f"{example}-cabled-suite.toml", radio=radio)


def test_one_case_can_require_hardware_and_at_both_ends(suite):
    path = suite(f"{BRIEF}{cases('a', 'b')}require_hardware = true")
    assert hilbench.regress(path, only="a").verdict == "pass"
    with pytest.raises(hilbench.ConfigError, match="'b': Hardware is required"):
        hilbench.regress(path)
    with pytest.raises(hilbench.ConfigError, match="radio is zmq"):
        hilbench.regress(path, tx_radio="zmq:tcp://127.0.0.1:1", rx_radio=NOWHERE, frequency=1e9)


def test_a_baseline_is_for_the_model_that_measured_it(suite, stand_in):
    radio = stand_in("pluto")
    path = suite(f"{BRIEF}require_hardware = true\n[[case]]\nname = 'a'")
    [case] = hilbench.regress(path, save_baseline="b.json", **radio.options(**FILES)).cases
    model, found = case.radios[1].model, junit_properties()
    assert "Pluto" in model
    assert (found["radio"], found["hardware"]) == (radio.uri, "true")
    assert (found["radio_model"], found["radio_serial"]) == (model, "STANDIN0")

    Path("b.json").write_text(Path("b.json").read_text().replace(model, "Another"))
    with pytest.raises(hilbench.ConfigError, match=r"another kind of radio.*Another"):
        hilbench.regress(path, baseline="b.json", **radio.options(**FILES))
    assert "another kind of radio" in outcomes()[-1][1]
    assert radio.status()["silent"]


def ends(*which, **changes):
    usual = {"uri": "usrp:serial=1", "driver": "usrp", "model": "B210", "serial": "1"}
    return [UsedRadio(end=end, hardware=True, **usual | changes) for end in which or ("tx", "rx")]


@pytest.mark.parametrize(
    "other",
    [
        ends(driver="soapy", model=None),
        ends(model="X310"),
        ends(digital_loopback=True),
        ends("rx"),
        ends("tx", model="X310") + ends("rx"),
    ],
)
def test_another_unit_is_of_the_same_kind_and_these_are_not(other):
    check_same_kind(ends(uri="usrp:serial=2", serial="2"), ends())
    with pytest.raises(hilbench.ConfigError, match="another kind of radio"):
        check_same_kind(other, ends())
