"""A run that emulated no channel shows none of the emulator's settings."""

import re

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.reports.settings_rows import settings_rows
from hilbench.reports.stored_run import About

PLUTO = {"radio": "pluto:ip:127.0.0.1", "frequency": "2.4G"}


def about(**options):
    return About("hilbench-run", "", resolve(options=options).as_table())


def channel_rows(rows):
    return {key: cells for key, cells in rows.items() if key.startswith("channel.")}


def test_a_replay_beside_the_run_that_it_recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hilbench.run(frames=3, channel="eva", out="live", record="a.sigmf-meta")
    hilbench.replay("a.sigmf-meta", out="replayed")
    hilbench.report(["live", "replayed"])
    page = (tmp_path / "report.html").read_text()
    differing = page.partition('id="differing"')[2].partition("</table>")[0]
    assert re.search(r"channel\.model.*?>eva<.*?>not emulated<", differing, re.DOTALL)
    assert "awgn" not in differing
    assert "channel.taps" not in differing


@pytest.mark.parametrize("bare", [{}, {"rx_only": True, "channel": "etu"}])
def test_a_radio_has_a_channel_only_with_the_emulator_in_its_loop(bare):
    cabled, faded = about(**PLUTO, **bare), about(**PLUTO, channel="eva")
    assert channel_rows(settings_rows([cabled, faded])[1]) == {
        "channel.model": ["not emulated", "eva"]
    }
    assert channel_rows(settings_rows([cabled])[0]) == {"channel.model": ["not emulated"]}
