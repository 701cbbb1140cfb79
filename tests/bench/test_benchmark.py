"""`hilbench benchmark`: which links it times, and what it leaves out of a rate."""

import pytest

import hilbench
from hilbench.bench import benchmark
from hilbench.config import resolve
from hilbench.config.families import all_profiles
from hilbench.dsp.coding.code import CODES
from hilbench.link import timing
from hilbench.link.loop import Link
from tests.helpers import cli_in_process


def rows(profiles=(), receivers=(), codes=()):
    links = benchmark._links(profiles, receivers, codes, workers=1)
    return [(link.profile, link.receiver.name, link.waveform.code) for link in links]


def test_by_default_every_profile_and_every_code_is_timed():
    profiles, _, codes = map(set, zip(*rows(), strict=True))
    assert profiles == {own.name for own in all_profiles(plug_ins=False) if own.is_live}
    assert codes == set(CODES) and len(rows()) == len(set(rows()))


def test_named_links_alone_are_timed():
    assert rows(["mobile"], ["turbo"]) == [("mobile", "turbo", "none")]
    assert rows(["mobile-zp"], codes=["1/2"]) == [("mobile-zp", "mmse-dfe", "1/2")]
    assert rows(receivers=["iterative"]) == [("mobile-sc-fdma", "iterative", "none")]


@pytest.mark.parametrize(
    "keywords",
    [
        {"receivers": "w-blee"},
        {"codes": "1/2,ldcp-1/2"},
        {"profiles": "mobile,lte", "codes": "1/2"},
    ],
)
def test_a_wrong_name_fails_before_anything_is_timed(keywords):
    with pytest.raises(hilbench.ConfigError, match=r"w-blee|ldcp|standard's code"):
        hilbench.benchmark(**keywords, on_result=pytest.fail)


def test_the_start_does_not_count_and_a_slow_stretch_does(monkeypatch):
    settings, now, process = resolve(), [0.0], Link.process
    samples = timing.faded_frames(settings, 420_000)[:, :400_000]
    timing.warm_up(settings)
    costs = iter([50.0, 1.0, 4.0, 1.0])

    def slowly(link, piece):
        now[0] += next(costs)
        process(link, piece)

    monkeypatch.setattr(Link, "process", slowly)
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])
    rate = timing.sustained_rate(settings, samples, longest_s=100)
    assert (rate.mean, rate.slowest, rate.summary.frames_received) == (50_000, 25_000, 79)


def test_each_line_says_what_was_received(monkeypatch):
    monkeypatch.setattr(benchmark, "_SAMPLES", 200_000)
    coded = cli_in_process("benchmark", "--profile", "mobile", "--code", "ldpc-1/2").stdout
    assert "ldpc-1/2" in coded and "0 errors in 88,608 bits, 0 frames lost" in coded
    assert "searching noise only" in cli_in_process("benchmark", "--profile", "wifi").stdout
