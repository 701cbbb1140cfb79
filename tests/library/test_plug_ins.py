"""Stages of the user's own, on every family and in every command."""

import json
import sys

import numpy as np
import pytest
from distributed import LocalCluster
from scipy.stats import norm

import hilbench
from hilbench.core import registry
from tests.helpers import cli
from tests.link.streams import built_in_estimate_as_plug_in

PROFILES = ["mobile", "mobile-cdma", "mobile-mimo", "mobile-sc-fdma", "mobile-zp"]
every_profile = pytest.mark.parametrize("profile", PROFILES)
HERE = "tests.library.stages"


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {kind: {} for kind in registry._registered})


@pytest.fixture
def stages():
    from tests.library import stages

    return stages


def errors(summary):
    return [score.bit_errors for score in (summary, *summary.compared)]


@pytest.mark.parametrize(
    "profile, receivers",
    [
        ("mobile", "one-tap,ble,bdfe,w-ble,w-bdfe"),
        ("mobile-cdma", "one-tap,ble,w-ble"),
        ("mobile-mimo", "one-tap,w-ble,w-bdfe"),
        ("mobile-sc-fdma", "mmse-le,mmse-dfe,iterative"),
        ("mobile-zp", "zf,mmse-dfe"),
    ],
)
def test_the_staged_path_decides_as_the_fused_one_does(profile, receivers):
    """The built-in estimate, handed back as a plug-in's, sends every receiver the staged way."""
    link = {"profile": profile, "modulation": "16qam"}
    sent = hilbench.Modem(**link).transmit(6)
    snr_db = 10 if profile == "mobile-zp" else 17
    samples = hilbench.Emulator(profile=profile, snr_db=snr_db).process(sent.samples)
    hand_back = built_in_estimate_as_plug_in(samples, **link)
    for receiver in receivers.split(","):
        fused = hilbench.Modem(**link, receiver=receiver).receive(samples)
        staged = hilbench.Modem(**link, receiver=receiver, estimator=hand_back).receive(samples)
        wrong = np.sum((fused.llrs < 0) != sent.bits)
        assert wrong > 10
        # Rounding may turn a marginal decision, and feedback then its neighbours.
        assert np.unpackbits(fused.payloads ^ staged.payloads).sum() <= 2 + 0.002 * wrong, receiver
        assert np.median(abs(staged.llrs / fused.llrs - 1)) < 0.01, receiver


@pytest.mark.parametrize(
    "profile, linear, keys",
    [
        ("mobile", "w-ble", {"snr_db": 10}),
        ("mobile-cdma", "w-ble", {"snr_db": 10}),
        # The built-in receiver designs a window for each antenna, and a band function gets one.
        ("mobile-mimo", "w-ble", {"snr_db": 10, "window": "none"}),
        ("mobile-sc-fdma", "mmse-le", {"snr_db": 10}),
        ("mobile-zp", "mmse", {"snr_db": 0}),
    ],
)
def test_a_band_function_is_the_linear_receiver_of_every_family(profile, linear, keys):
    summary = hilbench.run(
        profile=profile, frames=10, set=keys, receivers=[linear, hilbench.banded_mmse]
    )
    built_in, own = errors(summary)
    assert summary.compared[0].receiver == "banded_mmse"
    assert built_in > 10 and own == pytest.approx(built_in, rel=0.01)


@pytest.mark.parametrize("tx, rx", [(1, 2), (3, 2), pytest.param(4, 4, marks=pytest.mark.slow)])
def test_a_band_function_takes_any_antennas(tx, rx):
    link = {"profile": "mobile-mimo", "set": {"tx_antennas": tx, "rx_antennas": rx}, "q": 1}
    summary = hilbench.run(**link, frames=4, snr_db=8, receivers=["w-ble", hilbench.banded_mmse])
    assert errors(summary)[1] == pytest.approx(summary.bit_errors, rel=0.03) and summary.bit_errors


def test_a_detector_written_from_the_model_matches_the_one_tap_receiver(stages):
    summary = hilbench.run(frames=10, receivers=["one-tap", stages.divide])
    assert errors(summary)[0] == errors(summary)[1] > 1000


def test_the_band_is_that_of_the_model():
    modem = hilbench.Modem()
    sent, shares = modem.transmit(4), []

    def explain(spectra, channel, prior):
        cells = sent.cells[spectra.numbers]
        for q in 0, 4:
            windows = np.lib.stride_tricks.sliding_window_view
            around = windows(np.pad(cells, [(0, 0)] * 3 + [(q, q)]), 2 * q + 1, axis=-1)
            left = spectra.values - np.sum(channel.band(spectra, q)[:, :, 0] * around, axis=-1)
            shares.append(np.sum(abs(left) ** 2) / np.sum(abs(spectra.values) ** 2))
        return prior

    samples = hilbench.Emulator(profile="mobile").process(sent.samples)
    hilbench.Modem(receiver=explain).receive(samples)
    assert shares[0] == pytest.approx((np.pi * 0.256) ** 2 / 6, rel=0.25)
    assert shares[1] < 0.2 * shares[0]


@every_profile
def test_each_stage_sees_each_frame_once_with_its_number(profile, stages, tmp_path):
    """Neither the warm-up, nor the monitor's pictures, nor further workers show it one again."""
    seen = {"function": [], "detector": [], "estimator": [], "code": []}

    def function(band, residual, prior, noise, number):
        seen["function"].append(number)
        return hilbench.banded_mmse(band, residual, prior, noise)

    def detector(spectra, channel, prior):
        seen["detector"] += spectra.numbers.tolist()
        return prior

    def estimator(spectra, grid, prior):
        seen["estimator"] += spectra.numbers.tolist()
        return np.ones((*spectra.values.shape[:2], *grid.pilots.shape))

    class Counting(stages.Repetition):
        def decode(self, llrs, numbers):
            seen["code"] += numbers.tolist()
            return super().decode(llrs)

    link = {
        "profile": profile,
        "frames": 14,
        "sample_rate": 200e3,
        "set": {"start_samples": 30_000},
    }
    endpoint = f"ipc://{tmp_path}/events"
    link["set"]["queue_seconds"] = 60
    hilbench.run(**link, receivers=[function, detector], estimator=estimator, publish=endpoint)
    hilbench.run(**link, code=Counting(), workers=2)
    assert seen == {stage: list(range(14)) for stage in seen}


def test_an_own_estimator_is_asked_again_in_each_turbo_pass(stages):
    priors = []

    def estimator(spectra, grid, prior):
        priors.append(prior is not None)
        return stages.from_pilots(spectra, grid, prior)

    slow = {"frames": 4, "doppler": 0.01, "channel": "epa"}
    assert hilbench.run(**slow, receiver="turbo", iterations=2, estimator=estimator).ber < 2e-3
    assert priors == [False, True, True]


def test_an_iterative_detector_gains_from_the_turbo_loop():
    looping = hilbench.ReceiverSpec(
        "looping", banded=True, windowed=True, iterative=True, filter=hilbench.banded_mmse
    )
    summary = hilbench.run(frames=16, snr_db=20, receivers=["w-ble", looping, "turbo"])
    linear, staged, fused = errors(summary)
    assert staged < 0.7 * linear and staged < 1.5 * fused


@every_profile
def test_an_own_code_follows_its_formula(profile, stages):
    """Three copies of a bit, added up as soft bits, have three times its SNR."""
    cable = {"profile": profile, "channel": "awgn", "frames": 100 if "cdma" in profile else 12}
    coded = hilbench.run(**cable, snr_db=-3 if "cdma" in profile else 2, code=stages.Repetition())
    assert coded.raw_ber > 0.02
    assert coded.ber == pytest.approx(norm.sf(3**0.5 * norm.isf(coded.raw_ber)), rel=0.25, abs=2e-4)
    assert coded.bits < coded.raw_bits / 3


def test_frames_of_an_own_code_are_never_scored_by_another(stages, tmp_path):
    hilbench.transmit(tmp_path / "own.cf32", frames=5, code=stages.Repetition)
    summary = hilbench.replay(tmp_path / "own.cf32", rate=1.92e6)
    assert summary.frames_received == 0 and "plug-in" in summary.diagnosis[0]


@pytest.mark.parametrize("as_object", [False, True])
def test_a_recording_never_loads_code(as_object, stages, tmp_path, monkeypatch):
    path = tmp_path / "own.sigmf-meta"
    code, receiver = f"{HERE}:Repetition", f"{HERE}:divide"
    if as_object:
        code, receiver = stages.Repetition(), stages.divide
    live = hilbench.run(frames=6, code=code, receiver=receiver, record=path)
    again = hilbench.replay(path, code=code, receiver=receiver)
    assert again.raw_bit_errors == live.raw_bit_errors > 0
    assert hilbench.replay(path, code=code).receiver == "w-ble"

    monkeypatch.delitem(sys.modules, HERE)
    with pytest.raises(hilbench.ConfigError, match=r"never loads code.*--code"):
        hilbench.replay(path)
    assert "inspect never loads" in hilbench.inspect(path).warnings[0]
    hilbench.emulate(path, tmp_path / "faded.sigmf-meta", snr_db=20)
    with pytest.raises(hilbench.ConfigError, match="never loads code"):
        hilbench.replay(tmp_path / "faded.sigmf-meta")
    assert HERE not in sys.modules


@pytest.mark.parametrize(
    "section, key",
    [
        ("waveform", "kind"),
        ("waveform", " Code"),
        ("receiver", "name"),
        ("receiver", "estimator"),
        ("receiver", "compare"),
    ],
)
def test_nor_does_one_that_was_edited_to(section, key, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('loaded')\n")
    monkeypatch.syspath_prepend(tmp_path)
    hilbench.transmit(path := tmp_path / "a.sigmf-meta", frames=3)
    meta = json.loads(path.read_text())
    table = meta["global"]["hilbench:link"]["settings"][section]
    table.pop(key.strip().lower())
    table[key] = "planted:anything"
    path.write_text(json.dumps(meta))
    hilbench.inspect(path)
    if section == "receiver":
        assert hilbench.replay(path).frames_received == 3
    else:
        with pytest.raises(hilbench.ConfigError, match="never loads code"):
            hilbench.replay(path)


def test_objects_names_and_references_give_one_sweep_on_any_workers(stages):
    def local(spectra, channel, prior):  # no worker could import this
        return stages.divide(spectra, channel, prior)

    def counts(**options):
        result = hilbench.sweep(snr_db="5,10", blocks=2048, doppler=0.01, **options)
        return [(point.bits, point.bit_errors) for point in result.points]

    names = {"estimator": "from_pilots", "code": "Repetition", "channel": "Echo"}
    references = {key: f"{HERE}:{name}" for key, name in names.items()}
    expected = counts(receiver=f"{HERE}:divide", **references, workers=1)
    assert all(wrong for _, wrong in expected)
    objects = {key: getattr(stages, name) for key, name in names.items()}
    assert counts(receiver=local, **objects, workers=2) == expected

    hilbench.register("receiver", "mine", local)
    for kind, plug_in in objects.items():
        hilbench.register(kind, "mine", plug_in)
    registered = dict.fromkeys([*objects, "receiver"], "mine")
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster:
        assert counts(**registered, scheduler=cluster.scheduler_address) == expected
        # The worker keeps its simulators, but must not take a namesake for the same plug-in.
        hilbench.register("receiver", "mine", lambda spectra, channel, prior: prior)
        assert counts(**registered, scheduler=cluster.scheduler_address) != expected


def test_objects_of_one_name_get_curves_of_their_own(stages):
    echoes = [stages.Echo(None, gain) for gain in (0.1, 0.99)]
    twins = [lambda *arrays, k=k: hilbench.banded_mmse(*arrays[:3], k * arrays[3]) for k in (1, 99)]
    result = hilbench.sweep(channel=echoes, receivers=twins, snr_db=8, blocks=64, workers=1)
    assert [(point.values["channel"], point.receiver) for point in result.points] == [
        (channel, receiver) for channel in ("Echo", "Echo-2") for receiver in ("lambda", "lambda-2")
    ]
    assert result.points[0].bit_errors < result.points[2].bit_errors / 3


@pytest.mark.parametrize("profile", ["paper-ofdm", "paper-ofdm-pilots", "paper-cdma", "paper-mimo"])
def test_a_band_function_joins_the_published_curves(profile):
    options = {"profile": profile, "esn0_db": 10, "blocks": 64, "q": 1, "workers": 1}
    built_in, own = hilbench.sweep(**options, receivers=["w-ble", hilbench.banded_mmse]).points
    assert own.bit_errors == pytest.approx(built_in.bit_errors, abs=2) and own.bit_errors > 50


def test_own_stages_in_the_published_model_with_pilots(stages):
    options = {"profile": "paper-ofdm-pilots", "blocks": 128, "workers": 1}
    one_tap, own = hilbench.sweep(**options, receivers=["one-tap", stages.divide]).points
    assert own.bit_errors == pytest.approx(one_tap.bit_errors, rel=0.2)
    [point] = hilbench.sweep(**options, estimator=stages.no_channel).points
    assert point.details["channel_mse"] == pytest.approx(1, abs=0.15)


def test_with_the_true_channel_an_own_detector_matches_the_built_in_one():
    for profile, linear in ("mobile", "w-ble"), ("mobile-sc-fdma", "mmse-le"):
        receivers = [linear, hilbench.banded_mmse]
        options = {"csi": "true", "snr_db": 10, "blocks": 128, "workers": 1}
        built_in, own = hilbench.sweep(profile=profile, receivers=receivers, **options).points
        assert own.bit_errors == pytest.approx(built_in.bit_errors, rel=0.05)


def test_regress_takes_objects(stages, tmp_path):
    suite = tmp_path / "suite.toml"
    suite.write_text('seconds = 0.5\n[[case]]\nname = "fast"\nlimits = { ber = 1e-2 }\n')
    own = {"good": hilbench.banded_mmse, "poor": stages.divide}
    verdicts = [hilbench.regress(suite, receiver=own[k], out=tmp_path / k).verdict for k in own]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"receiver": lambda samples: 0}, "not a function of"),
        ({"receiver": lambda spectra, channel, prior: spectra.values}, "must return SoftSymbols"),
        ({"receiver": lambda spectra, channel, prior: (np.ones(3), 1)}, "returned the shape"),
        ({"estimator": lambda spectra, grid, prior: spectra.values}, r"\(frames, rx, tx, blocks"),
        ({"estimator": lambda s, grid, prior: s.values[:, None] * np.nan}, "NaN"),
        ({"estimator": "lmmsee"}, "Did you mean 'lmmse'"),
        ({"estimator": "no.such:thing"}, "Cannot load the estimator"),
        ({"code": object()}, "lacks lengths, encode, decode"),
        ({"channel": lambda scenario: 3}, "must give delays"),
        ({"family": dict}, "subclass of hilbench.GridFamily"),
        ({"family": hilbench.GridFamily}, "lacks grid"),
        ({"radio": hilbench.Radio}, "lacks"),
        ({"profile": "paper-zp", "receiver": hilbench.banded_mmse}, "no preamble"),
    ],
)
def test_a_wrong_plug_in_is_told_what_is_wanted(options, words):
    with pytest.raises(hilbench.ConfigError, match=words):
        hilbench.run(frames=3, **options)


def test_an_exception_in_a_plug_in_names_it_with_the_frame_and_the_line(stages, tmp_path):
    with pytest.raises(ZeroDivisionError):
        hilbench.run(frames=3, receiver=stages.failing)
    for command in ["run", "--frames", 3, "--out", tmp_path], ["sweep", "--blocks", 4096]:
        done = cli(*command, "--receiver", f"{HERE}:failing")
        assert done.returncode == 2
        assert f"receiver {HERE}:failing on frames 0 to" in done.stderr
        assert "stages.py, line" in done.stderr


def test_emulate_takes_an_own_channel(stages, tmp_path):
    hilbench.transmit(sent := tmp_path / "sent.sigmf-meta", frames=2)
    hilbench.emulate(sent, faded := tmp_path / "faded.sigmf-meta", channel=stages.Echo)
    [x], [y] = (np.hstack(list(hilbench.open_capture(path).pieces())) for path in (sent, faded))
    assert np.allclose(y[: len(x)], np.convolve(x, [1, 0, 0.7])[: len(x)] / 1.49**0.5, atol=1e-5)


@pytest.mark.parametrize(
    "profile, takes",
    [
        ("paper-ofdm-pilots", "receiver estimator"),
        ("paper-ofdm", "receiver"),
        ("paper-cdma", "receiver"),
        ("paper-mimo", "receiver"),
        ("paper-sc-fdma", ""),
        ("paper-zp", ""),
    ],
)
def test_a_published_model_uses_a_plug_in_or_refuses_it(profile, takes, stages):
    def guess(spectra, channel, prior):
        return hilbench.SoftSymbols(np.ones(prior.means.shape), np.ones(prior.means.shape))

    options = {"profile": profile, "blocks": 16, "workers": 1}
    own = {"receiver": guess, "estimator": stages.no_channel}
    for kind, plug_in in (own | {"code": stages.Repetition, "channel": stages.Echo}).items():
        if kind in takes.split():
            assert hilbench.sweep(**options, **{kind: plug_in}).points[0].ber > 0.4
        else:
            with pytest.raises(hilbench.ConfigError):
                hilbench.sweep(**options, **{kind: plug_in})
