"""The task of moving at the velocity that a gamepad or a keyboard asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.geometry import wrap
from ...mpc.online.references import Vector
from ...settings.schema import Config, Triple
from ..control.drone_model import DroneModel
from ..guidance.detours import Detours
from ..guidance.heading import turn_rate
from ..guidance.path_governor import path_limits
from ..room.navigator import Navigator
from .base import Goal, Situation, Task
from .point import PointTask

# A stick counts as released this long after its last message, in s. A keyboard takes about as long
# to begin repeating a key that is held down.
_RELEASE_SECONDS = 0.5
# The reference uses these shares of the speed and input that a trajectory may have. The drone needs
# the rest to catch up, since the MPC cannot foresee a move of the stick.
_SPEED_SHARE = 0.8
_INPUT_SHARE = 0.6
_SPACING = 0.1  # The reference's future is worked out at this spacing, in s.
_AT_THE_EDGE = 0.002  # m
_STOPPED = 0.02  # m/s
_CAUGHT_UP = 0.03  # m
_RELEASED = 0.0, 0.0, 0.0, 0.0


class StickTask(PointTask):
    """A reference that follows a stick. It accelerates gently, and brakes before the walls.

    Once the stick is released and the reference has stopped, it stays as a fixed reference.
    It begins at `position`, in m, with `velocity`, in m/s.
    """

    steered = True
    lasts = False

    def __init__(
        self, config: Config, model: DroneModel, position: Vector, velocity: Vector
    ) -> None:
        limits = path_limits(model)
        push = limits.input * np.abs(model.dynamics.gain)
        self._fastest = _SPEED_SHARE * np.minimum(limits.sustained, config.limits.speed)
        # The vertical input is a speed, so its push would be far more than is gentle.
        self._acceleration = _INPUT_SHARE * np.minimum(push, push[:2].max())
        self._lower, self._upper = model.usable
        self._period = config.period
        self._turn_rate = turn_rate(config)
        self._put(position, np.clip(velocity, -self._fastest, self._fastest))
        self._stick: Sequence[float] = _RELEASED
        self._heard = -math.inf
        self._over = False
        # The velocity that the stick asks for along x, y and z, in m/s.
        self._wanted: Array = np.zeros(3)
        # The velocity with which the stick drove the reference away from the drone, where that
        # reference waits, and whether the governor has yet to catch up with it.
        self._pushed: Array = np.zeros(3)
        self._stopped_at: Triple | None = None
        self._apart = False

    def __str__(self) -> str:
        return "teleop"

    def on_stick(self, now: float, stick: Sequence[float]) -> None:
        """Take the forward, left and up speeds in m/s and the yaw rate in rad/s."""
        self._stick = tuple(stick)
        self._heard = now

    def step(self, situation: Situation) -> Goal:
        """Move the reference and the heading by one period of the stick."""
        self._lower, self._upper = situation.usable
        self._put(*self._next_place(situation))
        if abs(situation.now - self._heard) > _RELEASE_SECONDS:
            self._stick = _RELEASED
        forward, left, up, turn = self._stick
        yaw = situation.heading.held
        cos, sin = math.cos(yaw), math.sin(yaw)
        wanted = np.array([cos * forward - sin * left, sin * forward + cos * left, up])
        # All axes are slowed alike, so that the drone keeps the stick's direction.
        self._wanted = wanted / max(1.0, (np.abs(wanted) / self._fastest).max())
        self._over = not any(self._stick) and bool(np.abs(self._velocity).max() < _STOPPED)
        angle = self._period * max(-self._turn_rate, min(self._turn_rate, turn))
        path = None if self._over else self._ahead
        return Goal(self.reference, path, yaw=wrap(yaw + angle) if angle else None)

    def successor(self) -> Task:
        """Return a fixed reference once the stick no longer moves this one."""
        return PointTask(self.reference, lasts=False) if self._over else self

    def hindrance(self, detours: Detours) -> str | None:
        """Say so while the drone has left the reference."""
        if detours.left:
            return "an obstacle is in the way of teleop, so the drone goes round it if it can"
        return None

    def interrupt(self) -> None:
        """Leave the reference where it is."""
        self._over = True

    def _put(self, position: Vector, velocity: Array) -> None:
        self._position = np.clip(position, self._lower, self._upper)
        self._velocity = velocity
        self.reference = tuple(self._position.tolist())

    def _next_place(self, situation: Situation) -> tuple[Array, Array]:
        """Return the position and velocity from which the reference goes on.

        They are the governor's, unless an obstacle has held it back. If the reference ran ahead of
        the governor, the drone would overshoot to catch up.
        """
        if situation.navigator and situation.detours.left:
            self._hold_back(situation.navigator, situation.state.position)
        else:
            self._stopped_at = None
            if self._wanted.any():
                self._pushed = self._wanted
        smoothed = situation.governor.upcoming()
        if self._apart and smoothed:
            own = self._ahead(np.array([self._period]))[0]
            self._apart = math.dist(smoothed[0], own) > _CAUGHT_UP
        self._apart = self._apart or situation.detours.obstructed
        if smoothed and not self._apart:
            return smoothed
        return self._moved(self._position, self._velocity, self._period)

    def _hold_back(self, navigator: Navigator, drone: Sequence[float]) -> None:
        """Stop the reference behind an obstacle until the drone has come round to it.

        It returns to the drone if the stick is pulled back, or is released before it is through.
        """
        through = navigator.space.within_reach(self._position[None], navigator.box)[0]
        if self._pushed @ self._wanted < 0 or not (through or self._wanted.any()):
            self._stopped_at = None
            self._pushed = self._wanted
            self._put(drone, np.zeros(3))
        elif through:
            self._stopped_at = self._stopped_at or self.reference
            self._put(self._stopped_at, np.zeros(3))

    def _ahead(self, seconds: Array) -> Array:
        """Return the references at these times from now, if the stick stays as it is."""
        velocity = self._velocity
        places = [self._position]
        for _ in range(math.ceil(seconds.max() / _SPACING)):
            position, velocity = self._moved(places[-1], velocity, _SPACING)
            places.append(position)
        times = _SPACING * np.arange(len(places))
        return np.column_stack([np.interp(seconds, times, axis) for axis in np.transpose(places)])

    def _moved(self, position: Array, velocity: Array, seconds: float) -> tuple[Array, Array]:
        """Return the reference's position and velocity this many seconds later."""
        change = self._acceleration * seconds
        room = np.where(self._wanted > 0, self._upper - position, position - self._lower)
        room = np.maximum(room - np.abs(velocity) * seconds - _AT_THE_EDGE, 0)
        stoppable = np.sqrt(2 * self._acceleration * room)
        wanted = np.minimum(np.maximum(self._wanted, -stoppable), stoppable)
        new = np.minimum(np.maximum(wanted, velocity - change), velocity + change)
        position = position + seconds * (velocity + new) / 2
        return np.minimum(np.maximum(position, self._lower), self._upper), new
