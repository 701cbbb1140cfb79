"""The example suites against the stand-in radios."""

from pathlib import Path

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.core.events import Status
from hilbench.link.air.instruments import radios_locked
from tests.helpers import cli

EXAMPLES = Path(__file__).parents[3] / "examples"
PLUTO = EXAMPLES / "pluto-cabled-suite.toml"


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HILBENCH_LOCKS", str(tmp_path))


def regress(radio, **options):
    suite, patience = EXAMPLES / f"{radio.kind}-cabled-suite.toml", radio.options()["set"]
    return hilbench.regress(suite, radio=radio.uri, frequency="2.4G", set=patience, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_the_example_passes_and_then_fails_on_a_noisy_cable(stand_in, kind):
    radio = stand_in(kind)
    result = regress(radio)
    assert [case.verdict for case in result.cases] == ["pass"] * 3, result
    radio.tell("set", "snr_db", 16)
    result = regress(radio)
    assert [case.verdict for case in result.cases] == ["fail"] * 3, result
    assert all(Path(case.recording).exists() for case in result.cases)
    assert radio.status()["silent"]


def test_lost_samples_fail_and_an_unplugged_radio_is_a_bench_fault(stand_in):
    radio, orders = stand_in("usrp"), []

    def on_event(event):
        if isinstance(event, Status) and orders:
            radio.tell(*orders.pop())

    orders.append(("overflow", 3000))
    [case] = regress(radio, only="qpsk", on_event=on_event).cases
    assert (case.verdict, case.checks[3].measured) == ("fail", 3000)
    orders.append(("disconnect", 600))
    result = regress(radio, on_event=on_event, junit="j.xml")
    assert [case.verdict for case in result.cases] == ["bench fault"] * 3
    assert Path("j.xml").read_text().count("<error ") == 3


def test_a_second_job_is_kept_off_the_radio(stand_in):
    radio = stand_in("pluto")
    flags = "--radio", radio.uri, "--frequency", "2.4G", "--only", "qpsk", "--wait", 0.3
    other_spelling = radio.uri.replace("127.0.0.1", "LocalHost")
    with radios_locked([resolve(options={"radio": other_spelling, "frequency": 1e9})]):
        done = cli("regress", PLUTO, *flags)
    assert done.returncode == 3
    assert "Another job holds the radio" in done.stdout
    assert regress(radio, only="qpsk").verdict == "pass"
    radio.tell("disconnect", 600)
    assert cli("regress", PLUTO, *flags).returncode == 3
