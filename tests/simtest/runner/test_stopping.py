import signal
import sys
import time

import pytest

from simtest.runner.cluster import Cluster
from simtest.runner.stopping import interruptible


class Raises:
    """Python prints and drops what a finalizer raises, as it does for a hook on garbage collection."""

    def __init__(self, fault):
        self.fault = fault

    def __del__(self):
        raise self.fault


@pytest.fixture
def ctrl_c():
    """Tests that run as a background job ignore it."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_that_python_drops_still_stops_a_run():
    def wait():
        with Cluster(workers=1):
            Raises(KeyboardInterrupt)
            for _ in range(3000):
                time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        wait()


def test_other_faults_reach_the_callers_hook_which_is_put_back(monkeypatch):
    seen = []
    monkeypatch.setattr(sys, "unraisablehook", hook := lambda fault: seen.append(fault.exc_type))
    with interruptible():
        Raises(ValueError)
    assert seen == [ValueError]
    assert sys.unraisablehook is hook
