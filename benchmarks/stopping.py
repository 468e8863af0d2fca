"""How near a wall a blind stop ends, if it begins while the drone heads for that wall at speed.

python benchmarks/stopping.py [--drones 10] [--config NAME]... [--set NAME=VALUE]...
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from rssa_mpc_ros.cli.options import pairs
from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import Config
from rssa_mpc_ros.sim.world import World
from rssa_mpc_ros.trajectories.trajectory import Trajectory

CONFIGS = ("bebop2", "bebop2_agile", "crazyflie", "crazyflie_agile", "px4")
WALL, START, HEIGHT = 2.0, -4.0, 1.4
TASK = {
    "arena.min": [START - 1, -1.8, 0.3],
    "simulator.plant": "family",
    "simulator.start": [START, 0, HEIGHT],
    "simulator.mocap_rate": 60,
}
# The trajectory leaps through the wall, so the drone flies as fast as the config allows.
LEAP = Trajectory([[t, x, 0, HEIGHT] for t, x in ((0, START), (1, START), (1.1, 9), (30, 9))])
# The stop begins at these distances from the wall, in m.
DISTANCES = (0.3, 0.5, 0.7, 1.0, 1.4, 1.9, 2.5)
FLIGHT_SECONDS, AFTER_SECONDS = 14.0, 4.0


def engaged(config: Config, controller: DroneController, **simulator: object) -> World:
    config = replace(config, simulator=replace(config.simulator, **simulator))
    world = World(config, controller, journalled=False)
    world.loop.set_trajectory(LEAP)
    list(world.run(0.6))
    assert world.call("engage")[0]
    return world


def stop(config: Config, controller: DroneController, distance: float) -> list[float]:
    """Return the top speed, the way after the fault, and the least distance from the wall.

    Even seeds lose the controller, and odd ones mocap.
    """
    world = engaged(config, controller)
    speed = 0.0
    for tick in world.run(FLIGHT_SECONDS):
        speed = max(speed, world.drone.velocity[0])
        if tick.position[0] > WALL - distance:
            break
    began = world.drone.position[0]
    if config.seed % 2:
        seconds = world.time - world.drone.lift_off_time
        world = engaged(config, controller, fault="silent", fault_time=seconds)
        list(world.run(seconds - 0.6))
    else:
        world.dead.add("controller")
    farthest = max(tick.position[0] for tick in world.run(AFTER_SECONDS))
    return [speed, farthest - began, WALL - farthest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drones", type=int, default=10)
    parser.add_argument("--config", action="append")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    for name in arguments.config or CONFIGS:
        config = load_config(name, TASK | pairs(arguments.set))
        controller = DroneController(config)
        speeds, ways, margins = np.transpose(
            [
                stop(replace(config, seed=seed), controller, distance)
                for seed in range(arguments.drones)
                for distance in DISTANCES
            ]
        )
        print(
            f"{name}: top speed {speeds.max():.2f} m/s, flies on for up to {ways.max():.2f} m, "
            f"and stops at least {margins.min():.2f} m before the wall",
            flush=True,
        )


if __name__ == "__main__":
    main()
