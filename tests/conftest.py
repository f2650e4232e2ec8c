import signal

import pytest

from gaugeopt.runtime.scheduler import connect


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, and its children inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def client():
    with connect("local", 2) as client:
        yield client
