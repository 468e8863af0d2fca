"""Flies a trajectory on the MPC's model without disturbances, to show the design's best case."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.state import MEASURED, POSITION
from ..flight.control.controller import DroneController
from ..flight.guidance.path_governor import PathGovernor
from ..trajectories.progress import Progress
from ..trajectories.trajectory import Trajectory


class Forecast(NamedTuple):
    """How long a trajectory takes on the model, and how closely it is followed.

    Attributes:
        seconds: The duration in s, including speeding up at the start and slowing down at the end.
        rms_error: The RMS distance between the drone and its reference, in m.
        max_error: The largest such distance, in m.
        max_error_time: When that largest distance occurs, in s of the trajectory's own time.
    """

    seconds: float
    rms_error: float
    max_error: float
    max_error_time: float


def forecast(controller: DroneController, path: Trajectory) -> Forecast:
    """Fly the trajectory `path` on the controller's model, from rest at its start.

    Any obstacles are left out. The controller is reset before and afterwards, so do not pass one
    that is flying.
    """
    obstacles = controller.obstacles
    controller.set_obstacles(())
    problem, progress = (
        controller.design.problem,
        Progress(path, controller.period, controller.usable),
    )
    governor = PathGovernor(controller.config, controller.design, controller.mpc.preview_rows)
    x = np.zeros(len(problem.A))
    x[POSITION] = path.at(0.0).clip(*controller.usable)
    controller.reset()
    governor.restart(x[MEASURED].tolist())
    times, errors = [], []
    while progress.step(x[MEASURED].tolist()):
        times.append(progress.time)
        errors.append(math.dist(x[POSITION], path.at(progress.time)))
        x = (
            problem.A @ x
            + problem.B @ controller.step(x[MEASURED], governor.next(progress.ahead)).u
        )
    controller.reset()
    controller.set_obstacles(obstacles)
    rms, worst = math.sqrt(np.mean(np.square(errors))), int(np.argmax(errors))
    return Forecast(len(times) * controller.period, rms, errors[worst], times[worst])
