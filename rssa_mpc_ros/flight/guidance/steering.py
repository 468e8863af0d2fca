"""Moves the reference at the velocity that a gamepad or a keyboard asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...settings.schema import Config, Triple
from ..control.design import usable_arena
from ..control.model import continuous_model
from .heading import turn_rate
from .path_governor import path_limits

# A stick counts as released this long after its last message, in s. A keyboard takes about as long
# to begin repeating a key that is held down.
_RELEASE_SECONDS = 0.5
# The reference uses these shares of the speed and input that a trajectory may have. The drone needs
# the rest to catch up, since the MPC cannot foresee a move of the stick.
_SPEED_SHARE, _INPUT_SHARE = 0.8, 0.6
_SPACING = 0.1  # The reference's future is worked out at this spacing, in s.
_AT_THE_EDGE, _STOPPED = 0.002, 0.02  # m and m/s


class Steering:
    """A reference that follows a stick. It accelerates gently, and brakes before the walls.

    Args:
        config: The settings of the flight.
        design: The offline design, which gives the limits and the usable arena.
        position: Where the reference begins, in m.
        velocity: Its velocity there, in m/s.

    Attributes:
        wanted: The velocity that the stick asks for along x, y and z, in m/s.
    """

    def __init__(
        self,
        config: Config,
        design: mpc.Design,
        position: Sequence[float],
        velocity: Sequence[float],
    ) -> None:
        model, limits = continuous_model(config), path_limits(config, design)
        push = limits.input * np.abs(model.gain)
        speed = np.minimum(limits.speed, config.limits.speed)
        self._fastest = _SPEED_SHARE * np.minimum(speed, push / np.maximum(model.drag, 1e-9))
        # The vertical input is a speed, so its push would be far more than is gentle.
        self._acceleration = _INPUT_SHARE * np.minimum(push, push[:2].max())
        self._lower, self._upper = usable_arena(config, design)
        self._period, self._turn_rate = config.period, turn_rate(config)
        self._position = np.clip(position, self._lower, self._upper)
        self._velocity = np.clip(velocity, -self._fastest, self._fastest)
        self.wanted: Array = np.zeros(3)
        self._stick: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
        self._heard = -math.inf

    @property
    def reference(self) -> Triple:
        """The reference's present position, in m."""
        x, y, z = self._position.tolist()
        return x, y, z

    @property
    def stopped(self) -> bool:
        """Whether the stick is released, and the reference has come to rest."""
        return not any(self._stick) and bool(np.abs(self._velocity).max() < _STOPPED)

    def move_to(self, position: Sequence[float]) -> None:
        """Put the reference at this position, at rest."""
        self._position, self._velocity = np.clip(position, self._lower, self._upper), np.zeros(3)

    def on_stick(self, now: float, stick: Sequence[float]) -> None:
        """Take the forward, left and up speeds in m/s and the yaw rate in rad/s."""
        self._stick, self._heard = tuple(stick), now

    def step(self, now: float, yaw: float, smoothed: tuple[Array, Array] | None = None) -> float:
        """Advance by one period for a drone that faces `yaw`, and return its turn in rad.

        `smoothed` is the position and velocity that the governor has made of this reference. The
        reference goes on from there. If it ran ahead, the drone would overshoot to catch up.
        """
        if abs(now - self._heard) > _RELEASE_SECONDS:
            self._stick = 0.0, 0.0, 0.0, 0.0
        forward, left, up, turn = self._stick
        cos, sin = math.cos(yaw), math.sin(yaw)
        wanted = np.array([cos * forward - sin * left, sin * forward + cos * left, up])
        position, velocity = smoothed or self._moved(self._position, self._velocity, self._period)
        self._position, self._velocity = position.clip(self._lower, self._upper), velocity
        # All axes are slowed alike, so that the drone keeps the stick's direction.
        self.wanted = wanted / max(1.0, (np.abs(wanted) / self._fastest).max())
        return self._period * max(-self._turn_rate, min(self._turn_rate, turn))

    def ahead(self, seconds: Array) -> Array:
        """Return the references at these times from now, if the stick stays as it is."""
        position, velocity = self._position, self._velocity
        places = [position]
        for _ in range(math.ceil(seconds.max() / _SPACING)):
            position, velocity = self._moved(position, velocity, _SPACING)
            places.append(position)
        times = _SPACING * np.arange(len(places))
        return np.column_stack([np.interp(seconds, times, axis) for axis in np.transpose(places)])

    def _moved(self, position: Array, velocity: Array, seconds: float) -> tuple[Array, Array]:
        """Return the reference's position and velocity this many seconds later."""
        change = self._acceleration * seconds
        room = np.where(self.wanted > 0, self._upper - position, position - self._lower)
        room = np.maximum(room - np.abs(velocity) * seconds - _AT_THE_EDGE, 0)
        stoppable = np.sqrt(2 * self._acceleration * room)
        wanted = np.minimum(np.maximum(self.wanted, -stoppable), stoppable)
        new = np.minimum(np.maximum(wanted, velocity - change), velocity + change)
        position = position + seconds * (velocity + new) / 2
        return np.minimum(np.maximum(position, self._lower), self._upper), new
