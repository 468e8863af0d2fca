"""Both vehicles' profiles on rotorpy's rotors, attitude loop and air. Needs the `rotorpy` extra.

python benchmarks/outside.py [--flights 4] [--airframe NAME]... [--air NAME]... [--task NAME]...
    [--agile] [--set KEY=VALUE]...

rotorpy takes a thrust and an attitude, but no climb rate. The loop from one to the other is ours,
and so are the driver, the firmware's rules, the radio's delay and the ground.
"""

from __future__ import annotations

import argparse
import importlib
import itertools
import math
from collections.abc import Sequence

import numpy as np
from joblib import Parallel, delayed
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.analysis.sweep.outcome import outcome
from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.analysis.sweep.statistics import statistics, statistics_rows
from rssa_mpc_ros.cli.options import pairs, print_table
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.sim.world import START_TIME
from rssa_mpc_ros.vehicles.base.airframe import Body

try:
    from rotorpy.vehicles.multirotor import Multirotor
    from rotorpy.wind.default_winds import SinusoidWind
except ImportError as error:
    raise SystemExit(f"{error}: pip install '.[rotorpy]'") from None

# rotorpy's name, our profile, and the longest step in s at which its attitude loop is well damped.
# It has no Bebop. The Hummingbird weighs the same 0.5 kg.
AIRFRAMES = {
    "crazyflie": ("crazyflie", 0.005),
    "crazyfliebrushless": ("crazyflie", 0.0025),
    "hummingbird": ("bebop2", 0.005),
}
# A steady wind from a random side, and the amplitude of gusts along each level axis, in m/s.
AIRS = {"calm": (0.0, 0.0), "draught": (0.3, 0.3), "fan": (1.0, 0.5)}
TASKS = ("eight", "wall")
AGILE_LAPS = {"bebop2_agile": 8.1, "crazyflie_agile": 5.5}  # s
GUST_HERTZ = (0.1, 0.5)
CLIMB_GAIN, CLIMB_INTEGRAL = 4.0, 2.0  # 1/s and 1/s^2


class Rotors:
    """Takes the place of a simulated drone's own dynamics."""

    def __init__(self, body: Body, airframe: str, air: str, seed: int) -> None:
        parameters = importlib.import_module(f"rotorpy.vehicles.{airframe}_params").quad_params
        self._body, self._step = body, AIRFRAMES[airframe][1]
        self._model = Multirotor(parameters, control_abstraction="cmd_ctatt")
        hover = math.sqrt(self._model.mass * self._model.g / 4 / self._model.k_eta)
        attitude = Rotation.from_euler("z", body.yaw).as_quat()
        self._state = {"q": attitude, "w": np.zeros(3), "rotor_speeds": np.full(4, hover)}
        self._heading, self._integral = body.yaw, 0.0
        (steady, gust), draw = AIRS[air], np.random.default_rng([2, seed]).uniform
        side = draw(0, math.tau)
        self._steady = steady * np.array([math.cos(side), math.sin(side), 0])
        self._gusts = SinusoidWind([gust, gust, gust / 3], draw(*GUST_HERTZ, 3), draw(0, 10, 3))

    def follow(self, dt: float, tilt: Sequence[float], climb: float, turn: float) -> None:
        body, model, state = self._body, self._model, self._state
        if dt < 1e-6:  # Between two events that only rounding sets apart.
            return
        error = climb - body.velocity[2]
        self._integral += dt * error * (body.phase != "landed" and body.position[2] > 0)
        self._heading += dt * turn
        lift = model.g + CLIMB_GAIN * error + CLIMB_INTEGRAL * self._integral
        control = {
            "cmd_thrust": model.mass * lift / math.cos(body.tilt[0]) / math.cos(body.tilt[1]),
            "cmd_q": Rotation.from_euler("ZYX", [self._heading, tilt[0], -tilt[1]]).as_quat(),
        }
        state |= {"x": np.array(body.position), "v": np.array(body.velocity)}
        state["wind"] = self._steady + self._gusts.update(body.time - START_TIME, state["x"])
        parts = math.ceil(dt / self._step - 1e-3) or 1
        model.integrator_kwargs = {"method": "RK23", "first_step": dt / parts}
        for _ in range(parts):
            state = model.step(state, control, dt / parts)
        self._state, body.position, body.velocity = state, state["x"].tolist(), state["v"].tolist()
        body.yaw, pitch, roll = Rotation.from_quat(state["q"]).as_euler("ZYX").tolist()
        body.tilt = [pitch, -roll]


def flight(task: str, airframe: str, air: str, seed: int, arguments: argparse.Namespace) -> dict:
    name = AIRFRAMES[airframe][0] + "_agile" * arguments.agile
    settings = {"disturbance": 0.015, "reference": [1, 2, 1.5]}
    if task == "eight":
        settings = {"disturbance": 0.015, "trajectory": "eight", "shape.laps": 2}
        settings |= {"shape.lap_seconds": AGILE_LAPS[name]} if arguments.agile else {}
    config = load_config(name, settings | pairs(arguments.set))
    scenario = Scenario(config, None, ("heading",)) if task == "eight" else Scenario(config, 20)
    world, ticks = scenario.begin(seed)
    world.drone._follow = Rotors(world.drone, airframe, air, seed).follow
    return {"seed": seed, **outcome(world, ticks)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=4, help="of each task, airframe and air")
    parser.add_argument("--airframe", action="append", choices=AIRFRAMES)
    parser.add_argument("--air", action="append", choices=AIRS)
    parser.add_argument("--task", action="append", choices=TASKS)
    parser.add_argument("--agile", action="store_true", help="fly the agile configs, and faster")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    cases = arguments.airframe or AIRFRAMES, arguments.air or AIRS, arguments.task or TASKS
    for airframe, air, task in itertools.product(*cases):
        results = Parallel(-1)(
            delayed(flight)(task, airframe, air, seed, arguments)
            for seed in range(arguments.flights)
        )
        print(f"\n{airframe}, {air}, {task}")
        print_table(statistics_rows(statistics(results)))


if __name__ == "__main__":
    main()
