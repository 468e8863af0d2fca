"""Full stick toward each wall in turn, on random drones of a vehicle's family.

python benchmarks/teleop.py [--flights 100] [--config bebop2] [--speed 0.5] [--set KEY=VALUE]...
"""

from __future__ import annotations

import argparse
import math
import random
from dataclasses import replace
from functools import partial

import numpy as np

from rssa_mpc_ros.analysis.sweep.outcome import outcome
from rssa_mpc_ros.analysis.sweep.runner import in_parallel
from rssa_mpc_ros.analysis.sweep.statistics import statistics, statistics_rows
from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import Config
from rssa_mpc_ros.sim.world import Tick, World

TASK = {
    "simulator.plant": "family",
    "simulator.gust": 0.02,
    "simulator.mocap_noise": 0.0001,
    "disturbance": 0.015,
}
WALLS = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
PUSH_SECONDS = 10.0


def push(world: World, velocity: np.ndarray, seconds: float) -> list[Tick]:
    """Hold the stick so that it asks for this velocity along the arena's axes."""
    ticks = []
    for _ in range(world.config.timing.ticks(seconds)):
        cos, sin = math.cos(world.drone.yaw), math.sin(world.drone.yaw)
        x, y, z = velocity.tolist()
        world.journal.feed("on_teleop", world.time, (cos * x + sin * y, cos * y - sin * x, z, 0.0))
        ticks.append(world.tick())
    return ticks


def flight(config: Config, speed: float, seed: int, controller: DroneController) -> dict:
    """Push toward all six walls in a random order, shake the stick, fly along x, and let go."""
    draw = random.Random(f"teleop/{seed}")
    simulator = replace(config.simulator, yaw=draw.uniform(-math.pi, math.pi))
    world = World(replace(config, simulator=simulator, seed=seed), controller, journalled=False)
    ticks: list[Tick] = []
    flown = world.fly(1e6)
    while world.loop.mode in (Mode.IDLE, Mode.TAKING_OFF):
        ticks.append(next(flown))
    for wall in draw.sample(WALLS, len(WALLS)):
        ticks += push(world, speed * wall, PUSH_SECONDS)
    for _ in range(20):
        stick = np.array([draw.uniform(-speed, speed) for _ in range(3)])
        ticks += push(world, stick, draw.choice((0.1, 0.4, 1.0)))
    ticks += push(world, -math.copysign(speed, world.drone.position[0]) * WALLS[0], 3.0)
    released, moving = world.drone.position[0], abs(world.drone.velocity[0])
    ticks += push(world, np.zeros(3), 5.0)
    after = abs(world.drone.position[0] - released)
    world.call("land")
    ticks += flown
    return outcome(world, ticks) | {"after": after, "moving": moving}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100)
    parser.add_argument("--config", default="bebop2")
    parser.add_argument("--speed", type=float, default=0.5, help="full stick, in m/s")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    config = load_config(arguments.config, TASK | dict(s.split("=", 1) for s in arguments.set))
    results = in_parallel(partial(flight, config, arguments.speed), config, arguments.flights)
    found = {key: np.array([result[key] for result in results]) for key in ("moving", "after")}
    print(f"{arguments.config}, full stick {arguments.speed:g} m/s")
    print_table(statistics_rows(statistics(results)))
    print(f"speed at the release       {np.median(found['moving']):.2f} m/s in the median")
    after = np.median(found["after"]), found["after"].max()
    print("flown after the release    {:.2f} m in the median, at most {:.2f} m".format(*after))


if __name__ == "__main__":
    main()
