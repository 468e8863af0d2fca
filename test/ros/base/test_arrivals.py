import numpy as np
import pytest

from rssa_mpc_ros.ros.base.arrivals import Arrivals

START = 1.7e9


def misses(middleware, rate, skew=0.0):
    """Return how far off each arrival is found, for a recorder that polls at 10 Hz."""
    arrivals, came, found = Arrivals(), START + 0.013 + np.arange(0, 6, 1 / rate), []
    for poll in START + 0.1 * np.arange(62):
        waiting = came[len(found) : np.searchsorted(came, poll)]
        received = {"fast": waiting, "cyclone": 0 * waiting + poll + 1e-5, "old": 0 * waiting}
        stamps = np.column_stack([waiting - 2e-4 + skew, received[middleware]]).tolist()
        found += arrivals.times(poll + 50, poll, stamps, lasted=0.0)
    assert found == sorted(found)
    return np.abs(np.array(found) - 50 - came)


@pytest.mark.parametrize("middleware", ["fast", "cyclone", "old"])
@pytest.mark.parametrize("rate", [5, 20, 120])
def test_messages_from_this_computer_keep_their_times(middleware, rate):
    assert misses(middleware, rate).max() < 1e-3


@pytest.mark.parametrize("skew", [-3600, -0.04, 0.04, 2.0])
def test_poses_from_a_computer_with_another_clock_keep_theirs_to_a_frame(skew):
    assert misses("fast", 120, skew).max() < 1e-5
    assert misses("cyclone", 120, skew).max() < 1 / 120


@pytest.mark.parametrize("rate", [0.0, 0.5, 2.0])
def test_on_simulated_time_a_wait_counts_at_the_clocks_rate(rate):
    arrivals = Arrivals(simulated=True)
    arrivals.times(100.0, START, [], lasted=0.0)
    found = arrivals.times(100 + 0.1 * rate, START + 0.1, [(0, START + 0.025)], lasted=0.0)
    assert found == pytest.approx([100 + 0.025 * rate], abs=1e-5)


@pytest.mark.parametrize("reports_reception", [True, False])
def test_a_message_that_comes_during_a_slow_poll_is_not_dated_before_it_was_sent(reports_reception):
    sent = [999.995, 1000.004, 1000.012]
    stamps = [(time, time * reports_reception) for time in sent]
    assert Arrivals().times(5.0, 1000.0, stamps, 0.014) == pytest.approx([4.995, 5.004, 5.012])
