"""Computes the drone's input from a state and a reference, with the MPC and its observer."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import MEASURED
from ...mpc.online.references import (
    MAX_NORM,
    Reference,
    Vector,
    is_rows,
    require_rows,
    require_vector,
    stands_still,
)
from ...settings.schema import Config
from .drone_model import DroneModel
from .observer import Observer, clipped


class Solvers:
    """The MPC for one design, and a twin with which references are tried.

    Attributes:
        mpc: The MPC.
        quick: The twin. It must be quick, so it uses DAQP. It may be `mpc` itself.
        plan: The last step of `mpc`, or None.
        resting: The lower and upper corners of the places at which the drone can rest, in m.
    """

    def __init__(self, config: Config, design: mpc.Design, resting: tuple[Array, Array]) -> None:
        build = partial(
            mpc.Controller, design, fixed_steady_state=config.controller == "mayne", preview=True
        )
        self.mpc = build(config.solver, time_limit=config.supervisor.solve_seconds or None)
        self.quick = self.mpc if config.solver == "daqp" else build("daqp")
        self.plan: mpc.Step | None = None
        self.resting = resting

    def reset(self) -> None:
        """Forget the last plan."""
        self.mpc.reset()
        self.quick.reset()
        self.plan = None

    def set_bounds(self, walls: mpc.Polytope | None) -> None:
        """Move the walls, as `mpc.Controller.set_bounds` does."""
        for controller in dict.fromkeys((self.mpc, self.quick)):
            controller.set_bounds(walls)


class Regulator:
    """The MPC and its observer, which know no obstacles. `DroneController` explains the methods.

    Attributes:
        model: The model, W and the design.
        in_arena: The solvers whose walls are the arena's.
        solvers: The solvers in use. Among obstacles, the `Room` puts in its own.
        trim: What is subtracted from the QP's input, in rad, rad and m/s.
    """

    def __init__(self, config: Config, model: DroneModel) -> None:
        self.model = model
        self.solvers = self.in_arena = Solvers(config, model.design, model.usable)
        self._arena = config.arena.min, config.arena.max
        self._gain = np.array(model.dynamics.gain)
        self._observer = Observer(model)
        self._observes = model.spec.budget is not None
        self.reset()

    def reset(self, wind: Vector | None = None) -> None:
        """Start again from a steady hover in this push, in m/s^2, or in calm air."""
        push = np.zeros(3) if wind is None else require_vector("wind", wind, 3)
        self._observer.reset(push / self._gain + 0.0)
        self.solvers.reset()
        self.trim: Array = np.array(self._observer.trim)
        self._steps: deque[mpc.Step] = deque(maxlen=2)

    @property
    def wind(self) -> Array:
        """The estimated push along x, y and z, in m/s^2."""
        return self._gain * self.trim + 0.0

    @property
    def disturbance(self) -> Array | None:
        """The disturbance w between the last two steps, or None until there have been two."""
        if len(self._steps) < 2:
            return None
        before, last = self._steps
        problem = self.model.design.problem
        return (last.state - (problem.A @ before.state + problem.B @ before.u))[MEASURED]

    def expect(self, injected: Vector) -> None:
        """Say what an injector has added to the last input, so that it is not taken for wind."""
        self._observer.expect(numbers("injected", injected, 3))

    def step(self, state: Vector, reference: Reference) -> mpc.Step:
        """Solve the MPC for one period, within the present walls."""
        solvers = self.solvers
        if not self._observes:
            self._steps.append(solvers.mpc.step(state, reference))
            return self._steps[-1]
        target = self._within_walls(reference)
        step = solvers.mpc.step(self._observer.update(numbers("state", state, 6)), target)
        self._observer.applied(step.u)
        self._steps.append(step)
        solvers.plan = step
        self.trim = np.array(self._observer.trim)
        return step.with_input(step.u - self.trim)

    def trial(self, state: Vector) -> Callable[[Array], Array]:
        """Return the function from a reference to the QP's input at this state."""
        measured = require_vector("state", state, 6)
        full = self._observer.state(measured.tolist()) if self._observes else measured
        return lambda reference: self.solvers.quick.step(full, reference).u

    def _within_walls(self, reference: Reference) -> Array:
        """Clip a fixed reference to the arena, and a moving one to the places to rest at.

        A reference beyond a wall takes the drone no further, but would push it harder toward the
        wall.
        """
        if not is_rows(reference):
            return np.array([*map(clipped, numbers("reference", reference, 3), *self._arena)])
        rows = require_rows(reference, 3, self.solvers.mpc.preview_rows)
        return rows.clip(*(self._arena if stands_still(rows) else self.solvers.resting))


def numbers(name: str, value: Reference, size: int) -> list[float]:
    """Do what `require_vector` does, but return a list. An ordinary array takes a short cut."""
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype.char == "d":
        found: list[float] = value.tolist()
        if math.hypot(*found) < MAX_NORM:
            return found
    return list(require_vector(name, value, size).tolist())
