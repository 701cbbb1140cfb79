import os

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

collect_ignore = ["devices/flowgraph.py"]  # it runs under the Python that has GNU Radio

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def stand_in():
    """A function that starts a stand-in radio for one test. See docs/guides/stand-ins.md."""
    from tests.devices.launch import stand_ins

    with stand_ins() as start:
        yield start
