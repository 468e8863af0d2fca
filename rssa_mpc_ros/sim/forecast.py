"""Flies a trajectory on the MPC's model without disturbances, to show the design's best case."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.state import MEASURED, POSITION
from ..flight.control.controller import DroneController
from ..flight.guidance.governor import governor_for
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
    controller.reset()
    problem = controller.design.problem
    progress = Progress(path, controller.period, controller.usable)
    x = np.zeros(len(problem.A))
    start = tuple(progress.reachable(0.0))
    x[POSITION] = start
    governor = governor_for(controller.regulator, controller.config.arena, start)
    times = []
    errors = []
    while progress.step(state := x[MEASURED].tolist()):
        times.append(progress.time)
        errors.append(math.dist(x[POSITION], path.at(progress.time)))
        rows = governor.next(state, start, progress.ahead, np.zeros(3))
        x = problem.A @ x + problem.B @ controller.step(state, rows).u
    controller.reset()
    controller.set_obstacles(obstacles)
    rms = math.sqrt(np.mean(np.square(errors)))
    worst = int(np.argmax(errors))
    return Forecast(len(times) * controller.period, rms, errors[worst], times[worst])
