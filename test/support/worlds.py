"""Simulated flights on a simulated clock."""

import copy
from dataclasses import replace
from functools import cache

from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.flight.control.design import design_drone
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import Config
from rssa_mpc_ros.sim.world import World

_design = cache(design_drone)
# Frames are half of a flight's cost. This is for tests that do not judge the estimate.
SPARSE = {"simulator__mocap_rate": 60}
# The controllers that were used last, and those that the running test has borrowed.
_built, _KEPT, lent = {}, 12, set()
NOT_DESIGNED = ("simulator", "seed", "reference", "waypoints", "land_after_waypoints", "body")
NOT_DESIGNED += ("supervisor", "injector", "disturbance", "up_axis", "yaw", "max_yaw_rate_deg")
NOT_DESIGNED += ("trajectory", "shape", "reference_yaw", "crazyflie", "px4")


def settings(profile="bebop2", **changes):
    """Return a config. Two underscores in a name stand for the dot."""
    return load_config(profile, {key.replace("__", "."): value for key, value in changes.items()})


def controller_for(config):
    """Building the QPs takes longer than most flights, so each test may borrow them once."""
    alike = replace(config, **{name: getattr(Config(), name) for name in NOT_DESIGNED})
    key = alike, config.supervisor.solve_seconds
    if key in lent:
        return DroneController(config, _design(alike))
    lent.add(key)
    if key not in _built:
        _built[key] = DroneController(config, _design(alike))
        for stale in list(_built)[:-_KEPT]:
            del _built[stale]
    _built[key] = _built.pop(key)
    controller = copy.copy(_built[key])
    controller.config = config
    controller.reset()
    controller.set_obstacles(config.obstacles)
    return controller


def on_ground(profile="bebop2", *, journalled=False, **changes):
    config = settings(profile, **changes)
    world = World(config, controller_for(config), journalled=journalled)
    run(world, 0.5)
    return world


def engaged(profile="bebop2", **changes):
    world = on_ground(profile, **{"simulator__start": [0, 0, 1], **changes})
    assert world.call("engage") == (True, "tracking")
    return world


def run(world, seconds):
    return list(world.run(seconds))


def until(world, done, seconds=30):
    ticks = []
    for tick in world.run(seconds):
        ticks.append(tick)
        if done():
            return ticks
    raise AssertionError(f"the drone is at {world.drone.position}: {events(ticks)}")


def events(ticks):
    return [event for tick in ticks for event in tick.output.events]


def failsafes(ticks):
    return [event for event in events(ticks) if event.failsafe]


def solves(ticks):
    return [tick.output.solve for tick in ticks if tick.output.solve]
