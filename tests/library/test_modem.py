"""The array interface, against formulas, the released commands and what was really sent."""

import numpy as np
import pytest
from scipy.special import erfc

import hilbench

PROFILES = ["mobile", "mobile-cdma", "mobile-mimo", "mobile-sc-fdma", "mobile-zp"]
every_profile = pytest.mark.parametrize("profile", PROFILES)


def through(frames=12, channel=None, **link):
    modem = hilbench.Modem(**link)
    emulator = hilbench.Emulator(profile=link.get("profile", "mobile"), seed=3, **channel or {})
    sent = modem.transmit(frames)
    samples = np.hstack([emulator.process(sent.samples), emulator.flush()])
    return modem, emulator, sent, modem.receive(samples)


def power_db(values):
    return 10 * np.log10(np.mean(abs(values) ** 2))


def test_a_burst_arrives_whole_although_the_emulator_holds_its_last_samples_back():
    modem = hilbench.Modem(profile="mobile", modulation="16qam")
    sent = modem.transmit(frames=8)
    channel = hilbench.Emulator(
        channel="eva", doppler_hz=1920, snr_db=30, sample_rate=1.92e6, seed=1
    )
    cut = channel.process(sent.samples)
    got, whole = modem.receive(cut), modem.receive(np.hstack([cut, channel.flush()]))
    assert cut.shape[1] < sent.samples.shape[1]
    assert got.numbers.tolist() == list(range(8))
    assert np.array_equal(got.symbols[:7], whole.symbols[:7])
    errors = [np.median(abs(own.symbols[7] - sent.symbols[7]) ** 2) for own in (got, whole)]
    assert errors[0] < 1.2 * errors[1]


@every_profile
def test_shapes_and_types(profile):
    modem, _, sent, got = through(3, profile=profile, modulation="16qam")
    grid, antennas = modem.grid, 2 if profile == "mobile-mimo" else 1
    assert sent.samples.shape == (antennas, 3 * modem.frame_samples)
    assert sent.cells.shape == (3, antennas, grid.blocks, grid.carriers) == got.spectra.shape
    assert got.channel.shape == (3, antennas, antennas, grid.blocks, grid.carriers)
    assert sent.payloads.shape == got.payloads.shape == (3, modem.payload_bytes)
    assert sent.symbols.shape == got.symbols.shape == got.variances.shape
    assert sent.bits.shape == got.llrs.shape == (3, 4 * sent.symbols.shape[1])
    complexes = sent.samples, sent.symbols, sent.cells, got.symbols, got.spectra, got.channel
    assert {array.dtype for array in complexes} == {np.dtype(np.complex64)}
    assert got.variances.dtype == got.llrs.dtype == np.float32
    assert np.mean(abs(sent.symbols) ** 2) == pytest.approx(1, abs=0.06)
    assert np.mean(abs(sent.cells[..., grid.data]) ** 2) == pytest.approx(1, abs=0.06)
    assert np.allclose(sent.cells[..., ~grid.data], grid.pilots[..., ~grid.data], atol=1e-5)

    nothing = modem.receive(np.zeros_like(sent.samples))
    for name in ("numbers", "payloads", "symbols", "variances", "llrs", "spectra", "channel"):
        assert getattr(nothing, name).shape == (0, *getattr(got, name).shape[1:])


@every_profile
def test_it_sends_and_decides_what_the_commands_do(profile, tmp_path):
    modem, path = hilbench.Modem(profile=profile, seed=5), tmp_path / "link.sigmf-meta"
    hilbench.transmit(tmp_path / "sent.sigmf-meta", profile=profile, seed=5, frames=10)
    recorded = np.hstack(list(hilbench.open_capture(tmp_path / "sent.sigmf-meta").pieces()))
    sent = modem.transmit(10)
    assert np.array_equal(sent.samples, recorded)

    summary = hilbench.run(profile=profile, seed=5, frames=10, snr_db=9, record=path)
    got = modem.receive(np.hstack(list(hilbench.open_capture(path).pieces())))
    assert len(got) == summary.frames_received
    wrong = np.bitwise_count(got.payloads ^ sent.payloads[got.numbers]).sum()
    assert wrong == summary.bit_errors == np.sum((got.llrs < 0) != sent.bits[got.numbers]) > 0


def test_the_grid_is_the_frame_formats():
    grid = hilbench.Modem().grid
    pilots = np.round(np.linspace(-104, 104, 12))
    assert (grid.blocks, grid.carriers) == (16, 256)
    assert np.array_equal(grid.carrier_numbers[grid.is_pilot[0]], pilots)
    assert grid.data.sum(axis=1).tolist() == [152] * 16
    assert abs(grid.pilots[grid.pilots != 0]) ** 2 == pytest.approx(4.94 / 1.29, rel=0.01)


def test_spectra_are_the_fft_of_the_blocks():
    modem = hilbench.Modem()
    sent = modem.transmit(3)
    bodies = sent.samples.reshape(3, -1)[:, 448:].reshape(3, 16, 288)[..., 32:]
    cells = np.fft.fftshift(np.fft.fft(bodies, norm="ortho"), axes=-1)
    cells /= np.sqrt(np.mean(abs(cells[:, modem.grid.data]) ** 2))
    assert power_db(sent.cells[:, 0] - cells) < -100
    got = modem.receive(sent.samples)
    assert power_db(got.spectra - got.channel[:, :, 0] * sent.cells) < -45
    assert abs(got.channel[..., modem.grid.data]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "profile, estimate_db, model_db",
    [
        ("mobile", -42, -33),
        ("mobile-cdma", -42, -33),
        ("mobile-mimo", -39, -33),
        ("mobile-sc-fdma", -43, -33),
        ("mobile-zp", -33, -28),
    ],
)
def test_the_true_channel_explains_the_grid_and_the_estimate(profile, estimate_db, model_db):
    slow = 0.0005 if profile == "mobile-zp" else 0.005
    faults = {"cfo_hz": 20e3, "sco_ppm": 20, "start_samples": 777, "gain_db": -6}
    modem, emulator, sent, got = through(
        channel={"snr_db": 36, "doppler": slow} | faults, profile=profile
    )
    true, used = modem.true_channel(emulator, got), ~modem.grid.empty
    level = power_db(true[..., used])
    assert len(got) == 12
    assert power_db((got.channel - true)[..., used]) - level < estimate_db
    expected = np.sum(true * sent.cells[:, None], axis=2)
    assert power_db((got.spectra - expected)[..., used]) - power_db(expected[..., used]) < model_db


@pytest.mark.parametrize("snr_db", [10, 30, 45])
@pytest.mark.parametrize(
    "profile, receiver, modulation",
    [
        ("mobile", "one-tap", "qpsk"),
        ("mobile", "w-ble", "qpsk"),
        ("mobile", "w-ble", "64qam"),
        ("mobile", "w-bdfe", "16qam"),
        ("mobile", "turbo", "16qam"),
        ("mobile", "serial-zf", "qpsk"),
        ("mobile-cdma", "w-ble", "qpsk"),
        ("mobile-mimo", "turbo", "qpsk"),
        ("mobile-sc-fdma", "mmse-dfe", "16qam"),
        ("mobile-otfs", "turbo", "16qam"),
        ("mobile-afdm", "turbo", "16qam"),
        ("mobile-zp", "mmse-dfe", "8psk"),
    ],
)
def test_symbols_are_unbiased_and_variances_match_their_errors(
    profile, receiver, modulation, snr_db
):
    link = {"profile": profile, "receiver": receiver, "modulation": modulation}
    _, _, sent, got = through(channel={"snr_db": snr_db}, **link)
    truth = sent.symbols[got.numbers]
    assert (got.variances > 0).all() and np.isfinite(got.variances).all()
    ratios = (abs(got.symbols - truth) ** 2 / got.variances).ravel()
    for third in np.array_split(ratios[got.variances.ravel().argsort()], 3):
        assert 0.5 < third.mean() < 2
    weights = 1 / (got.variances + 0.1)
    gain = np.sum(weights * got.symbols * truth.conj()) / np.sum(weights * abs(truth) ** 2)
    assert abs(gain - 1) < (0.1 if receiver == "serial-zf" else 0.06)


def test_soft_bits_on_a_cable_follow_the_formula():
    _, _, sent, got = through(40, channel={"channel": "awgn", "snr_db": 5})
    esn0 = 1 / np.mean(got.variances)
    signed = got.llrs * (1 - 2.0 * sent.bits[got.numbers])
    assert 10 * np.log10(esn0) == pytest.approx(5 + 10 * np.log10(1.29), abs=0.4)
    assert signed.mean() == pytest.approx(2 * esn0, rel=0.05)  # Gaussian, of twice that variance
    assert signed.var() == pytest.approx(4 * esn0, rel=0.1)
    assert np.mean(signed < 0) == pytest.approx(erfc(np.sqrt(esn0 / 2)) / 2, rel=0.15)


@pytest.mark.parametrize("workers, chunk", [(1, 37), (1, 4099), (2, 10_000)])
def test_streaming_gives_the_same_frames_in_any_pieces(workers, chunk):
    modem = hilbench.Modem(workers=workers)
    samples = hilbench.Emulator(profile="mobile").process(modem.transmit(24).samples)
    receiver, batches = modem.receiver(), []
    for first in range(0, samples.shape[1], chunk):
        batches += receiver.process(samples[0, first : first + chunk])
    assert batches
    got, whole = hilbench.Frames.join(batches + receiver.finish()), modem.receive(samples)
    for name in ("numbers", "payloads", "symbols", "variances", "llrs", "spectra", "channel"):
        assert np.array_equal(getattr(got, name), getattr(whole, name))
    with pytest.raises(ValueError, match="finished"):
        receiver.process(samples)


def test_gaps_and_samples_that_are_not_finite_cost_frames_that_are_counted():
    modem = hilbench.Modem()
    samples, length = modem.transmit(30).samples, modem.frame_samples
    samples[0, 24 * length + 2000] = np.nan
    receiver = modem.receiver()
    pieces = samples[:, : 12 * length], hilbench.Gap(3 * length, "test"), samples[:, 15 * length :]
    batches = [frames for piece in pieces for frames in receiver.process(piece)]
    got = hilbench.Frames.join(batches + receiver.finish())
    assert sorted(set(range(30)) - set(got.numbers.tolist())) == [12, 13, 14, 24]
    assert got.lost_before.sum() == 4 and receiver.status.counts[0].counted == 30


def test_own_payloads_arrive_through_a_code():
    modem, text = hilbench.Modem(code="1/2"), b"across the valley " * 40
    sent = modem.transmit(payloads=text, first=7)
    got = modem.receive(hilbench.Emulator(profile="mobile", snr_db=14).process(sent.samples))
    assert got.numbers.tolist() == [7, 8, 9] and got.crc_ok.all()
    assert got.payloads.tobytes().rstrip(b"\0") == text
    assert np.any((got.llrs < 0) != sent.bits)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda modem: modem.receive(np.zeros((9000, 1))), "antennas first"),
        (lambda modem: modem.receive("samples.dat"), "complex samples"),
        (lambda modem: modem.transmit(0), "1 frame or more"),
        (lambda modem: modem.transmit(payloads=np.zeros((2, 5), np.uint8)), r"\(frames, 576\)"),
        (lambda modem: modem.transmit(3, payloads=b"x"), "fill 1 frames"),
    ],
)
def test_wrong_arrays_are_refused_by_their_shape(call, words):
    with pytest.raises(ValueError, match=words):
        call(hilbench.Modem())


def test_the_emulators_paths_give_its_output():
    channel = hilbench.Emulator(
        delays_samples=[0, 3], powers_db=[0, -3], doppler_hz=900, cfo_hz=5e3, gain_db=-4, seed=2
    )
    rng = np.random.default_rng(0)
    sent = rng.standard_normal((2, 9000, 2)).view(complex)[..., 0]
    heard = np.hstack([channel.process(sent[:, :777]), channel.process(sent[:, 777:])])
    paths, times = channel.paths(1000, 5000), np.arange(1000, 6000)
    assert paths.delays.tolist() == [0, 3] and paths.gains.shape == (2, 2, 2, 5000)
    delayed = sent[:, times - np.array([[0], [3]])]
    assert power_db(heard[:, times] - np.einsum("rtpm,tpm->rm", paths.gains, delayed)) < -90


def test_the_emulator_does_only_what_is_named():
    samples = np.exp(1j * np.arange(100_000), dtype=np.complex64)
    assert np.array_equal(hilbench.Emulator().process(samples), samples[None])
    noisy = hilbench.Emulator(snr_db=20, signal_power=1).process(samples)
    assert power_db(noisy - samples) == pytest.approx(-20, abs=0.05)


@pytest.mark.parametrize("noise_db", [-30, -50, -70])
def test_banded_mmse_gives_positive_variances_that_match_its_errors(noise_db):
    rng, blocks, n = np.random.default_rng(1), 64, 96
    taps = np.array([0.08, 0.5, 0.84, 0.5, 0.08])  # Blackman's window, whose noise is near singular
    fades = rng.standard_normal((blocks, n, 2)).view(complex)[..., 0] * 0.1 + 1.5
    columns = np.arange(n)[:, None] + np.arange(-2, 3)
    inside = (columns >= 0) & (columns < n)
    band = taps * fades[:, columns.clip(0, n - 1)] * inside
    prior = np.tile((np.arange(n) >= 2) & (np.arange(n) < n - 2), (blocks, 1)) * 1.0
    sent = np.exp(2j * np.pi * rng.random((blocks, n))) * prior
    white = rng.standard_normal((blocks, n + 4, 2)).view(complex)[..., 0] * 0.5**0.5
    noise = 10 ** (noise_db / 20) * white[:, columns + 2] @ taps
    residual = np.sum(band * sent[:, columns.clip(0, n - 1)], axis=-1) + noise
    row = np.tile(np.correlate(taps, taps, "full")[4:] * 10 ** (noise_db / 10), (blocks, 1))

    output, gain = (x[:, 2:-2] for x in hilbench.banded_mmse(band, residual, prior, row))
    variances = 1 / gain.astype(float) - 1
    assert (1 / gain - 1 > 0).all()
    if noise_db > -70:  # below that, float32 cannot hold a gain so near to 1
        assert 0.8 < np.mean(abs(output / gain - sent[:, 2:-2]) ** 2 / variances) < 1.25
