import time

import psutil
import pytest


@pytest.fixture
def eventually():
    """Wait for a condition to hold, however busy the machine is, and return its value."""

    def wait(condition):
        deadline = time.monotonic() + 90
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return value

    return wait


@pytest.fixture
def gone():
    """Whether none of some processes is alive."""

    def alive(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lambda pids: not any(map(alive, pids))
