"""A take-off is repeated until it has an effect, and never after an order to land."""

import pytest

from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.vehicles.px4.channels import ARM
from support.worlds import SPARSE, failsafes, on_ground, run

PROFILES = pytest.mark.parametrize("profile", ["bebop2", "crazyflie", "px4"])


def losing(count, profile="bebop2", **changes):
    """Return a world whose take-off has been called, and a list of the orders' times."""
    world, orders = on_ground(profile, **SPARSE, **changes), []
    receive = world.driver.receive

    def lossy(channel, fields):
        if channel.name == "takeoff" or ARM.items() <= fields.items():
            orders.append(world.time)
            if len(orders) <= count:
                return {}
        return receive(channel, fields)

    world.driver.receive = lossy
    end = world.time + 10
    while not world.call("takeoff")[0]:
        assert run(world, 0.5)[-1].time < end
    return world, orders


@PROFILES
def test_two_lost_orders_only_delay_the_take_off(profile):
    world, orders = losing(2, profile)
    assert not failsafes(run(world, 10))
    assert world.loop.mode.value == "tracking"
    assert len(orders) >= 3


ENDINGS = {
    "land": lambda world: world.call("land"),
    "ctrl-c": lambda world: world.interrupt(),
    "dead controller": lambda world: world.dead.add("controller"),
    "pilot": lambda world: world.guard.on_pilot(world.time, Command(0, 0, 0, 0)),
}


@pytest.mark.parametrize(
    ("profile", "ending"),
    [*(("bebop2", ending) for ending in ENDINGS), ("crazyflie", "land"), ("px4", "land")],
)
def test_no_repeat_follows_the_end_of_the_flight(profile, ending):
    world, orders = losing(1, profile)
    while not orders:
        world.tick()
    ENDINGS[ending](world)
    assert max(tick.position[2] for tick in run(world, 6)) == 0
    assert len(orders) == 1


@pytest.mark.parametrize("driver", ["ros2", "autonomy", "bridged"])
@pytest.mark.parametrize("seen", [True, False])
def test_a_bebop_that_came_down_by_itself_stays_down(driver, seen):
    world, orders = losing(0, simulator__driver=driver, simulator__ramp_seconds=0.3)
    frames = world.mocap.frames
    if not seen:
        world.mocap.frames = lambda: frames()[:0]
    while world.drone.position[2] < 0.1:
        world.tick()
    world.drone.land()
    while world.drone.phase != "landed":
        world.tick()
    world.mocap.frames = frames
    assert max(tick.position[2] for tick in run(world, 5)) == 0
    assert len(orders) == 1
