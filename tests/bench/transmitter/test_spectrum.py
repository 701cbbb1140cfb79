"""Power, bandwidth, ACLR, mask and peaks, on signals with known answers."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import hilbench
from hilbench.core.errors import ConfigError
from hilbench.core.stream import Gap
from tests.bench.transmitter.signals import RATE, analysed, bands, saved, tone
from tests.helpers import cli_in_process, complex_normal

PLAN = {"bandwidth": 1.08e6, "adjacent": 1.4e6}
GAUSSIAN_PAPR_DB = 10 * np.log10(np.log(1000))


def with_neighbours(lower_db, upper_db, centre=0.0, **options):
    neighbours = (centre - 1.4e6, 1e6, -20 - lower_db), (centre + 1.4e6, 1e6, -20 - upper_db)
    return bands((centre, 1e6, -20), *neighbours, **options)


@pytest.mark.parametrize("lower_db, upper_db", [(30, 45), (60, -5), (85, 95)])
def test_aclr(lower_db, upper_db):
    found = analysed(with_neighbours(lower_db, upper_db), **PLAN)
    assert found.aclr_db == pytest.approx((lower_db, upper_db), abs=0.05)
    assert found.channel_power_dbfs == pytest.approx(-20, abs=0.05)


def test_the_aclr_of_a_cubic_amplifier_follows_from_its_spectrum():
    # Of Gaussian noise, x |x|^2 holds 2 x and a rest of power 2, shaped as three bands convolved.
    noise, third = bands((0, 1e6, 0)), 0.02
    share = 0.9**3 / 6  # of that shape beyond 0.6 of the width
    expected = 10 * np.log10(((1 - 2 * third) ** 2 + 2 * third**2 * 2 / 3) / (2 * third**2 * share))
    found = analysed(noise * (1 - third * abs(noise) ** 2), bandwidth=1e6, adjacent=1.1e6)
    assert found.aclr_db == pytest.approx((expected, expected), abs=0.2)


def test_a_bin_at_a_bands_edge_counts_in_part():
    impulse = np.eye(1, 1021, 500, dtype=np.complex64)[0]  # its spectrum is flat, in 128 bins
    found = analysed(impulse, bandwidth=0.0723 * RATE)
    assert found.channel_power_dbfs - found.power_dbfs == pytest.approx(10 * np.log10(0.0723))
    assert "narrower than" in analysed(impulse, bandwidth=1.08).unmeasured["channel_power_dbfs"]


@pytest.mark.parametrize("width", [25e3, 1e6, 7e6])
def test_the_occupied_bandwidth_of_a_flat_band(width):
    found = analysed(bands((300e3, width, 0), count=1 << 19))
    assert found.occupied_bandwidth_hz == pytest.approx(0.99 * width, rel=0.006)
    assert found.occupied_centre_hz == pytest.approx(300e3, abs=0.003 * width)


def test_the_occupied_bandwidth_of_shaped_pulses():
    roll_off, count = 0.35, 1 << 18
    symbols = np.zeros(count, complex)
    symbols[::8] = 1j ** np.random.default_rng(0).integers(4, size=count // 8)
    slope = np.clip((abs(np.fft.fftfreq(count, 1 / 8)) - 0.5) / roll_off + 0.5, 0, 1)
    samples = np.fft.ifft(np.fft.fft(symbols) * np.cos(np.pi / 2 * slope)).astype(np.complex64)
    tail = brentq(lambda x: (x - np.sin(np.pi * x) / np.pi) * roll_off / 2 - 0.005, 0, 1)
    expected = 1e6 * (1 + roll_off - 2 * roll_off * tail)
    assert analysed(samples).occupied_bandwidth_hz == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    "samples, papr_db",
    [
        (tone(1e5, -3), 0),
        (tone(1e5, -9) + tone(100.3e3, -9), 3.01),  # its slow beats are no bursts
        (complex_normal(np.random.default_rng(1), 1 << 18) * np.float32(3e4), GAUSSIAN_PAPR_DB),
    ],
    ids=["tone", "two tones", "noise"],
)
def test_peaks(samples, papr_db):
    found, powers = analysed(samples), abs(samples.astype(complex)) ** 2
    assert found.papr_db == pytest.approx(papr_db, abs=0.1)
    for name, level_db in found.ccdf_db.items():
        level = np.quantile(powers, 1 - float(name[:-1]) / 100, method="inverted_cdf")
        assert level_db == pytest.approx(10 * np.log10(level / powers.mean()), abs=0.021)
    assert found.crest_db == pytest.approx(10 * np.log10(powers.max() / powers.mean()), abs=0.021)
    assert found.bursts is None


def test_bursts_are_measured_apart_from_the_silence():
    on = np.arange(1 << 19) % 20_000 < 5000
    found = analysed(
        bands((0, 4e6, -10), count=1 << 19) * on + bands((0, RATE, -50), count=1 << 19)
    )
    assert found.power_dbfs == pytest.approx(-10 + 10 * np.log10(on.mean()), abs=0.05)
    assert found.bursts.duty == pytest.approx(on.mean(), rel=0.01)
    assert found.bursts.power_dbfs == pytest.approx(-10, abs=0.07)
    assert found.bursts.papr_db == pytest.approx(GAUSSIAN_PAPR_DB, abs=0.15)
    assert "of the time" in found.warnings[-1]


def test_no_segment_spans_a_gap_and_the_cutting_does_not_matter():
    samples = with_neighbours(80, 80, count=700_000)
    runs = [samples[start : start + 60_000] for start in range(0, 700_000, 61_111)]
    whole = analysed(*(piece for run in runs for piece in (run, Gap(None, "overflow"))), **PLAN)
    assert whole.aclr_db == pytest.approx((80, 80), abs=0.1)
    assert max(analysed(*runs, **PLAN).aclr_db) < 60  # were the gaps not known
    cut = [p for run in runs for p in (*np.split(run, [1, 33, 7001]), Gap(None, "overflow"))]
    again = analysed(*cut, **PLAN)
    for key in "aclr_db", "occupied_bandwidth_hz", "ccdf_db", "power_dbfs":
        assert getattr(again, key) == pytest.approx(getattr(whole, key), rel=1e-9)


def test_an_off_centre_channel_with_a_neighbour_beyond_the_band():
    samples = bands((2.5e6, 1e6, -20), (1.1e6, 1e6, -60))
    found = analysed(samples, offset=2.5e6, **PLAN)
    assert found.aclr_db == (pytest.approx(40, abs=0.05), None)
    assert "upper neighbour reaches beyond" in found.unmeasured["aclr_db"]
    assert "centre is +2.4999 MHz" in " ".join(analysed(samples, **PLAN).warnings)


@pytest.mark.parametrize(
    "samples, plan, warning",
    [
        (with_neighbours(40, 40) + bands((0, RATE, -85), seed=1), {}, None),
        (with_neighbours(70, 40) + bands((0, RATE, -75), seed=1), {}, "lower ACLR may be limited"),
        (bands((0, 1e6, 0), (3.3e6, 1e6, -40)), {"adjacent": 3.3e6}, "filter falls away"),
        (bands((0, 1e6, 0)), {"bandwidth": 1e6, "adjacent": 1e6}, "inner edge"),
        (with_neighbours(40, 40, 1.4e6) + np.complex64(0.001), {"offset": 1.4e6}, "own DC"),
        (bands((0, 1e6, 0), (0, RATE, -20)), {}, "may count noise"),
        (tone(0, 0), {}, "reads too wide"),
        (with_neighbours(40, 40, count=8192), {}, "about 2 of the signal's peaks"),
    ],
    ids=["clean", "noise", "roll-off", "touching", "dc", "noisy band", "narrow", "short"],
)
def test_what_limits_a_figure_is_named(samples, plan, warning):
    warnings = analysed(samples, **PLAN | plan).warnings
    assert warning in " ".join(warnings) if warning else warnings == []


@pytest.mark.parametrize("count, power_is_known", [(0, False), (40, True)])
def test_too_few_samples(count, power_is_known):
    found = analysed(tone(1e5, 0, count), **PLAN)
    assert (found.aclr_db, found.papr_db, found.occupied_bandwidth_hz) == (None,) * 3
    assert {"aclr_db", "papr_db", "occupied_bandwidth_hz"} <= set(found.unmeasured)
    assert (found.power_dbfs is not None) == power_is_known


def mask_file(folder, text):
    (path := folder / "mask.csv").write_text(text)
    return path


def test_the_margin_to_a_mask(tmp_path):
    mask = mask_file(tmp_path, "offset_mhz,limit_dbc,rbw_khz\n0.6,-40,100\n2.6,-60,100\n")
    signal = bands((0, 1e6, -20), (1.5e6, 1e6, -70))  # -60 dBc in 100 kHz, up to 1.95 MHz
    found = analysed(signal, mask=mask, bandwidth=1.08e6)
    assert found.mask_margin_db == pytest.approx(60 - 53.5, abs=0.1)
    assert found.mask_worst_hz == pytest.approx(1.95e6, abs=10e3)
    # A spur stays in the bandwidth for 50 kHz beyond its place, where the limit is -45.5 dBc.
    found = analysed(signal + tone(-1.1e6, -20 - 43), mask=mask)
    assert found.mask_margin_db == pytest.approx(-2.5, abs=0.03)
    assert found.mask_worst_hz == pytest.approx(-1.15e6, abs=2e3)


def test_a_mask_relative_to_the_highest_density(tmp_path):
    mask = mask_file(tmp_path, "offset_mhz,limit (dBr/100 kHz)\n0,0\n0.6,0\n0.6,-30\n2,-30\n")
    signal = tone(2e5, -10) + tone(-3e5, -13) + tone(1.5e6, -44)
    assert analysed(signal, mask=mask).mask_margin_db == pytest.approx(4, abs=0.01)
    beside = signal + tone(5e5, -8)  # outside the channel, under the line at 0 dBr
    assert analysed(beside, mask=mask, bandwidth=8e5).mask_margin_db == pytest.approx(-2, abs=0.01)


@pytest.mark.slow
def test_intervals_hold_the_true_figure():
    held, inside = 0, abs(np.fft.fftfreq(1 << 17, 1 / RATE)) < 0.6e6
    for seed in range(200):
        lines = np.fft.fft(complex_normal(np.random.default_rng(seed), 1 << 17))
        samples = np.fft.ifft(lines * np.where(inside, 1, 0.01)).astype(np.complex64)
        low, high = analysed(samples, **PLAN).aclr_interval_db[0]
        held += low <= 40 <= high
    assert 182 <= held <= 197


def test_the_command(tmp_path):
    short = {"count": 1 << 16}
    channels = [with_neighbours(35, 50, **short), 9 * with_neighbours(20, 25, **short)]
    channels[1] = np.clip(channels[1].view(np.float32), -1, 1).view(np.complex64)
    path = saved(tmp_path / "x", channels)
    flags = "--rate", "8M", "--bandwidth", "1.08 MHz", "--adjacent", "1400k"
    plot = "--plot", tmp_path / "x.svg", "--full-scale-dbm", "-7 dBm"
    found = json.loads(cli_in_process("inspect", path, *flags, *plot, "--json").stdout)
    assert found["aclr_db"] == pytest.approx([35, 50], abs=0.1)
    assert found["occupied_bandwidth_hz"] == pytest.approx(0.99e6, rel=0.003)
    assert found["papr_db"] == pytest.approx(GAUSSIAN_PAPR_DB, abs=0.25)
    first, second = found["transmitter"]
    assert first["channel_power_dbm"] == pytest.approx(-27, abs=0.02)
    assert "-7 dBm" in found["dbm_rests_on"]
    assert "own frames" in first["unmeasured"]["modulation"]
    assert second["aclr_db"][1] < 24
    assert any(each.startswith("Channel 1: The receiver clipped") for each in found["warnings"])
    assert "-27.0 dBm" in (tmp_path / "x.svg").read_text()


def test_without_a_rate_the_bandwidth_is_a_share(tmp_path):
    found = hilbench.inspect(saved(tmp_path / "x", bands((0, 2e6, -20), count=1 << 13)))
    assert (found.occupied_bandwidth_hz, found.aclr_db, found.warnings) == (None, None, [])
    assert found.transmitter[0].occupied_share == pytest.approx(0.99 / 4, rel=0.005)
    assert "--rate" in found.transmitter[0].unmeasured["occupied_bandwidth_hz"]
    assert found.papr_db == pytest.approx(GAUSSIAN_PAPR_DB, abs=0.6)


@pytest.mark.parametrize(
    "flags, message",
    [
        ({"rate": None, "bandwidth": 1e6}, "Pass --rate"),
        ({"adjacent": 1e6}, "Add --bandwidth"),
        ({"bandwidth": 2e6, "adjacent": 1e6}, "would overlap"),
        ({"bandwidth": 2e6, "adjacent": 3.1e6}, "Both neighbours reach beyond .* 9.76 MS/s"),
        ({"bandwidth": 2e6, "offset_hz": "-3.5M"}, "The channel reaches beyond"),
        ({"rate": 5e6, "mask": "tests/formats/mask-1.csv"}, "The mask reaches beyond"),
        ({"bandwidth": -1}, "must be between"),
        ({"full_scale_dbm": "loud"}, "must be a number"),
    ],
)
def test_refusals(tmp_path, flags, message):
    with pytest.raises(ConfigError, match=message):
        hilbench.inspect(saved(tmp_path / "x", tone(0, 0, 100)), **{"rate": RATE} | flags)
