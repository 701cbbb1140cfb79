import pytest

import hilbench
from hilbench.core.errors import ConfigError


def sweep(receivers, blocks=32, **options):
    found = hilbench.sweep(
        profile="paper-mimo", receivers=receivers, blocks=blocks, workers=1, **options
    )
    return [point.ber for point in found.points]


def test_es_n0_is_per_stream_and_diversity_follows_the_closed_form():
    """Two-branch maximal ratio combining in Rayleigh fading, at an Eb/N0 of 3 dB."""
    wrong = (1 - (10**0.3 / (1 + 10**0.3)) ** 0.5) / 2
    still = {"doppler": 0, "ebn0_db": 3, "blocks": 1024}
    [combined] = sweep("one-tap", **still, set={"tx_antennas": 1})
    assert combined == pytest.approx(wrong**2 * (3 - 2 * wrong), rel=0.06)
    [shared] = sweep("one-tap", **still)
    assert combined < shared < wrong  # between no second stream, and zero forcing it


@pytest.mark.parametrize("q", [2, 4])
def test_spare_antennas_stay_stable_at_high_snr(q):
    options = {"set": {"rx_antennas": 4, "loading": True}, "modulation": "16qam", "q": q}
    assert sweep("w-ble,turbo,bit-turbo,full-block", 4, esn0_db=60, **options) == [0] * 4


@pytest.mark.parametrize(
    "options, cause",
    [({"sync": True}, "no --sync"), ({"set": {"rx_correlation": 0.5}}, "mobile profile")],
)
def test_what_is_not_modelled_is_refused(options, cause):
    with pytest.raises(ConfigError, match=cause):
        sweep("turbo", **options)
