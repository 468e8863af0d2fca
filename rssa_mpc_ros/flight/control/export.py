"""Exports a drone's controller as C, with its observer."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import MEASURED, POSITION
from ...errors import ConfigError, DesignError, TubeTooLargeError
from ...mpc.export.precision import Precision, float32_precision
from ...mpc.export.source import DEFAULT_NAME, LARGEST, defines, number, table
from ...mpc.export.writer import Front, check_options, write
from ...output import Destination
from ...settings.schema import Config
from .controller import DroneController
from .design import build_problem, design_drone
from .observer import Axis, Observer

_RECORDED_STEPS = 90
_ABOUT = """\
This is the controller of a drone with the profile {profile}. Call its step every {period:g} s.

x is the measured [px, vx, py, vy, pz, vz] in m and m per s, and r is the position to reach. u \
holds the tilts for x and y in rad and the vertical speed in m per s, in the world frame. A \
positive u moves the drone along the negative axis. A reset assumes a steady hover.

To get the same controller in Python, call load_controller(config, overrides, as_exported=True). \
The controller that flies under ROS may use the rigid formulation, which takes other paths."""


def exported_precision(config: Config) -> Precision:
    """Return the design that the C uses for this config.

    Raises ConfigError for what the C lacks, and DesignError if there is no design.
    """
    if config.controller == "mayne":
        raise ConfigError("the baseline 'mayne' cannot be exported: set controller to 'rssa'")
    if config.obstacles:
        raise ConfigError(
            "the C cannot fly round 'obstacles', and would fly through them: export a config "
            "without any"
        )
    try:
        return float32_precision(build_problem(config))
    except TubeTooLargeError as error:
        design_drone(config)  # This fails too, with a message that names the settings to change.
        raise DesignError(str(error)) from error


def export_drone(
    config: Config,
    destination: Destination,
    name: str = DEFAULT_NAME,
    iterations: int | None = None,
) -> mpc.Export:
    """Write the controller of this config as C. `mpc.export_c` explains the other arguments.

    The settings, including the arena, become constants of the C. It has the observer, but none of
    a flight's other parts: it estimates no velocity, smooths no reference, and detects no fault.
    """
    check_options(name, iterations)
    precision = exported_precision(config)
    controller = DroneController(config, precision.design)
    size = precision.design.F.dim
    front = Front(
        template=Path(__file__).with_name("observer.c.in"),
        tables=_observer_tables(controller),
        members=(
            f"    int started;\n    float now[{size}], settled[{size}];\n"
            "    float input[3], wind[3], offset[3], trim[3];"
        ),
        defines={"PERIOD": f"{number(config.period)} /* In s. */"},
        states=MEASURED.stop,
        about=_ABOUT.format(profile=config.profile, period=config.period),
        push=np.zeros(size),
        recorded=_recorded(controller),
        held=np.zeros(3),
    )
    return write(precision, front, destination, name, iterations)


def _observer_tables(controller: DroneController) -> str:
    """Return the constants that `observer.c.in` reads."""
    config = controller.config
    observes = controller.model.spec.budget is not None
    observer = Observer(controller.model)
    vectors = dict(zip(Axis._fields, np.transpose(observer.axes), strict=True))
    vectors["acted_by_state"] = observer.acted[:, :-3]
    vectors["acted_by_input"] = np.diag(observer.acted[:, -3:])
    vectors["lowest"] = np.where(observes, config.arena.min, -LARGEST)
    vectors["highest"] = np.where(observes, config.arena.max, LARGEST)
    constants = defines(
        OBSERVES=int(observes),
        TRUST=number(config.timing.velocity_weight),
        GAIN_ERROR=number(config.budget.gain_error),
    )
    return constants + "".join(map(table, vectors, vectors.values()))


def _recorded(controller: DroneController) -> Array:
    """Fly the model from the middle of the arena to two of its corners, in a slight wind."""
    problem = controller.design.problem
    random = np.random.default_rng(0)
    arena = controller.config.arena
    x = np.zeros(len(problem.A))
    rows = []
    x[POSITION] = np.mean(controller.usable, axis=0)
    for k in range(_RECORDED_STEPS):
        reference = np.array(arena.max if k < _RECORDED_STEPS * 2 // 3 else arena.min)
        step = controller.step(x[MEASURED], reference)
        rows.append(np.concatenate([x[MEASURED], reference, step.u, [step.feasible]]))
        w = problem.W.G @ random.uniform(0, 0.5, problem.W.G.shape[1])
        x = problem.A @ step.state + problem.B @ (step.u + controller.trim) + w
    return np.array(rows)
