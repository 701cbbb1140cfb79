"""The guide to a sensitivity measurement, typed as it stands. Only addresses are replaced."""

import re

import pytest

from tests.docs.pages import ROOT, Terminal, blocks, commands

GUIDE = ROOT / "docs/guides/measure-sensitivity.md"
FOR_A_TEST = "--frames 64 --workers 1 --set stall_seconds=30 --set queue_seconds=30"


def test_the_sensitivity_guide(stand_in, tmp_path):
    radio, terminal = stand_in("pluto", attenuator=0), Terminal(tmp_path)
    copy, measure, plot = commands(GUIDE, "console")
    terminal.type(copy)
    bench = tmp_path / "bench.toml"
    text = bench.read_text().replace("TCPIP::127.0.0.1::5025::SOCKET", radio.attenuator)
    bench.write_text(text.replace("[radio]\n", "[radio]\n" + blocks(GUIDE, "toml")[0]))

    printed = terminal.type(f"{measure.replace('pluto:ip:192.168.2.1', radio.uri)} {FOR_A_TEST}")
    [found, promised] = (
        [float(number) for number in re.search(r"_db (\S+) \(.*is (\S+) dBm", text).groups()]
        for text in (printed, GUIDE.read_text())
    )
    assert found == pytest.approx(promised, abs=0.25)
    assert "input_dbm is the transmitter's power, less" in printed
    terminal.type(plot)
    assert (tmp_path / "sensitivity.pdf").read_bytes().startswith(b"%PDF")
    assert (radio.status()["silent"], radio.status()["attenuation_db"]) == (True, 110)
