"""How far a drone flies on when mocap is lost while it heads for a wall at full speed.

python benchmarks/stopping.py [--drones 3] [--config NAME]...
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.settings.schema import Config
from rssa_mpc_ros.sim.world import START_TIME, World
from rssa_mpc_ros.trajectories.trajectory import Trajectory

CONFIGS = ("bebop2", "bebop2_agile", "crazyflie", "crazyflie_agile", "px4")
WALL, START, HEIGHT = 2.0, -5.0, 1.4
TASK = {
    "arena.min": [START - 1, -1.8, 0.3],
    "simulator.plant": "family",
    "simulator.start": [START, 0, HEIGHT],
    "simulator.mocap_rate": 60,
    "simulator.fault": "silent",
}
# The trajectory leaps through the wall, so the drone flies as fast as the config allows.
LEAP = Trajectory([[t, x, 0, HEIGHT] for t, x in ((0, START), (1, START), (1.1, 9), (30, 9))])
# Mocap is lost at these distances from the wall, in m.
DISTANCES = (0.4, 0.7, 1.0, 1.4, 1.9, 2.5, 3.2)
AFTER_SECONDS = 3.0


def flight(config: Config, controller: DroneController, lost: float) -> np.ndarray:
    """Lose mocap `lost` s after the start, and return the rows of time and x."""
    config = replace(config, simulator=replace(config.simulator, fault_time=lost))
    world = World(config, controller, journalled=False)
    world.loop.set_trajectory(LEAP)
    list(world.run(0.6))
    assert world.call("engage")[0]
    ticks = world.run(min(lost + AFTER_SECONDS, 14))
    return np.array([(tick.time - START_TIME, tick.position[0]) for tick in ticks])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drones", type=int, default=3)
    parser.add_argument("--config", action="append")
    arguments = parser.parse_args()
    for name in arguments.config or CONFIGS:
        config = load_config(name, TASK)
        controller, speeds, travels, beyond = DroneController(config), [], [], []
        for seed in range(arguments.drones):
            time, x = flight(replace(config, seed=seed), controller, 1000).T
            speeds.append(np.gradient(x, time).max())
            for distance in DISTANCES:
                lost = time[np.argmax(x > WALL - distance)]
                farthest = flight(replace(config, seed=seed), controller, lost)[:, 1].max()
                travels.append(farthest - np.interp(lost, time, x))
                beyond.append(farthest - WALL)
        print(
            f"{name}: top speed {max(speeds):.2f} m/s, flies on for up to {max(travels):.2f} m, "
            f"and ends up to {max(beyond):.2f} m beyond the wall",
            flush=True,
        )


if __name__ == "__main__":
    main()
