import numpy as np
import pytest

from hilbench.core.stream import Gap
from tests.families.listening import same_for_any_workers
from tests.families.wifi.test_finder import burst, good, impair, receive
from tests.families.wifi.transmitter import RATES, frame


@pytest.mark.parametrize("limit", [None, 150])
def test_workers_change_nothing(limit):
    rng = np.random.default_rng(0)
    later = frame(rng.bytes(2000), 6, rotated=(0, 1))[:2000]
    air = np.tile(np.r_[burst(rng, RATES, 300)[1], later, np.zeros(200)], 60)
    pieces = np.array_split(0.1 * impair(rng, air, 16, 50e3), 40)
    pieces[25] = Gap(len(pieces[25]), "recorded")
    # At this rate there are several statuses.
    summary = same_for_any_workers(pieces, profile="wifi", sample_rate=2e6, limit=limit)
    assert {"ok", "bad-fcs", "802.11n"} <= set(summary.outcomes)
    assert summary.frames_expected == pytest.approx(limit or 525, abs=0 if limit else 10)


def test_more_frames_in_one_piece_than_one_search_returns():
    sent, samples = burst(np.random.default_rng(0), [54], 14, pause=0)
    assert good(receive(np.tile(samples, 600))) == sent * 600
