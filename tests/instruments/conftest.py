import pytest

from tests.devices.attenuator import Attenuator
from tests.devices.launch import stand_ins


@pytest.fixture
def attenuator():
    """The stand-in attenuator, in this process and with no cable."""
    with stand_ins():
        stand_in = Attenuator(0)
        yield stand_in
        stand_in.inject("absent")
