import json
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hilbench
from hilbench.telemetry.fix import Fix, parse_utc
from hilbench.telemetry.track import Track, read_track
from tests.helpers import free_port

FORMATS = Path(__file__).parents[1] / "formats"
NOON = parse_utc("2026-05-04T12:00:00Z")


@pytest.mark.parametrize("name", ["track.gpx", "track.nmea"])
@pytest.mark.parametrize(
    "encoding, newline", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_both_formats_give_the_same_drive(tmp_path, name, encoding, newline):
    """It goes north by 0.01′ a second, which is 36 knots. The GPX file states no speed."""
    (tmp_path / "saved").write_text((FORMATS / name).read_text(), encoding, newline=newline)
    place = read_track(tmp_path / "saved").at(np.array([NOON + 1.5]))[:, 0]
    assert_allclose(place[:2], [-33.5 + 0.015 / 60, -70.25], atol=1e-6)
    assert place[2] == pytest.approx(36 * 1.852, rel=0.002)


def test_damaged_points_are_skipped_and_counted(tmp_path, caplog):
    (tmp_path / "a").write_text(
        (FORMATS / "track.nmea").read_text().replace("3329.990", "3429.990")
    )
    assert_allclose(read_track(tmp_path / "a").utc - NOON, [0, 2, 3])
    assert "skipped 1 of 4" in caplog.text
    gpx = (FORMATS / "track.gpx").read_text()
    (tmp_path / "b").write_text(gpx[: gpx.rindex("<time>")])
    assert len(read_track(tmp_path / "b").utc) == 3


RMC = "$GPRMC,{clock},A,{place},36.0,0.0,040526,,\n"
GGA = "$GPZDA,{clock},04,05,2026,,\n$GPGGA,{clock},{place},1,08,1.0,500.0,M,47.0,M,,\n"


def track_of(path, sentences, period_s=1):
    """One entry of `sentences` for each period from noon on."""
    lines = [
        sentence.format(clock=f"1200{at * period_s:05.2f}", place=f"4800.{at:02}00,N,01100.0,E")
        for at, sentence in enumerate(sentences)
    ]
    path.write_text("".join(lines))
    return read_track(path)


@pytest.mark.parametrize(
    "fix, no_fix",
    [
        (RMC, "$GPRMC,{clock},V,,,,,,,040526,,\n"),
        (RMC, "$GPRMC,,V,,,,,,,,,\n"),
        (RMC, "$GNRMC,235947,V,,,,,,,050180,,\n"),  # after a restart
        (GGA, "$GPGGA,{clock},,,,,0,00,,,M,,M,,\n"),
    ],
)
def test_a_stretch_without_a_fix_has_no_position(tmp_path, caplog, fix, no_fix):
    track = track_of(tmp_path / "a", [no_fix, fix, fix, no_fix, no_fix, no_fix, fix, fix, no_fix])
    latitudes = track.at(NOON + np.array([1.5, 2.5, 3.1, 4.5, 5.9, 6, 6.5, 8.1]))[0]
    assert np.isfinite(latitudes).tolist() == [1, 1, 0, 0, 0, 1, 1, 0]
    assert not caplog.text


def test_one_missing_fix_of_ten_a_second_is_a_loss(tmp_path):
    track = track_of(tmp_path / "a", [RMC, "$GPRMC,{clock},V\n", RMC], period_s=0.1)
    assert np.isfinite(track.at(NOON + np.array([0.05, 0.15]))[0]).tolist() == [True, False]


@pytest.mark.parametrize(
    "both, period_s",
    [
        (RMC + "$GLRMC,{clock},V\n", 5),
        ("$GLRMC,{clock},V\n" + RMC, 5),
        ("$GLRMC,,V\n" + RMC, 1),
    ],
)
def test_another_satellite_system_without_a_fix_is_no_loss(tmp_path, both, period_s):
    track = track_of(tmp_path / "a", [both] * 3, period_s)
    assert_allclose(track.at(NOON + np.array([1.5 * period_s]))[0], 48 + 0.015 / 60, atol=1e-7)


WITHOUT_RMC = {
    "GGA": "$GPGGA,{clock},{place},1,08,1.0,500.0,M,47.0,M,,\n$GPGGA,{clock},,,,,0,00,,,M,,M,,\n",
    "GNS": "$GNGNS,{clock},{place},AN,08,1.0,500.0,47.0,,\n$GNGNS,{clock},,,,,NN,00,,,,,\n",
    "GLL": "$GPGLL,{place},{clock},A,A\n$GPGLL,,,,,{clock},V,N\n",
}


def log_without_rmc(kind, times, zda_first=True, zda_every=1):
    """North at 36 knots. The ZDA sentences name a zone, which changes nothing."""
    parts = []
    for number, utc in enumerate(times):
        clock, date = (time.strftime(style, time.gmtime(utc)) for style in ("%H%M%S", "%d,%m,%Y"))
        fix = WITHOUT_RMC[kind].format(clock=clock, place=f"4800.{number:02}00,N,01100.0000,E")
        zda = f"$GPZDA,{clock},{date},-02,00\n" * (number % zda_every == zda_every - 1)
        parts += [zda, fix] if zda_first else [fix, zda]
    return "".join(parts)


@pytest.mark.parametrize("kind", WITHOUT_RMC)
@pytest.mark.parametrize("zda_first, zda_every", [(True, 1), (False, 1), (True, 4)])
def test_zda_dates_the_fixes_over_midnight(tmp_path, caplog, kind, zda_first, zda_every):
    times = NOON + 12 * 3600 + np.arange(-2, 2)
    (tmp_path / "a").write_text(log_without_rmc(kind, times, zda_first, zda_every))
    track = read_track(tmp_path / "a")
    assert (track.utc.tolist(), caplog.text) == (times.tolist(), "")
    assert_allclose(track.at(times)[2], 36 * 1.852, rtol=0.002)


@pytest.mark.parametrize("zda_first", [True, False])
def test_joined_logs_of_two_days_keep_their_dates(tmp_path, zda_first):
    times = [NOON, NOON + 1, NOON + 3 * 86_400 - 7200, NOON + 3 * 86_400 - 7199]
    (tmp_path / "a").write_text(log_without_rmc("GGA", times, zda_first))
    assert read_track(tmp_path / "a").utc.tolist() == times


def test_a_date_that_rolled_over_stays_as_it_is_stated(tmp_path):
    (tmp_path / "a").write_text("$GPRMC,120000,A,4800.0,N,01100.0,E,36.0,0.0,180906,,")
    assert read_track(tmp_path / "a").utc.tolist() == [NOON - 1024 * 7 * 86_400]


def test_a_stated_speed_is_preferred(tmp_path):
    speed = "</time><extensions><x:speed xmlns:x='x'>5</x:speed></extensions>"
    (tmp_path / "a").write_text((FORMATS / "track.gpx").read_text().replace("</time>", speed))
    assert read_track(tmp_path / "a").at(np.array([NOON]))[2] == 18


def test_no_position_is_made_up_across_a_gap_or_the_date_line():
    track = Track([Fix(100, 1, -179.9, 9), Fix(0, 1, 179.9, 9), Fix(2, 1, -179.9, 9)])
    longitudes = track.at(np.array([-5, 0.5, 1.5, 50, 100.5, 200]))[1]
    assert_allclose(longitudes, [np.nan, 179.95, -179.95, np.nan, -179.9, np.nan])


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("", "no position"),
        ('<gpx><trkpt lat="1" lon="2"/></gpx>', "no position with a time"),
        ("$GPRMC,120000,V,,,,,,,040526,,", "no position"),
        ("$GPGGA,120000,4800.0,N,01100.0,E,1,08", "nothing gives the date"),
        ("<gpx><a></b></gpx>", "not valid XML"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        ("<a>" * 100, "nests"),
    ],
)
def test_bad_tracks_are_refused(tmp_path, text, complaint):
    (tmp_path / "a").write_text(text)
    with pytest.raises(hilbench.ConfigError, match=complaint):
        read_track(tmp_path / "a")


def test_a_run_logs_gpsd_positions_and_outlives_a_restart_of_gpsd(tmp_path, caplog):
    requests, stop = [], threading.Event()

    def serve(server):
        for speed in (10, 20):
            with server.accept()[0] as client:
                client.sendall(
                    b'{"class":"VERSION"}\r\n{"class":"TPV","mode":1}\r\n' + b"x" * 99_999
                )
                requests.append(client.recv(100))
                fix = {"class": "TPV", "mode": 3, "lat": 48, "lon": speed / 1e3, "speed": speed}
                fix["time"] = "2001-01-01T00:00:00.000Z"
                client.sendall(b"\n" + json.dumps(fix).encode() + b"\r\n")

    def on_event(event):
        if getattr(event, "speed_kmh", 0) == 72:
            stop.set()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=[server], daemon=True).start()
        gpsd = f"127.0.0.1:{server.getsockname()[1]}"
        hilbench.run(
            gpsd=gpsd, realtime=True, seconds=60, out=tmp_path, stop=stop, on_event=on_event
        )
    assert requests == [b'?WATCH={"enable":true,"json":true};\n'] * 2
    assert "from GPS time" in caplog.text
    rows = hilbench.load_run(tmp_path).intervals().dropna(subset="latitude")
    assert stop.is_set()  # by the fix after the restart
    assert {36} <= set(rows.speed_kmh) <= {36, 72}  # nothing is made up while gpsd is away


def test_a_missing_gpsd_stops_the_run_before_it_starts(tmp_path):
    with pytest.raises(hilbench.BenchFault, match="Cannot reach gpsd"):
        hilbench.run(frames=1, gpsd=str(free_port()), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    with pytest.raises(hilbench.ConfigError, match="HOST:PORT"):
        hilbench.run(frames=1, gpsd="a b")
