"""Who may declare an instrument, and what its values may be."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbench
from hilbench import ConfigError
from hilbench.bench.regression.suite import read_suite
from hilbench.config import change, resolve
from hilbench.config.instruments import control_value
from hilbench.instruments.declaration import Control
from tests.docs.pages import ROOT
from tests.instruments.benches import ATTENUATOR, NOWHERE, attenuator_bench

SAMPLE = ROOT / "tests/formats/bench-2.toml"
LOSS = Control(name="loss_db", set="ATT {value}", get="ATT?", safe=90, unit="dB", max=90, step=0.5)
OUTPUT = Control(name="output", set="OUTP {}", get="OUTP?", safe="OFF", choices=("ON", "OFF"))


def test_the_sample_of_format_2_reads_whole():
    settings = resolve(SAMPLE)
    commands = [
        (each.kind, control.command(control.wanted), control.command(control.safe))
        for each in settings.origin.instruments
        for control in each.controls
    ]
    assert commands == [
        ("supply", "VOLT 5.000", "VOLT 0.000"),
        ("supply", "OUTP ON", "OUTP OFF"),
        ("attenuator", ":SETATT=020.00", ":SETATT=095.00"),
        ("fader", "FAD:DOPP 100", "FAD:DOPP 0"),
        ("fader", "FAD:PROF EVA", "FAD:PROF NONE"),
    ]
    assert (settings.attenuation_db, settings.radio.cable_loss_db) == (20, 30)


def test_a_short_key_is_the_instruments_only_where_no_setting_has_it():
    options = {"set": {"Attenuation-dB": "7.5 dB", "doppler_hz": 5, "fader.doppler_hz": "1 kHz"}}
    settings = change(resolve(SAMPLE, options), {"psu.output": False, "voltage_v": "3300 mV"})
    keys = ("channel.doppler_hz", "fader.doppler_hz", "psu.output", "psu.voltage_v")
    assert [settings.value(key) for key in keys] == [5, 1000, "OFF", 3.3]
    assert settings.attenuation_db == 7.5


@pytest.mark.parametrize(
    "value", ["10;*RST", "10\n*RST", "10 dB; ATT 0", "nan", "1e999", "-1", "111", "10.1", "", True]
)
def test_a_value_that_is_not_a_number_on_a_step_is_refused(tmp_path, value):
    with pytest.raises(ConfigError, match=r"attenuator\.attenuation_db"):
        resolve(attenuator_bench(tmp_path), {"set": {"attenuation_db": value}})


@given(st.sampled_from(["", "10", "on", "OFF "]), st.text(' ;\n\r"*:{}RST1.e', max_size=6))
def test_no_value_adds_a_command(start, rest):
    for control, pattern in (LOSS, "ATT "), (OUTPUT, "OUTP "):
        try:
            command = control.command(control_value(control, start + rest, "key"))
        except ConfigError:
            continue
        sent = command.removeprefix(pattern)
        assert sent in ("ON", "OFF") or sent.replace(".", "", 1).isdigit()


@pytest.mark.parametrize(
    "answer, value, confirms",
    [
        *((answer, 30.5, True) for answer in ("+3.050000E+01", "30.50 dB", ":INP:ATT 30.5")),
        *((answer, 30.5, False) for answer in ("30", "-30.5", "", "30.5,0", "9.91E37", "ATT?")),
        ("1", "ON", True),
        ('"off"', "OFF", True),
        ("0", "ON", False),
    ],
)
def test_what_confirms_a_setting(answer, value, confirms):
    assert (OUTPUT if isinstance(value, str) else LOSS).confirms(answer, value) == confirms


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("{value}", "10", "where the value goes"),
        ("{value}", "{value.__class__}", "where the value goes"),
        ('"ATT?"', '"ATT?\\n*RST"', "one line"),
        ('get = "ATT?"', "", "no `get`"),
        ("max = 110", "max = -1", "Swap"),
        ("step = 0.25", "step = 0", "above 0"),
        ("step = 0.25", "stpe = 1", "Did you mean 'step'"),
        ("step = 0.25", "choices = ['A']", "both `choices` and `min`"),
        ("value = 0", "safe = 200", "between 0 and 110 dB"),
        ("attenuation_db", "level", "no `safe`"),
        ("instruments.attenuator", "instruments.radio", "cannot be a name"),
        ("instruments.attenuator", "instruments.pad", "no `kind`"),
        ("address =", "baud_rate = 9600\naddress =", "Only a serial port"),
    ],
)
def test_a_bad_declaration_names_its_fault(tmp_path, old, new, words):
    bench = attenuator_bench(tmp_path)
    bench.write_text(bench.read_text().replace(old, new))
    with pytest.raises(ConfigError, match=rf"bench\.toml.*\[instruments\..*{words}"):
        resolve(bench)


def test_nothing_but_a_bench_file_or_suite_can_declare_one(tmp_path):
    bench = attenuator_bench(tmp_path)
    declaration = {"instruments": {"attenuator": {"address": NOWHERE}}}
    for attempt in (
        lambda: resolve(options={"preset": str(bench)}),
        lambda: hilbench.run(channel=str(bench), frames=1),
        lambda: resolve(bench, {"set": {"instruments.attenuator.address": NOWHERE}}),
        lambda: resolve(stored=declaration),
    ):
        with pytest.raises(ConfigError, match="Only your own bench file or suite"):
            attempt()
    with pytest.raises(ConfigError, match="Unknown setting"):
        resolve(bench, {"set": {"attenuator.address": NOWHERE}})


def test_a_dry_run_touches_none_and_stores_none(tmp_path):
    out, record = tmp_path / "run", tmp_path / "run.sigmf-meta"
    summary = hilbench.run(attenuator_bench(tmp_path), frames=2, out=out, record=record)
    assert summary.warnings == [
        "instruments.attenuator has no effect: the emulated radio has no cable."
    ]
    assert (
        "TCPIP" not in json.dumps(json.loads((out / "run.json").read_text())) + record.read_text()
    )


@pytest.mark.parametrize("in_the_suite", [True, False])
def test_a_suite_varies_a_setting(tmp_path, in_the_suite):
    attenuator_bench(tmp_path)
    head = ATTENUATOR.format(address=NOWHERE, more="") if in_the_suite else 'bench = "bench.toml"'
    cases = '[[case]]\nmatrix.attenuation_db = "10:20:5"\n[[case]]\nsettings.attenuation_db = 3'
    (tmp_path / "suite.toml").write_text(f"{head}\n{cases}")
    suite = read_suite(tmp_path / "suite.toml", {})
    assert [case.settings.attenuation_db for case in suite.cases] == [10, 15, 20, 3]
    with pytest.raises(ConfigError, match="matrix varies"):
        read_suite(tmp_path / "suite.toml", {"set": {"attenuator.attenuation_db": 1}})


def test_the_suite_of_format_2_reads_whole():
    suite = read_suite(ROOT / "tests/formats/suite-2.toml", {})
    quiet, lossy, transmitter, receiver = suite.cases
    assert (quiet.settings.attenuation_db, lossy.settings.attenuation_db) == (0, 10)
    assert (tuple(lossy.limits["level_dbfs"]), tuple(lossy.limits["cfo_ppm"])) == (
        (-30, -14),
        (-2, 2),
    )
    assert (suite.tolerance.level_db, suite.tolerance.cfo_ppm) == (1, None)
    assert tuple(transmitter.limits["aclr_db"]) == (40, None)
    assert tuple(receiver.limits["sensitivity_dbm"]) == (None, -90)
