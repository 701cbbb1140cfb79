import os

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

collect_ignore = ["devices/flowgraph.py"]  # it runs under the Python that has GNU Radio

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# These wait for a clock, a socket or another process, as does every test with a stand-in.
LIVE = (
    *("tests/radios/", "tests/telemetry/", "tests/docs/test_walkthroughs", "tests/link/test_air"),
    *("tests/reports/test_monitor", "tests/reports/test_live", "tests/reports/test_lost_fix"),
    *("tests/bench/test_crashes", "tests/bench/test_commands", "tests/bench/test_doctor"),
    *("tests/bench/regression/test_job_endings", "tests/bench/regression/test_unheard_time"),
    *("tests/bench/regression/test_stated_time", "tests/families/wifi/test_live"),
    *("tests/captures/test_recorder", "tests/studies/test_workers", "tests/test_pytest_plugin"),
    "tests/instruments/test_rack",
)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(LIVE) or "stand_in" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.live)


@pytest.fixture
def stand_in():
    """A function that starts a stand-in radio for one test. See docs/guides/stand-ins.md."""
    from tests.devices.launch import stand_ins

    with stand_ins() as start:
        yield start
