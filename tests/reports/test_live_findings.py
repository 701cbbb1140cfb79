"""How soon the monitor's page names a fault of a running link, and how soon it lets go of it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import hilbench
from hilbench.telemetry.log import read_events
from tests.helpers import cli, complex_normal, free_port

RATE, BAD_FROM_S, CURED_AT_S, SECONDS = 1_920_000, 3, 6, 10
NOTE_CHANGES = """() => {
    window.changes = [[0, ""]];
    const note = () => requestAnimationFrame(() => {
        const code = document.querySelector("[data-state=locked] .cause")?.dataset.code ?? "";
        if (code != changes.at(-1)[1]) changes.push([Date.now() / 1000, code]);
    });
    new MutationObserver(note).observe(document.body, {subtree: true, childList: true});
}"""


def clip(samples):
    rails = samples.view(np.float32)
    rails[:] = np.clip(10 * rails, -1, 1)


def add_noise(samples):
    samples += 0.1 * complex_normal(np.random.default_rng(1), len(samples))


@pytest.mark.slow
@pytest.mark.parametrize("code, spoil", [("clipping", clip), ("low-snr", add_noise)])
def test_a_finding_shows_within_two_seconds_and_goes_within_three(page, tmp_path, code, spoil):
    recording, port = tmp_path / "a.cf32", str(free_port())
    hilbench.run(seconds=SECONDS, record=recording)
    samples = np.memmap(recording, np.complex64)
    spoil(samples[BAD_FROM_S * RATE : CURED_AT_S * RATE])
    samples.flush()
    with hilbench.monitor(port, web=0) as monitor:
        page.goto(monitor.url)
        page.evaluate(NOTE_CHANGES)
        done = cli("replay", recording, "--rate", RATE, "--publish", port, "--out", tmp_path / "r")
        assert done.returncode == 0
        expect(page.locator(".state")).to_have_text("finished")
        expect(page.locator(f".cause[data-code={code}]")).to_be_visible()
    recording.unlink()

    began = next(read_events(tmp_path / "r/events.jsonl")).utc
    times, codes = zip(*page.evaluate("changes")[1:], strict=True)
    assert codes == (code, "")
    shown_after, gone_after = times[0] - began - BAD_FROM_S, times[1] - began - CURED_AT_S
    print(f"{code}: shown after {shown_after:.2f} s, gone after {gone_after:.2f} s")
    assert 0 < shown_after < 2
    assert 0 < gone_after < 3
