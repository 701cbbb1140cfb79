import json
from pathlib import Path

import pytest
from defusedxml import ElementTree

import hilbench
from hilbench.bench.regression.suite import read_suite
from tests.bench.regression.suites import CABLE
from tests.helpers import cli

ROOT = Path(__file__).parents[3]


def test_the_emulator_example_passes_early(tmp_path):
    result = hilbench.regress(ROOT / "examples" / "emulator-suite.toml", out=tmp_path)
    assert [case.verdict for case in result.cases] == ["pass"] * 5
    assert max(case.summary.seconds for case in result.cases) < 5
    assert not list(tmp_path.rglob("*.sigmf-data"))


def test_verdicts_reach_the_exit_code_and_junit_and_a_failure_keeps_its_samples(suite):
    name = "=1+1 <script>\"a\"&'b'</script>"
    path = suite(f"""
        name = '''{name}'''
        notes = "bell\\u0007 ]]>"
        seconds = 0.5
        [[case]]
        name = '''{name}'''
        matrix = {{ snr_db = [30, 5] }}
        limits = {{ ber = 1e-3 }}
        {CABLE}
        [[case]]
        limits = {{ ber = 1e-9 }}
        {CABLE}
    """)
    assert cli("regress", path, "--junit", "a/j.xml", "--out", "o").returncode == 1
    [xml] = ElementTree.parse("a/j.xml").getroot()
    assert [xml.get(key) for key in ("name", "tests", "failures", "skipped")] == [
        name,
        "3",
        "1",
        "1",
    ]
    assert xml.find("properties/property[@name='notes']").get("value") == "bell\ufffd ]]>"
    good, bad, unsure = xml.findall("testcase")
    assert good.get("name") == f"{name} [snr_db=30]"
    assert unsure.find("skipped").get("type") == "inconclusive"

    failed = json.loads(Path("o/results.json").read_text())["cases"][1]
    cause = failed["summary"]["findings"][0]
    assert f"{cause['sentence']} [{cause['code']}]" in bad.find("failure").text
    assert [str(path) for path in Path("o").rglob("*.sigmf-meta")] == [failed["recording"]]
    assert hilbench.replay(failed["recording"]).bit_errors == failed["summary"]["bit_errors"] > 0

    assert "exists already" in cli("regress", path, "--out", "o").stderr
    done = cli("regress", path, "--only", "case 2", "--json")
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (4, "inconclusive")


def test_a_baseline_passes_the_same_bench_and_fails_a_worse_one(suite):
    path = suite(f'seconds = 2\n[[case]]\nname = "fading"\n[[case]]\nname = "cable"\n{CABLE}')
    measured = hilbench.regress(path, save_baseline="good.json")
    assert [round(case.seconds) for case in measured.cases] == [2, 2]
    assert hilbench.regress(path, baseline="good.json", seed=7).verdict == "pass"
    worse = hilbench.regress(path, baseline="good.json", snr_db=22)
    assert [case.verdict for case in worse.cases] == ["fail", "fail"]
    hilbench.regress(path, save_baseline="silent.json", snr_db=-40)
    assert not Path("silent.json").exists()
    with pytest.raises(hilbench.ConfigError, match="no case 'new'"):
        hilbench.regress(suite('[[case]]\nname = "new"'), baseline="good.json")


def test_layers_and_matrices(suite):
    Path("bench.toml").write_text('speed_kmh = 50\nseed = 3\nrx_radio = "zmq:tcp://127.0.0.1:1"')
    text = """
        bench = "bench.toml"
        settings = { snr_db = 1, q = 1 }
        limits = { ber = 0.1, evm_db = "-3 dB" }
        [[case]]
        name = "a"
        settings = { doppler = 0.1 }
        limits = { BER = 0.2, evm-db = "none" }
        matrix = { snr_db = "10:20:10", waveform.modulation = ["qpsk", "16qam"] }
    """
    cases = read_suite(suite(text), {"radio": "emulated", "q": 3}).cases
    assert cases[1].name == "a [snr_db=10, waveform.modulation=16qam]"
    assert [case.settings.channel.snr_db for case in cases] == [10, 10, 20, 20]
    settings, limits = cases[0].settings, cases[0].limits
    assert (settings.seed, settings.receiver.q, settings.channel.speed_kmh) == (3, 3, None)
    assert settings.radio.emulated
    assert limits == {"ber": (None, 0.2)}
    with pytest.raises(hilbench.ConfigError, match="a flag sets too"):
        read_suite(suite(text), {"set": {"channel.snr_db": 3}})


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("", "is empty"),
        ("name = 'a'", "no cases"),
        ("[case]\nname = 'a'", r"\[\[case\]\]"),
        ("[[case]]", "no limit"),
        ("[[case]]\nlimits = { berr = 1 }", "Did you mean 'ber'"),
        ("[[case]]\nlimits = { ber = 3 }", "between 0 and 0.5"),
        ("[[case]]\nlimits = 3", "belongs in a table"),
        ("[[case]]\nsettings = { out = 'x' }", "cannot set run.out"),
        ("[[case]]\nmatrix = { snr_db = [] }", "no value"),
        ("[[case]]\nmatrix = { snr_db = '0:99:1', seed = '0:99:1' }", "more than 1,000"),
        ("[[case]]\nname = 'a'\n[[case]]\nname = 'a'", "2 cases are named"),
        ("limits.ber = 0.1\n[[case]]\n[[case]]\nsettings.receiver = 'w-bel'", "case 2.*w-ble"),
        ("limits.ber = 0.1\n[[case]]\nsettings.channel = 'evva'", "eva"),
        ("format = 3", "Upgrade"),
    ],
)
def test_a_bad_suite_is_refused_before_anything_runs(suite, text, complaint):
    with pytest.raises(hilbench.ConfigError, match=complaint):
        hilbench.regress(suite(text))
    assert not Path("runs").exists()
