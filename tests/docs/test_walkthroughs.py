"""The README and the guides, typed as they stand. Only addresses and ports are replaced."""

import contextlib
import json
import re
import signal
import socket
import threading
import time

import pytest

import hilbench
from tests.devices.launch import wait_until
from tests.docs.pages import GUIDES, ROOT, Terminal, blocks, commands, finished
from tests.helpers import free_port
from tests.radios.broadcasts import broadcasting, lte_cell, multiplex
from tools.peers.dvb_t import SAMPLE_RATE, judge

AMPLIFIER = ROOT / "docs/guides/test-an-amplifier.md"
CABLED = ROOT / "docs/guides/cabled-regression.md"
DRIVE = ROOT / "docs/guides/drive-test.md"
DVB_T = ROOT / "docs/guides/receive-dvb-t.md"
ROAD = ROOT / "docs/guides/sound-a-road.md"
SUBSCRIBER = ROOT / "docs/guides/zmq-subscriber.md"
WITHOUT_RADIO = [page for page in (ROOT / "README.md", *GUIDES) if commands(page, "sh")]
PLUTO = "pluto:ip:192.168.2.1"
PATIENCE = "--set stall_seconds=30 --set queue_seconds=30"  # for a busy machine


@pytest.fixture
def terminal(tmp_path):
    return Terminal(tmp_path)


@pytest.mark.parametrize("page", WITHOUT_RADIO, ids=lambda page: page.stem)
def test_the_commands_that_need_no_radio(page, terminal):
    # `make run` is in test_installation.py, and `make test` is this suite.
    typed = [line for line in commands(page, "sh") if line not in ("make run", "make test")]
    assert typed
    for command in typed:
        printed = terminal.type(command.replace("5556", str(free_port())))
        assert "Diagnosis" not in printed, printed


def test_the_python_page(terminal):
    page = ROOT / "docs/reference/python.md"
    (terminal.folder / "example.py").write_text("".join(blocks(page, "python")))
    assert 1e-3 < float(terminal.type("python example.py").split()[0]) < 4e-3


@pytest.mark.parametrize(
    "name, last_line",
    [
        ("README", "(8, 1, 16, 256) (8, 1, 1, 16, 256) (8, 9216)"),
        ("docs/guides/bits-to-soft-bits", "errors in 184320 bits"),
        ("docs/guides/extending", "straight_lines 20"),
    ],
)
def test_the_python_of_the_guides(name, last_line, terminal):
    page = ROOT / f"{name}.md"
    (terminal.folder / "example.py").write_text("".join(blocks(page, "python")))
    assert last_line in terminal.type("python example.py").splitlines()[-1]


def test_the_cabled_regression(terminal, stand_in):
    radio, suite = stand_in("pluto"), terminal.folder / "nightly.toml"
    for command in commands(CABLED, "console"):
        if command.startswith("cp "):
            terminal.type(command)
            whole = suite.read_text().replace("seconds = 30", "seconds = 0.8")
            suite.write_text(whole[: whole.rindex("[[case]]")].replace('"qpsk", ', ""))  # one case
        else:
            assert PLUTO in command
            terminal.type(f"{command.replace(PLUTO, radio.uri)} {PATIENCE}")
    results = json.loads((terminal.folder / "nightly/results.json").read_text())
    [case] = results["cases"]
    limited = {check["quantity"] for check in case["checks"] if "lower_limit" in check}
    assert (case["verdict"], limited >= {"net_level_db", "cfo_ppm"}) == ("pass", True)
    assert (terminal.folder / "results.xml").exists()
    assert radio.status()["silent"]


def test_the_amplifier(terminal, stand_in):
    radio = stand_in("pluto", loss_db=40, pa_p1db_dbm=8, pa_am_pm_deg=4)
    through, gain, spectrum = (
        f"{command} {PATIENCE} --seconds 0.03" for command in commands(AMPLIFIER, "console")
    )
    (terminal.folder / "bench.toml").write_text(
        blocks(AMPLIFIER, "toml")[0].replace(PLUTO, radio.uri)
    )
    (terminal.folder / "mask.csv").write_text(blocks(AMPLIFIER, "csv")[0])
    assert "not reached" in terminal.type(through)
    radio.tell("set", "pa_gain_db", 20)
    terminal.type(gain)
    found = json.loads((terminal.folder / "amplifier.json").read_text())
    assert (found["gain_db"], found["output_p1db_dbm"]) == pytest.approx((20, 8), abs=0.1)
    assert found["am_pm_at_p1db_deg"] == pytest.approx(4, abs=0.15)
    assert re.search(r"ACLR +lower 4\d\.\d.*\nMask +met", terminal.type(spectrum))
    assert radio.status()["silent"]


@contextlib.contextmanager
def gpsd():
    """Yields its address. It reports one fix to the first client, twice a second."""

    def serve():
        clients.append(server.accept()[0])
        with contextlib.suppress(OSError):
            while True:
                clients[0].sendall(b'{"class":"TPV","mode":3,"lat":48,"lon":11,"speed":25}\r\n')
                time.sleep(0.5)

    clients = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
    for client in clients:
        client.close()


@contextlib.contextmanager
def running(terminal, command):
    with terminal.start(command) as process:
        try:
            yield process
        finally:
            process.kill()


def ctrl_c(process):
    process.send_signal(signal.SIGINT)
    return finished(process)


def test_the_drive(terminal, stand_in):
    radios, log = stand_in("pluto", radios=2, loss_db=50), terminal.folder / "drive/events.jsonl"
    ports = {"5556": free_port(), "8080": free_port()}
    base, car, watch = (
        re.sub("5556|8080", lambda port: str(ports[port[0]]), command)
        for command in commands(DRIVE, "console")
    )
    with contextlib.ExitStack() as stack:
        car = car.replace("localhost", stack.enter_context(gpsd()))
        monitor = stack.enter_context(running(terminal, watch))
        sender = stack.enter_context(running(terminal, f"{base} --radio {radios.uri} {PATIENCE}"))
        wait_until(lambda: sender.poll() or radios.status()["sent"] > 0, 200)
        receiver = stack.enter_context(
            running(terminal, f"{car} --radio {radios.uris[1]} {PATIENCE}")
        )
        wait_until(
            lambda: receiver.poll() or (log.exists() and log.read_text().count('"frame"') > 100),
            200,
        )
        for process in (receiver, sender):
            ctrl_c(process)
        assert "w-ble BER" in ctrl_c(monitor)
    drive = hilbench.load_run(log.parent)
    assert (drive.summary.bit_errors, drive.summary.frames_lost) == (0, 0)
    assert drive.intervals().speed_kmh.max() == 90
    assert hilbench.replay(terminal.folder / "drive.sigmf-meta").frames_received >= 100
    assert radios.status()["silent"]


@pytest.mark.slow
def test_the_road(tmp_path, stand_in):
    radio, log = stand_in("rtlsdr", ppm=-50), tmp_path / "runs/road/events.jsonl"
    terminal = Terminal(tmp_path)  # only now, with the variables that lead to the stand-in
    ports = {"5556": free_port(), "8080": free_port()}
    listen, drive, watch = (
        re.sub("5556|8080", lambda port: str(ports[port[0]]), command)
        for command in commands(ROAD, "console")
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(broadcasting(radio, lte_cell(1024), 1.92e6, 806e6))
        dongle = f"--radio {radio.uris[1]} {PATIENCE}"
        assert re.search(r"77 +FDD", terminal.type(f"{listen} {dongle}"))
        drive = drive.replace("localhost", stack.enter_context(gpsd()))
        monitor = stack.enter_context(running(terminal, watch))
        receiver = stack.enter_context(running(terminal, f"{drive} {dongle}"))
        wait_until(
            lambda: receiver.poll() or (log.exists() and log.read_text().count('"cell"') > 10), 200
        )
        assert "cell 77: " in ctrl_c(receiver)
        # It prints once a second, and the run's end is news.
        assert "Cell 77, Level" in next(line for line in monitor.stdout if "interrupted" in line)
        ctrl_c(monitor)
    road = hilbench.load_run(log.parent)
    assert road.soundings().speed_kmh.max() == 90
    again = hilbench.replay(terminal.folder / "runs/road.sigmf-meta")
    assert again.cells[0].mib_ok >= road.own_summary.cells[0].mib_ok > 200
    assert "Diagnosis" not in terminal.type(commands(ROAD, "sh")[-1])


@pytest.mark.slow
def test_the_multiplex(tmp_path, stand_in):
    (samples, packets), radio = multiplex(3), stand_in("usrp", radios=2, loss_db=40)
    terminal = Terminal(tmp_path)
    record, inspect, watch, compare, report, fade, faded = commands(DVB_T, "console")
    usrp = f"--radio {radio.uris[1]} {PATIENCE}"
    with broadcasting(radio, samples, SAMPLE_RATE, 690e6):
        terminal.type(f"{record} {usrp}")
    with broadcasting(radio, samples, SAMPLE_RATE, 690e6):
        player = f"{usrp} | head -c {188 * 500} > seen.ts"
        assert "[reader-quit]" in terminal.type(watch.replace("| ffplay -", player))
    seen = (terminal.folder / "seen.ts").read_bytes()
    verdict = judge(packets, seen)
    assert (len(seen), verdict.wrong) == (188 * 500, 0)
    assert verdict.arrived.sum() == 500 - verdict.nulls > 480
    assert re.search(r"8k +1/8 +64qam +2/3", terminal.type(inspect))
    assert len(re.findall(r"\d\d,\d{3} good, \d{1,3} lost", terminal.type(compare))) == 3
    assert judge(packets, (terminal.folder / "mux.ts").read_bytes()).arrived.sum() > 10_000
    terminal.type(report)
    terminal.type(fade)
    turbo, one_tap = re.findall(r"good, ([\d,]+) lost", terminal.type(faded))
    # Each loses a few hundred if the repeated signal's seam was recorded.
    assert int(turbo.replace(",", "")) < 1000 < int(one_tap.replace(",", ""))


def test_the_subscribers(terminal):
    port = str(free_port())
    [example], [publish] = (commands(SUBSCRIBER, kind) for kind in ("console", "sh"))
    (terminal.folder / "mine.py").write_text(blocks(SUBSCRIBER, "python")[0].replace("5556", port))
    with (
        running(terminal, "python -u mine.py") as mine,
        running(terminal, example.replace("5556", port)) as shipped,
    ):
        terminal.type(publish.replace("5556", port))
        summary = hilbench.load_run(terminal.folder / "runs/published").summary
        assert f"Ended with {summary.bit_errors} errors in {summary.bits} bits" in finished(shipped)
        mine.kill()
        assert float(mine.stdout.readlines()[-1].split()[1]) == summary.ber
