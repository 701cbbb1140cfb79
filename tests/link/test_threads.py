"""A link that is called from Python takes one core, as the command does."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hilbench.link.loop import Link
from tests.link.streams import CABLE, settings_of, signal


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(("stated", "expected"), [(None, 1), ("2", 2)])
def test_blas_has_one_thread_unless_the_environment_says_otherwise(monkeypatch, stated, expected):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    if stated:
        monkeypatch.setenv("OMP_NUM_THREADS", stated)
    seen = set()
    link = Link(settings_of(**CABLE), on_frames=[lambda *_: seen.update(blas_threads())])
    samples = signal(60, **CABLE)
    with threadpool_limits(2):
        link.process(samples)
        assert seen == {expected}
        link.finish()
        assert seen == {expected}
        assert blas_threads() == {2}
