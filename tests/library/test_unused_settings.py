"""A stated setting either has an effect, or gets a warning that names it."""

import numpy as np
import pytest

import hilbench
from hilbench.config.families import all_profiles
from hilbench.config.keys import setting_types
from tests.helpers import cli, json_in_process

# Another value for every key that describes a link.
OTHER = {
    "waveform.modulation": "16qam",
    "waveform.code": "1/2",
    "waveform.carriers": 384,
    "waveform.cyclic_prefix": 40,
    "waveform.backoff_db": 20,
    "waveform.layout": "adaptive",
    "waveform.edge_carrier": 100,
    "waveform.pilots": 14,
    "waveform.pilot_reach": 0,
    "waveform.data_to_pilot_energy": 2,
    "waveform.delay_span": 7,
    "waveform.design_delay_us": 4,
    "waveform.design_speed_kmh": 400,
    "waveform.design_doppler": 0.5,
    "waveform.spreading": 48,
    "waveform.users": 3,
    "waveform.user": 1,
    "waveform.user_powers_db": [3, 0, 0, 0, 0, 0, 0, 0],
    "waveform.block_symbols": 16,
    "waveform.padding": 10,
    "waveform.frame_blocks": 100,
    "waveform.precoder": "hadamard",
    "waveform.precoder_matrix": [1, 0, 0, 0, 0, 0, 1, 0],
    "waveform.tx_antennas": 3,
    "waveform.rx_antennas": 3,
    "waveform.parameters": ["roll_off=0.3"],
    "receiver.name": "ble",
    "receiver.compare": ["one-tap"],
    "receiver.q": 1,
    "receiver.iterations": 1,
    "receiver.window": "hamming",
    "receiver.estimator": "blind",
    "receiver.basis": "polynomial",
    "receiver.search_carriers": 10,
    "receiver.workers": 2,
    "receiver.cleaning": False,
    "study.frames_per_draw": 2,
    "study.active_carriers": 48,
    "study.window_ratio": 0.5,
    "study.loading": True,
    "study.basis_variant": "ow",
    "study.basis_functions": 3,
    "study.basis_oversampling": 3,
    "study.order_bound": 6,
    "study.noise_correlation": 0.5,
    "study.symbol_correlation": 0.5,
    "study.assume_white": True,
}
COMB = "layout pilots pilot_reach data_to_pilot_energy"
USERS = "spreading users user user_powers_db"
BLOCKS = "block_symbols padding frame_blocks precoder precoder_matrix"
BASIS = "basis basis_variant basis_functions basis_oversampling"
STUDY = "frames_per_draw active_carriers window_ratio loading order_bound parameters"
LIVE = f"{STUDY} {BASIS.removeprefix('basis')}"
PAPER = "backoff_db edge_carrier delay_span search_carriers user"
PAPER += " workers cleaning frames_per_draw parameters design_doppler"
STATIC = f"{PAPER} {COMB} {USERS} {BASIS} q window active_carriers window_ratio loading iterations"
CORRELATIONS = "noise_correlation symbol_correlation assume_white"  # only paper-zp has them
ANY_LINK = ("waveform.rx_antennas", "receiver.cleaning")
CHOOSING_A_RECEIVER = (
    *ANY_LINK,
    *(f"receiver.{key}" for key in ("name", "compare", "q", "window")),
)
WORKERS = "receiver.workers"
# What each profile does not use, with its default receiver.
UNUSED = {
    "mobile": f"{USERS} {BLOCKS} {LIVE} iterations",
    "mobile-cdma": f"{BLOCKS} {LIVE} iterations",
    "mobile-mimo": f"{USERS} {BLOCKS} {LIVE}",
    "mobile-sc-fdma": f"{COMB} {USERS} {BLOCKS} {LIVE} basis q window iterations",
    "mobile-zp": f"{COMB} {USERS} {LIVE} basis q window design_doppler",
    "mobile-otfs": f"{COMB} {USERS} {BLOCKS} {LIVE} basis",
    "mobile-afdm": f"{COMB} {USERS} {BLOCKS} {LIVE} basis",
    "wifi": " ".join(key.partition(".")[2] for key in OTHER if key not in {*ANY_LINK, WORKERS}),
    "lte": " ".join(key.partition(".")[2] for key in OTHER if key not in ANY_LINK),
    "dvb-t": " ".join(
        key.partition(".")[2] for key in OTHER if key not in {*CHOOSING_A_RECEIVER, WORKERS}
    ),
    "paper-ofdm": f"{PAPER} {COMB} {USERS} {BLOCKS} {BASIS} estimator iterations order_bound",
    "paper-ofdm-pilots": f"{PAPER} {USERS} {BLOCKS} layout iterations order_bound",
    "paper-cdma": f"{PAPER} {COMB} {BLOCKS} {BASIS} estimator iterations order_bound window "
    "window_ratio",
    "paper-mimo": f"{PAPER} {COMB} {USERS} {BLOCKS} {BASIS} estimator iterations order_bound",
    "paper-sc-fdma": f"{STATIC} {BLOCKS} order_bound",
    "paper-otfs": f"{STATIC} {BLOCKS.replace('frame_blocks', '')} order_bound",
    "paper-afdm": f"{STATIC.replace('parameters', '')} {BLOCKS} order_bound",
    "paper-zp": f"{STATIC} carriers cyclic_prefix design_delay_us design_speed_kmh",
}
UNUSED |= {name: f"{UNUSED[name]} {CORRELATIONS}" for name in UNUSED.keys() - {"paper-zp"}}
UNUSED["paper-zp"] += " assume_white"  # without a correlation


def named(warnings):
    return {sentence.partition(" has no effect: ")[0] for sentence in warnings}


def outcome(profile, keys):
    """The warnings, and everything that the link gives."""
    if profile.startswith("paper-"):
        result = hilbench.sweep(profile=profile, blocks=16, snr_db=3, workers=1, set=keys)
        return result.warnings, [(point.bits, point.bit_errors) for point in result.points]
    modem = hilbench.Modem(profile=profile, set=keys)
    if profile in ("wifi", "lte", "dvb-t"):
        return modem.warnings, len(modem.receive(np.zeros(999)))
    samples = modem.transmit(2).samples
    got = modem.receive(hilbench.Emulator(profile=profile).process(samples))
    return modem.warnings, [samples.tobytes(), got.symbols.tobytes()]


def test_every_key_and_family_is_listed():
    sections = ("waveform.", "receiver.", "study.")
    assert {*OTHER, "waveform.kind"} == {key for key in setting_types() if key.startswith(sections)}
    families = {profile.name: profile.kind for profile in all_profiles(plug_ins=False)}
    assert {families[name] for name in UNUSED} == set(families.values())
    assert {name for name in families if name.startswith("paper-")} < set(UNUSED)


@pytest.mark.parametrize("profile", UNUSED)
def test_each_key_that_a_family_does_not_use_is_named_and_changes_nothing(profile, caplog):
    leaves = UNUSED[profile].split()
    unused = {key: value for key, value in OTHER.items() if key.partition(".")[2] in leaves}
    if profile.startswith("paper-"):  # a sweep has a flag of this name, so it refuses the key
        del unused["receiver.workers"]
    warnings, result = outcome(profile, unused)
    assert named(warnings) == set(unused)
    assert all(sentence in caplog.text for sentence in warnings)
    assert outcome(profile, {}) == ([], result)


@pytest.mark.parametrize("profile", UNUSED)
def test_no_other_key_is_named(profile):
    for key, value in OTHER.items():
        if key.partition(".")[2] not in UNUSED[profile].split():
            try:
                if profile.startswith("paper-"):
                    warnings = outcome(profile, {key: value})[0]
                else:
                    warnings = hilbench.Modem(profile=profile, set={key: value}).warnings
            except hilbench.ConfigError:
                continue  # refused, which is no silence either
            if key == "receiver.compare" and not profile.startswith("paper-"):
                assert named(warnings) == {key}  # a Modem has one receiver
            else:
                assert not warnings


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"channel": "awgn", "speed_kmh": 300}, "channel.speed_kmh"),
        ({"channel": "awgn", "doppler": 0}, ""),
        ({"set": {"taps": 3, "tone_hz": 1e3}}, "channel.taps channel.tone_hz"),
        (
            {"set": {"los_angle_deg": 0, "rx_correlation": 0.5}},
            "channel.los_angle_deg channel.rx_correlation",
        ),
        ({"channel": "exponential", "set": {"taps": 3, "decay_samples": 1}}, ""),
        ({"tx_gain_db": 0, "cable_loss_db": 30}, "radio.tx_gain_db radio.cable_loss_db"),
        ({"set": {"cycle_frames": 8, "buffers": 4}}, "radio.cycle_frames radio.buffers"),
        ({"set": {"ring_seconds": 1}}, "run.ring_seconds"),
        ({"receiver": "one-tap", "q": 3}, "receiver.q"),
        ({"receivers": "one-tap,turbo", "q": 2, "iterations": 2}, ""),
        ({"tx_only": True, "q": 1, "snr_db": 3}, "receiver.q channel.snr_db"),
        ({"code": "none", "force": True, "realtime": False, "set": {"rx_antennas": 1}}, ""),
    ],
    ids=str,
)
def test_in_a_run(options, expected):
    assert named(hilbench.run(frames=2, **options).warnings) == set(expected.split())


def test_in_the_other_commands(tmp_path):
    sent, faded = tmp_path / "sent.sigmf-meta", tmp_path / "faded.sigmf-meta"
    done = hilbench.transmit(sent, frames=2, snr_db=10, receiver="turbo", workers=2)
    assert named(done.warnings) == {"channel.snr_db", "receiver.workers"}
    done = hilbench.emulate(sent, faded, snr_db=9, channel_out=tmp_path / "a.channel", q=3)
    assert named(done.warnings) == {"run.channel_out", "receiver.q"}
    done = hilbench.replay(faded, snr_db=3, rx_gain_db=20, record=tmp_path / "b", q=2)
    assert named(done.warnings) == {"channel.snr_db", "radio.rx_gain_db", "run.record"}
    assert named(hilbench.doctor(modulation="16qam").warnings) == {"waveform.modulation"}
    assert named(hilbench.Emulator(channel="awgn", doppler_hz=9, code="1/2").warnings) == {
        "channel.doppler_hz",
        "waveform.code",
    }
    assert named(hilbench.Modem(snr_db=9).warnings) == {"channel.snr_db"}


def test_a_recordings_own_keys_get_no_warning(tmp_path):
    hilbench.transmit(path := tmp_path / "a.sigmf-meta", frames=2, set={"users": 3})
    assert hilbench.replay(path).warnings == []


def test_a_sweep_names_only_what_no_point_uses():
    def warned(**options):
        return named(hilbench.sweep(blocks=16, workers=1, **options).warnings)

    assert warned(tx_gain_db="-20,-10", rx_gain_db=30) == {"radio.tx_gain_db", "radio.rx_gain_db"}
    assert warned(channel="awgn,eva", speed_kmh=100, frequency="5 GHz") == set()
    assert warned(frequency="5 GHz", set={"search_carriers": 9}) == {
        "radio.frequency",
        "receiver.search_carriers",
    }
    assert warned(profile="mobile,mobile-cdma", set={"users": 3}) == set()
    assert warned(profile="paper-ofdm-pilots", csi="true", estimator="ls") == {"receiver.estimator"}


def test_the_command_warns_on_standard_error_and_in_its_result(tmp_path):
    (bench := tmp_path / "bench.toml").write_text("[waveform]\nusers = 3\n")
    arguments = "run", bench, "--frames", 2, "--set", "precoder=hadamard", "--out"
    done = cli(*arguments, tmp_path / "a")
    assert done.returncode == 0
    assert "Warning: waveform.users has no effect" in done.stderr
    expected = {"waveform.users", "waveform.precoder"}
    assert named(json_in_process(*arguments, tmp_path / "b")["warnings"]) == expected
    swept = json_in_process("sweep", bench, "--blocks", 16, "--workers", 1)
    assert named(swept["warnings"]) == {"waveform.users"}
