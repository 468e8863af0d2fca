"""The drone's controller: RSSA-MPC with an observer for the states that mocap does not give."""

from __future__ import annotations

import math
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
from ...settings.profiles import spec_of
from ...settings.schema import Config, Obstacles
from ...settings.values import updated
from ..room.free_space import FreeSpace
from ..room.navigator import Navigator
from .avoidance import Avoidance
from .budget import disturbance_budget
from .design import design_drone, usable_arena
from .model import continuous_model
from .observer import Observer, clipped


class DroneController:
    """The tube MPC of a drone, with an observer for what mocap does not measure.

    Call `step` once a period with the measured position and velocity. The observer computes the
    model's lag and delay states from the past inputs.

    A wind or a trim error shows as a steady error in the predicted velocity. The observer estimates
    it, and subtracts it from u. The QP reserves input for that. Whatever the estimate misses is
    part of the disturbance that W must cover.

    At a period under 0.1 s, the measured velocity is blended with the predicted one to reduce its
    noise (see `Timing.velocity_weight`). The `paper` profile uses no observer.

    If the config has `obstacles`, `step` finds a way round them.

    Args:
        config: The settings, as `load_config` returns them.
        design: The result of `design_drone(config)`. By default it is computed here.

    Attributes:
        config: The settings that the controller was built from.
        period: The time between two steps, in s.
        design: The offline design, with the model, the tube and the tightened constraints.
        budget: The disturbance bound W, split by cause.
        mpc: The underlying `mpc.Controller`, which works on the model's whole state.
        obstacles: The obstacles that the drone flies round, as `config.obstacles` holds them.
        usable: The lower and upper corners of the usable arena, in m. Each has shape (3,).
        trim: The input that is subtracted from the QP's to cancel the wind and the trim, on x, y
            and z in rad, rad and m/s. Shape (3,).

    Raises:
        DesignError: No design was given, and none exists for the config.
    """

    def __init__(self, config: Config, design: mpc.Design | None = None) -> None:
        self.config, self.period = config, config.period
        self.design = design or design_drone(config)
        self.budget = disturbance_budget(config)
        self.mpc, self._quick = self._plain = self._controllers(self.design)
        self._avoidance: Avoidance | None = None
        self.obstacles: Obstacles = ()
        self._observes = spec_of(config).budget is not None
        self._arena = config.arena.min, config.arena.max
        self.usable = usable_arena(config, self.design)
        self._gain = np.array(continuous_model(config).gain)
        self._observer = Observer(config, self.design.problem, self.budget.wind)
        self.reset()
        self.set_obstacles(config.obstacles)

    def reset(self, wind: Vector | None = None) -> None:
        """Forget the past inputs, the last plan, and the estimates of the wind and the trim.

        The next step assumes that the drone is in a steady hover. Call this before each flight, and
        whenever something else has flown the drone.

        Args:
            wind: The push along x, y and z from which the wind estimate starts, in m/s^2. By
                default it starts from calm air.

        Raises:
            RssaError: The wind has the wrong shape, or holds NaN or infinity.
        """
        push = np.zeros(3) if wind is None else require_vector("wind", wind, 3)
        self._observer.reset(push / self._gain + 0.0)
        self.mpc.reset()
        self._quick.reset()
        self.trim: Array = np.array(self._observer.trim)
        self._last: mpc.Step | None = None
        self._before: mpc.Step | None = None
        # The last step as one of the present `mpc`, which differs after a change of obstacles.
        self._plan: mpc.Step | None = None
        self._guided = False
        if self.obstacles:
            self.avoidance.enter(self.avoidance.mapped(self.obstacles), None)

    def set_obstacles(self, obstacles: object, *, keep_plan: bool = True) -> None:
        """Replace the obstacles, from the next step on. The guarantee holds across the change.

        Args:
            obstacles: A value for the setting `obstacles`. An empty list removes them all.
            keep_plan: Pass False if the drone is no longer flying the last step's plan.

        Raises:
            ConfigError: An obstacle is malformed, or the profile is `paper`.
            DesignError: The obstacles leave no place for the drone.
            FlightError: An obstacle overlaps the space that the last step's plan needs.
        """
        found = updated(self.config, {"obstacles": obstacles}).obstacles
        if found == self.obstacles:
            return
        avoidance, last = self.avoidance, self._plan if keep_plan else None
        controllers = avoidance.controllers if found else self._plain
        if controllers[0] is not self.mpc:
            for controller in controllers:
                controller.reset()
                if found:
                    controller.set_bounds(None)
            last = last and controllers[0].adopt(last)
        if found:
            avoidance.enter(avoidance.mapped(found), last)
        else:
            avoidance.navigator = None
        (self.mpc, self._quick), self.obstacles, self._plan = controllers, found, last
        self._guided = False

    @property
    def avoidance(self) -> Avoidance:
        """The MPC with moving walls, which obstacles need. It is designed on first use."""
        if self._avoidance is None:
            self._avoidance = Avoidance(self.config, self.design, self._controllers)
        return self._avoidance

    @property
    def navigator(self) -> Navigator | None:
        """What finds the way round the obstacles, or None if there are none."""
        return self.avoidance.navigator if self.obstacles else None

    @property
    def space(self) -> FreeSpace | None:
        """The map of the free space between the obstacles, or None if there are none."""
        return navigator.space if (navigator := self.navigator) else None

    def guide(self, state: Vector, reference: Reference) -> Array | None:
        """Choose the free box for the next step, and return the place to aim at in it.

        `step` does this by itself. To smooth the reference, call this first and smooth its result.
        The next `step` then takes its reference as it is, and keeps the chosen box.

        Args:
            state: The measured [px, vx, py, vy, pz, vz], in m and m/s. Shape (6,).
            reference: One position or rows of them, as for `step`.

        Returns:
            A position in m. It is None if there are no obstacles, or if the drone can follow the
            rows once they are clipped to `resting`.

        Raises:
            RssaError: An argument has the wrong shape, or holds NaN or infinity.
        """
        if not self.obstacles:
            return None
        if is_rows(reference):
            wanted = require_rows(reference, 3, self.mpc.preview_rows)
        else:
            wanted = np.array(_numbers("reference", reference, 3))
        aim = self.avoidance.guide(_numbers("state", state, 6), self._plan, wanted)
        self._guided = True
        return aim

    @property
    def wind(self) -> Array:
        """The estimated push along x, y and z in m/s^2, with shape (3,). It includes any trim."""
        return self._gain * self.trim + 0.0

    def expect(self, injected: Vector) -> None:
        """Say what an injector has added to the last input, so that it is not taken for wind.

        The disturbance w still includes it. The value holds until the next call or `reset`.

        Args:
            injected: The added input on x, y and z, in rad, rad and m/s.

        Raises:
            RssaError: The input has the wrong shape, or holds NaN or infinity.
        """
        self._observer.expect(_numbers("injected", injected, 3))

    def step(self, state: Vector, reference: Reference) -> mpc.Step:
        """Solve the MPC for one period.

        Args:
            state: The measured [px, vx, py, vy, pz, vz], in m and m/s. Shape (6,).
            reference: One position (x, y, z) in m, or an array of shape (n, 3) whose row k is the
                reference k periods from now. The last row holds from then on. Positions may lie
                outside the arena, or inside an obstacle.

        Returns:
            The step, whose `u` is the input to apply: the tilts for x and y in rad, and the
            vertical speed in m/s, in the world frame. A positive u moves the drone along the
            negative axis. The attribute `trim` is already subtracted. If the step's `feasible` is
            false, `u` is a recovery input and the guarantee does not hold.

        Raises:
            RssaError: An argument has the wrong shape, or holds NaN or infinity. The controller is
                left unchanged.
        """
        if not self._observes:
            self._before, self._last = self._last, self.mpc.step(state, reference)
            return self._last
        aim = None
        if self.obstacles and not self._guided:
            aim = self.guide(state, self._as_point_if_still(reference))
        self._guided = False
        target = self._within_walls(reference) if aim is None else aim
        step = self.mpc.step(self._observer.update(_numbers("state", state, 6)), target)
        self._observer.applied(step.u)
        self._before, self._last, self.trim = self._last, step, np.array(self._observer.trim)
        self._plan = step
        return step.with_input(step.u - self.trim)

    def trial(self, state: Vector) -> Callable[[Array], Array]:
        """Return a function that tries references at this state, without advancing the observer.

        Args:
            state: The measured [px, vx, py, vy, pz, vz], in m and m/s. Shape (6,).

        Returns:
            A function from a reference (one position or rows of them, in m) to the QP's input, with
            shape (3,) in rad, rad and m/s. Unlike `step`, it neither clips the reference nor
            subtracts `trim`.

        Raises:
            RssaError: The state has the wrong shape, or holds NaN or infinity.
        """
        measured = require_vector("state", state, 6)
        full = self._observer.state(measured.tolist()) if self._observes else measured
        return lambda reference: self._quick.step(full, reference).u

    @property
    def disturbance(self) -> Array | None:
        """The disturbance w between the last two steps, or None until there have been two.

        It is the newer state minus the model's prediction of it, as [px, vx, py, vy, pz, vz] in m
        and m/s.
        """
        if self._last is None or self._before is None:
            return None
        return (self._last.state - self._predicted(self._before))[MEASURED]

    @property
    def resting(self) -> tuple[Array, Array]:
        """The corners of the usable arena or, with obstacles, of its part in the present box."""
        return self.avoidance.resting if self.obstacles else self.usable

    def _controllers(self, design: mpc.Design) -> tuple[mpc.Controller, mpc.Controller]:
        """Return the MPC, and the one for `trial`. The latter must be quick, so it uses DAQP."""
        config = self.config
        build = partial(
            mpc.Controller, design, fixed_steady_state=config.controller == "mayne", preview=True
        )
        chosen = build(config.solver, time_limit=config.supervisor.solve_seconds or None)
        return chosen, chosen if config.solver == "daqp" else build("daqp")

    def _as_point_if_still(self, reference: Reference) -> Reference:
        if not is_rows(reference):
            return reference
        rows = require_rows(reference, 3, self.mpc.preview_rows)
        return rows[0] if stands_still(rows) else rows

    def _within_walls(self, reference: Reference) -> Array:
        """Clip a fixed reference to the arena, and a moving one to the places to rest at.

        A reference beyond a wall takes the drone no further, but would push it harder toward the
        wall.
        """
        if not is_rows(reference):
            return np.array([*map(clipped, _numbers("reference", reference, 3), *self._arena)])
        rows = require_rows(reference, 3, self.mpc.preview_rows)
        return rows.clip(*(self._arena if stands_still(rows) else self.resting))

    def _predicted(self, step: mpc.Step) -> Array:
        return self.design.problem.A @ step.state + self.design.problem.B @ step.u


def _numbers(name: str, value: Reference, size: int) -> list[float]:
    """Do what `require_vector` does, but return a list. An ordinary array takes a short cut."""
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype.char == "d":
        numbers: list[float] = value.tolist()
        if math.hypot(*numbers) < MAX_NORM:
            return numbers
    return list(require_vector(name, value, size).tolist())
