"""Flights toward a wall over the Bebop family, through the estimator, supervisor and injector.

python benchmarks/family.py [--flights 1000] [--config bebop2] [--set KEY=VALUE]...
"""

from __future__ import annotations

import argparse
import math
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from rssa_mpc_ros.flight.config import Config
from rssa_mpc_ros.flight.config_file import load_config
from rssa_mpc_ros.flight.drone import DroneController
from rssa_mpc_ros.sim.world import World

WALL, SECONDS, REST_SECONDS, CHUNK = 1.8, 20.0, 5.0, 50
TASK = {
    "simulator.plant": "family",
    "simulator.start": [-1, 0, 0.8],
    "simulator.gust": 0.02,
    "simulator.mocap_noise": 0.0001,
    "reference": [1, 2, 1.5],
    "disturbance": 0.015,
}


def flight(config: Config, controller: DroneController) -> tuple[float, ...]:
    world = World(config, controller)
    list(world.run(0.5))
    accepted, message = world.call("engage")
    assert accepted, message
    ticks = list(world.run(SECONDS))
    y = np.array([tick.position[1] for tick in ticks])
    solves = [tick.output.solve for tick in ticks if tick.output.solve]
    return (
        y.max(),
        any(not solve.step.feasible for solve in solves),
        any(event.failsafe for tick in ticks for event in tick.output.events),
        WALL - y[-round(len(y) * REST_SECONDS / SECONDS) :].mean(),
        np.argmax(y > 1.5) * SECONDS / len(y) if y.max() > 1.5 else math.inf,
        np.mean([solve.outside for solve in solves[1:]]),
    )


def flights(config: Config, seeds: range) -> list[tuple[float, ...]]:
    controller = DroneController(config)
    return [flight(replace(config, seed=seed), controller) for seed in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=1000)
    parser.add_argument("--config", default="bebop2")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    config = load_config(arguments.config, TASK | dict(s.split("=", 1) for s in arguments.set))
    seeds = range(arguments.flights)
    chunks = Parallel(-1)(delayed(flights)(config, seeds[k : k + CHUNK]) for k in seeds[::CHUNK])
    top, infeasible, failsafe, rest, passed, beyond = np.concatenate(chunks).T
    print(f"{config.profile}, beta {config.beta:g}, injector {config.disturbance:g}")
    print(f"flights                    {len(top)}")
    print(f"crossed the wall           {(top > WALL).sum()} (largest y {top.max():.3f} m)")
    print(f"with an infeasible step    {infeasible.sum():.0f}")
    print(f"with a failsafe            {failsafe.sum():.0f}")
    print(f"mean rest from the wall    {rest[failsafe == 0].mean():.3f} m")
    print(f"median time to y = 1.5     {np.median(passed):.2f} s")
    print(f"steps with w outside W     {100 * beyond.mean():.1f} %")


if __name__ == "__main__":
    main()
