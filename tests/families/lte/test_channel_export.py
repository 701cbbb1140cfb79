import json

import numpy as np
import pytest

import hilbench
from tests.families.lte.air import arriving, drive
from tools.synthetic_lte import Cell, transmit


@pytest.fixture
def export(tmp_path):
    def exported(samples, name="road.channel", **options):
        samples.tofile(source := tmp_path / "air.cf32")
        hilbench.replay(source, profile="lte", rate=1.92e6, channel_out=tmp_path / name, **options)
        return tmp_path / name

    return exported


def response(path, frequencies_hz):
    """(knots, frequencies), and the header."""
    header = json.loads(path.read_bytes()[:4096])
    delays = np.array(header["delays_samples"])
    gains = np.fromfile(path, "<c8", offset=4096).reshape(-1, len(delays))
    return gains @ np.exp(-2j * np.pi * np.outer(delays, frequencies_hz) / 1.92e6), header


@pytest.mark.parametrize(
    ("cell", "doppler_hz"),
    [(Cell(), 300), (Cell(mbsfn=(1, 2, 3, 6, 7, 8)), 200), (Cell(tdd=1), 50)],
    ids=["fdd", "mbsfn", "tdd"],
)
def test_the_file_holds_the_emulators_own_channel(cell, doppler_hz, export, caplog):
    emulator = hilbench.Emulator(channel="eva", doppler_hz=doppler_hz, snr_db=25, seed=4)
    path = export(emulator.process(transmit(cell, 12)))
    frequencies_hz = np.array([-500e3, -100e3, 300e3, 700e3])  # the last was not measured
    got, header = response(path, frequencies_hz)
    delays, gains = emulator.paths(0, 225_000)
    # The first knot is the first pilot's symbol, and a symbol shows the channel at its middle.
    true = gains[0, 0, :, 74 :: header["step"]].T
    true = true @ np.exp(-2j * np.pi * np.outer(delays, frequencies_hz) / 1.92e6)
    errors = abs(got[:900]) * 72**0.5 / 0.2 - abs(true[:900])  # the phase has lost the offsets
    errors_db = 10 * np.log10(np.mean(errors**2, axis=0))
    assert errors_db[:3].max() < -24
    assert errors_db[3] < -13
    # The noise is spread over 128 carriers, and the signal over 72. Doppler adds to the noise.
    noise = (
        10**-2.5 * 72 / 128 / np.mean(abs(true[:, :3]) ** 2) + (np.pi * doppler_hz / 15e3) ** 2 / 6
    )
    slack_db = 1 if cell.tdd is None else 2.2  # so few looks read the noise high
    assert header["snr_db"] == pytest.approx(-10 * np.log10(noise), abs=slack_db)
    assert not caplog.text


def test_an_outage_is_zeros_and_chunks_change_nothing(export):
    samples = drive().copy()
    samples[:, 395_000:587_000] = 0
    path = export(samples)
    levels = abs(response(path, [0.0])[0][:, 0])
    assert len(levels) == pytest.approx(samples.shape[1] / 240, abs=45)
    assert not levels[1730:2400].any()
    assert levels[:1600].all()
    assert levels[2500:].all()
    assert export(samples, "other.channel", chunk=7001).read_bytes() == path.read_bytes()


def test_it_warns_of_what_it_could_not_measure(export, caplog):
    export(arriving(Cell(tdd=1), 8, channel="eva", doppler_hz=300, snr_db=25), "a.channel")
    assert "moved too fast for the pauses" in caplog.text
    sent = arriving(Cell(extended=True), 8, channel="awgn", snr_db=25)
    export(sent + np.roll(sent, 17) * np.float32(0.35), "b.channel")
    assert "lacks echoes with 10%" in caplog.text
    export(np.hstack([sent, arriving(Cell(id=4), 16, channel="awgn", snr_db=25)]), "c.channel")
    assert "from one cell to another 1 time," in caplog.text
    export(0 * sent, "d.channel")
    assert "holds no channel" in caplog.text


def test_names_are_refused_and_files_kept(export):
    silence = np.zeros(1000, np.complex64)
    with pytest.raises(hilbench.ConfigError, match=r"ends in \.channel"):
        export(silence, "road.bin")
    path = export(silence)
    path.write_text("kept")
    with pytest.raises(hilbench.ConfigError, match="--force"):
        export(silence)
    assert path.read_text() == "kept"
    assert export(silence, force=True).stat().st_size == 4096


@pytest.mark.slow
@pytest.mark.parametrize(("doppler_hz", "snr_db"), [(50, 30), (200, 10), (500, 20)])
def test_mobile_errs_on_the_export_as_on_eva(doppler_hz, snr_db, export):
    path = export(arriving(Cell(), 200, channel="eva", doppler_hz=doppler_hz, snr_db=snr_db))
    played = hilbench.run(channel=str(path), snr_db=25, frames=750)
    eva = hilbench.run(channel="eva", doppler_hz=doppler_hz, snr_db=25, frames=750)
    assert 0.75 < played.ber / eva.ber < 1.35
