"""The drone's controller for a user's own program.

It joins a `Regulator` and a `Room` behind one `step`. A flight drives those two parts itself.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...mpc.online.references import Reference, Vector, is_rows, require_rows, stands_still
from ...settings.schema import Config, Obstacles
from ...settings.values import updated
from ..room.free_space import FreeSpace
from ..room.navigator import Navigator
from .avoidance import MovingWalls, Room
from .drone_model import drone_model
from .regulator import Regulator, numbers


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
        usable: The lower and upper corners of the usable arena, in m. Each has shape (3,).

    Raises:
        DesignError: No design was given, and none exists for the config.
    """

    def __init__(self, config: Config, design: mpc.Design | None = None) -> None:
        self.config = config
        self.period = config.period
        self.model = drone_model(config, design)
        self.design = self.model.design
        self.budget = self.model.budget
        self.usable = self.model.usable
        self.regulator = Regulator(config, self.model)
        self.room = Room(config, self.regulator)
        self._guided = False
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
        self.room.reset(wind)
        self._guided = False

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
        if found != self.obstacles:
            self.room.set_obstacles(found, keep_plan=keep_plan)
            self._guided = False

    @property
    def obstacles(self) -> Obstacles:
        """The obstacles that the drone flies round, as `config.obstacles` holds them."""
        return self.room.obstacles

    @property
    def avoidance(self) -> MovingWalls:
        """The MPC with moving walls, which obstacles need. It is designed on first use."""
        return self.room.walls

    @property
    def navigator(self) -> Navigator | None:
        """What finds the way round the obstacles, or None if there are none."""
        return self.room.navigator

    @property
    def space(self) -> FreeSpace | None:
        """The map of the free space between the obstacles, or None if there are none."""
        return self.room.space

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
            wanted = np.array(numbers("reference", reference, 3))
        aim = self.room.guide(numbers("state", state, 6), wanted)
        self._guided = True
        return aim

    @property
    def wind(self) -> Array:
        """The estimated push along x, y and z in m/s^2, with shape (3,). It includes any trim."""
        return self.regulator.wind

    def expect(self, injected: Vector) -> None:
        """Say what an injector has added to the last input, so that it is not taken for wind.

        The disturbance w still includes it. The value holds until the next call or `reset`.

        Args:
            injected: The added input on x, y and z, in rad, rad and m/s.

        Raises:
            RssaError: The input has the wrong shape, or holds NaN or infinity.
        """
        self.regulator.expect(injected)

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
        aim = None
        if self.room.obstacles and not self._guided:
            wanted = reference
            if is_rows(reference):
                rows = require_rows(reference, 3, self.mpc.preview_rows)
                wanted = rows[0] if stands_still(rows) else rows
            aim = self.guide(state, wanted)
        self._guided = False
        return self.regulator.step(state, reference if aim is None else aim)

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
        return self.regulator.trial(state)

    @property
    def disturbance(self) -> Array | None:
        """The disturbance w between the last two steps, or None until there have been two.

        It is the newer state minus the model's prediction of it, as [px, vx, py, vy, pz, vz] in m
        and m/s.
        """
        return self.regulator.disturbance

    @property
    def resting(self) -> tuple[Array, Array]:
        """The corners of the usable arena or, with obstacles, of its part in the present box."""
        return self.regulator.solvers.resting

    @property
    def trim(self) -> Array:
        """What is subtracted from the QP's input to cancel the wind and the trim, shaped like u."""
        return self.regulator.trim

    @property
    def mpc(self) -> mpc.Controller:
        """The underlying `mpc.Controller`, which works on the model's whole state."""
        return self.regulator.solvers.mpc
