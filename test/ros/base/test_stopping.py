from signal import SIGINT, SIGTERM

import pytest

from rssa_mpc_ros.ros.base import stopping
from support.worlds import engaged, failsafes, run


@pytest.mark.parametrize(
    ("echoed", "signals", "repeated"),
    [
        ("", [(0, SIGINT), (0.02, SIGINT)], False),
        ("", [(0, SIGINT), (1, SIGTERM), (3, SIGTERM)], False),
        ("", [(0, SIGINT), (0.1, stopping.HURRY_SIGNAL)], True),
        ("", [(0, SIGINT), (0.05, SIGTERM), (0.3, SIGINT)], True),
        ("1", [(0, SIGINT), (0.6, SIGINT)], False),
        ("1", [(0, SIGINT), (0.05, SIGINT), (0.3, SIGINT)], True),
        ("1", [(0, SIGINT), (2, SIGINT)], True),
    ],
)
def test_one_key_press_never_counts_as_two(echoed, signals, repeated, monkeypatch):
    monkeypatch.setenv(stopping.ECHO_VARIABLE, echoed)
    interruptions = stopping.Interruptions()
    for now, number in signals:
        with monkeypatch.context() as patch:
            patch.setattr(stopping.time, "monotonic", lambda now=now: now)
            interruptions.handle(number, None)
    assert (interruptions.first, interruptions.repeated) == ("SIGINT", repeated)


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie", "px4"])
def test_the_nodes_wait_for_a_landing_from_a_high_hall(profile):
    world = engaged(profile, arena__max=[2, 2, 12], simulator__start=[0, 0, 11.5])
    assert not failsafes(run(world, 1))
    world.interrupt()
    end = world.time + stopping.landing_wait(world.config)
    while world.guard.state != "idle" and world.time < end:
        world.tick()
    assert (world.guard.state, world.loop.supervisor.event.reason) == ("idle", "landed")
    assert world.drone.position[2] < 0.05
