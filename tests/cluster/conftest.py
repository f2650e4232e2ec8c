import pytest

from gaugeopt.runtime.scheduler import connect


@pytest.fixture(scope="session")
def client():
    with connect("local", 2) as client:
        yield client
