"""The monitor in a real browser."""

import contextlib
import json
import re
import subprocess
import sys
import time

import msgspec
import pytest
from playwright.sync_api import expect

import hilbench
from hilbench.core.events import Status
from hilbench.telemetry.log import read_events
from hilbench.telemetry.publisher import Publisher
from tests.helpers import free_port
from tests.reports.pages import NAME, NOTES, fits_a_phone, publishing, reading

COLOURS_IN = """canvas => new Set(new Uint32Array(
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size"""


def test_a_late_joiner_follows_two_runs_and_matches_their_logs(page, tmp_path):
    ports = [str(free_port()), str(free_port())]
    with contextlib.ExitStack() as runs:
        runs.enter_context(publishing(ports[0], out=tmp_path / "0", receivers="w-ble,one-tap"))
        with hilbench.monitor(*ports, web=0) as monitor:
            page.goto(monitor.url)
            expect(page.locator("#notices")).to_contain_text(ports[1])
            runs.enter_context(publishing(ports[1], out=tmp_path / "1", snr_db=5, name=NAME))
            cards = page.locator("article")
            expect(cards.locator(".state")).to_have_text(["locked", "locked"])
            expect(cards.first.locator(".source")).to_contain_text("joined late")
            expect(cards.last.locator("h2")).to_have_text(NAME)
            expect(cards.last.locator(".cause").first).to_be_visible()

            seen = set()
            for _ in range(3):
                seen.add(frames := reading(cards.first, "Frames").inner_text())
                expect(reading(cards.first, "Frames")).not_to_have_text(frames)
            runs.close()
            expect(cards.locator(".state")).to_have_text(["finished", "finished"])

            log = read_events(tmp_path / "0" / "events.jsonl")
            assert seen <= {f"{e.totals.frames_received:,}" for e in log if isinstance(e, Status)}
            for at, card in enumerate(cards.all()):
                summary = json.loads((tmp_path / str(at) / "summary.json").read_text())
                expect(reading(card, "Frames")).to_have_text(f"{summary['frames_received']:,}")
                expect(reading(card, "SNR")).to_have_text(f"{summary['snr_db']:.1f} dB")
                for score in (summary, *summary["compared"]):
                    counts = f"{score['bit_errors']:,} errors in {score['bits']:,} bits"
                    expect(card.locator(".rates")).to_contain_text(counts)
            colours = [
                canvas.evaluate(COLOURS_IN) for canvas in cards.first.locator("canvas").all()
            ]
            assert len(colours) == 6
            assert min(colours) > 20
            assert fits_a_phone(page)


def test_it_recovers_when_the_publisher_and_then_the_monitor_restart(page):
    port, web, cards = str(free_port()), free_port(), page.locator("article")
    with hilbench.monitor(port, web=web) as monitor:
        page.goto(monitor.url)
        script = f"import hilbench; hilbench.run(publish='{port}', name='first', seconds=120)"
        with subprocess.Popen([sys.executable, "-c", script]) as first:
            try:
                expect(cards.locator("h2")).to_have_text("first")
            finally:
                first.kill()
        expect(cards.locator(".warnings")).to_contain_text("Stale")
        with publishing(port, name="second"):
            expect(cards.locator("h2")).to_have_text(["second", "first"])
            expect(cards.locator(".state")).to_have_text(["locked", "stale"])
            monitor.close()
            expect(page.locator("#offline")).to_be_visible()
            with hilbench.monitor(port, web=web):
                expect(cards.locator("h2")).to_have_text(["second"])
                expect(page.locator("#offline")).to_be_hidden()


@pytest.fixture
def scripted(page):
    """A publisher that the page is known to hear, and a run's events to give it."""
    happened, port = [], str(free_port())
    hilbench.run(seconds=0.5, name=NAME, notes=NOTES, on_event=happened.append)
    with hilbench.monitor(port, web=0) as monitor, contextlib.closing(Publisher(port)) as publish:
        page.goto(monitor.url)
        while not monitor.snapshot().runs:
            publish(happened[:1])
            time.sleep(0.05)
        yield publish, happened


def test_missed_messages_show_and_users_text_stays_text(page, scripted):
    publish, happened = scripted
    publish(happened[1:10] + happened[17:])
    expect(page.locator(".warnings")).to_have_text(re.compile("^7 messages were missed"))
    expect(reading(page, "Frames")).to_have_text(str(happened[-1].summary.frames_received))
    assert (page.text_content("h2"), page.text_content(".notes")) == (NAME, NOTES)
    assert page.locator("main script, main img").count() == 0


@pytest.mark.slow
def test_an_event_reaches_the_page_within_half_a_second(page, scripted):
    publish, happened = scripted
    status, delays = next(event for event in happened if isinstance(event, Status)), []
    page.evaluate("""() => {
        window.shownAt = {};
        const title = () => document.querySelector("h2").textContent;
        const note = () => requestAnimationFrame(() => shownAt[title()] ??= Date.now());
        new MutationObserver(note).observe(document.body, {subtree: true, childList: true});
    }""")
    for number in range(50):
        sent = time.time()
        publish([msgspec.structs.replace(status, name=f"n{number}", time_s=number + 1)])
        expect(page.locator("h2")).to_have_text(f"n{number}")
        page.wait_for_timeout(60 + 7 * (number % 15))
        delays.append(page.evaluate(f"shownAt.n{number}") / 1000 - sent)
    print("median", sorted(delays)[25], "longest", max(delays))
    assert max(delays) < 0.5
