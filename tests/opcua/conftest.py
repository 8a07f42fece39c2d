import pytest

from tests.support.plant import HandPlant
from tests.support.relay import Relay


@pytest.fixture(scope="module")
def plant():
    """Shared, as it is slow to start. Each test names its own tags."""
    with HandPlant() as server:
        yield server


@pytest.fixture
def relay(plant):
    with Relay(plant.port) as network:
        yield network
