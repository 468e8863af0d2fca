"""Keeps the drone where a blind stop is safe.

A blind stop is the drone's own hover and landing, which follow lost mocap or a dead process at any
moment. It knows neither the walls nor the obstacles, so it needs room to brake and to drift. Both
classes act only on the reference, so the guarantee does not depend on them.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Mask
from ...core.state import POSITION, VELOCITY
from ...mpc.online.references import is_rows
from ...settings.schema import Config
from ..control.avoidance import Room
from .path_governor import bisected

# A usual trim error explains a weaker push, in m/s^2.
_LEAST_PUSH = 0.19
# The model's error can feign this much more for each m/s of recent speed, and for about this long.
_PUSH_PER_SPEED = 0.15  # 1/s
_SPEED_SECONDS = 2.0
# A wind's gusts push from every side, with up to this share of its strength.
_GUST_SHARE = 0.2
_GUST_SECONDS = 6.0
# The leeway changes in steps of this many m, so that the drone does not follow every gust. It is
# rounded up, unless it exceeds a step by less than this share of one.
_STEP = 0.1
_IGNORED_SHARE = 0.3
# At a lower speed, in m/s, the distance that the resting drone keeps is enough to stop in.
_SLOW = 0.15
# The drone's own vertical loop stops a climb within this many of the model's time constants.
_CLIMB_CONSTANTS = 1.5
_SLOWEST_CLIMB_LOOP = 1.0  # s
_NEAR = 0.1  # m
# The reference is moved back by up to the room that is left, plus this many m.
_FARTHEST = 1.0
_HALVINGS = 7
_SIDES = np.array([[1.0], [-1.0]])


def keeps_leeway(config: Config) -> bool:
    """Return whether the MPC keeps room for a blind stop, which the paper's does not."""
    return config.profile != "paper" and not config.early_rules


class WindLeeway:
    """Works out from the estimated wind how far a blind stop may drift toward each side.

    Attributes:
        faces: That distance in m, for each face of a box.
    """

    def __init__(self, config: Config) -> None:
        self._drift = config.leeway.drift if keeps_leeway(config) else 0.0
        self._fading = math.exp(-config.period / _SPEED_SECONDS)
        self._speed = 0.0
        # The last seconds' pushes toward each face, if there is a wind.
        self._recent: deque[list[float]] = deque(maxlen=config.timing.steps(_GUST_SECONDS))
        self.faces: Array = np.zeros(6)

    def on_step(self, wind: Sequence[float], velocity: Sequence[float]) -> None:
        """Take the estimated push in m/s^2 and the velocity in m/s, both along x, y and z."""
        x, y, _ = wind
        push = math.hypot(x, y)
        self._speed = max(math.hypot(*velocity[:2]), self._fading * self._speed)
        doubt = 0.0 if self._recent else _PUSH_PER_SPEED * self._speed
        if push > _LEAST_PUSH + doubt:
            gust = _GUST_SHARE * push
            self._recent.append([max(x, gust), max(y, gust), 0, max(-x, gust), max(-y, gust), 0])
        elif self._recent:
            self._recent.append([0.0] * 6)
        else:
            return
        most = np.max(self._recent, axis=0)
        needed = _STEP * np.ceil(self._drift * most / _STEP - _IGNORED_SHARE).clip(0)
        changes = (needed > self.faces) | (needed < self.faces - 1.5 * _STEP)
        if not most.any():
            self._recent.clear()
            changes = self.faces > 0
        if changes.any():
            self.faces = np.where(changes, needed, self.faces)


class Brake:
    """Holds the reference back, where the drone would otherwise be too fast for a blind stop."""

    def __init__(self, config: Config, room: Room) -> None:
        self._room = room
        self._applies = keeps_leeway(config)
        self._arena = config.arena.min, config.arena.max
        model = room.regulator.model
        self._most_input = np.array(model.input_limits)
        self._tube = model.design.tube_state[POSITION]
        self._gain = np.array(model.dynamics.gain)
        self._drag = np.maximum(model.dynamics.drag, 1e-3)
        noticed = max(config.supervisor.stale_seconds, config.guard.hover_seconds)
        # The last input acts for this long before the drone's own controller does.
        self._held = noticed + config.timing.tick + np.add(model.dynamics.delay, model.dynamics.lag)
        self._reach = -np.expm1(-self._drag * self._held) / self._drag
        leeway = config.leeway
        rising = _CLIMB_CONSTANTS * min(1 / self._drag[2], _SLOWEST_CLIMB_LOOP)
        self._coasting = np.array([leeway.braking_seconds, leeway.braking_seconds, rising])
        self._braking = np.array([leeway.braking, leeway.braking, math.inf])

    def held_back(self, state: list[float], reference: Array) -> Array:
        """Return this point or these rows, moved back as little as a safe stop allows."""
        if not self._applies or self._rests(state, reference):
            return reference
        # Each array has a row for the upper faces and one for the lower, and counts toward them.
        speed = _SIDES * state[VELOCITY]
        room = _SIDES * (np.array(self._room.resting[::-1]) - state[POSITION]) + self._tube
        room[1, 2] = math.inf  # A blind stop ends on the ground in any case.
        if self._stops(speed, -self._gain * self._most_input, room).all():
            return reference
        regulator = self._room.regulator
        limits = regulator.solvers.resting if is_rows(reference) else self._arena
        input_for = regulator.trial(state)

        def stops(shift: Array) -> Mask:
            u = input_for(np.clip(reference + shift, *limits))
            return self._stops(speed, _SIDES * self._gain * u, room)

        unsafe = ~stops(np.zeros(3))
        if not unsafe.any():
            return reference
        # If the drone could overrun both faces of an axis, it brakes for the one that it moves to.
        unsafe &= ~unsafe[::-1] | (speed > 0)
        farthest = np.where(unsafe, -_SIDES * (np.abs(room) + _FARTHEST), 0).sum(axis=0)

        def enough(shift: Array) -> Mask:
            return np.asarray((stops(shift) | ~unsafe).all(axis=0))

        return np.add(reference, bisected(enough, farthest, np.zeros(3), _HALVINGS))

    def _rests(self, state: list[float], reference: Array) -> bool:
        """Say whether the drone is slow and about at a fixed reference. That saves a QP."""
        if is_rows(reference) or max(map(abs, state[VELOCITY])) >= _SLOW:
            return False
        return math.dist(reference.clip(*self._room.resting), state[POSITION]) < _NEAR

    def _stops(self, speed: Array, push: Array, room: Array) -> Mask:
        """Say whether a blind stop fits in the room, at this speed and the last input's push."""
        final = push / self._drag
        way = final * self._held + (speed - final) * self._reach
        later = np.maximum(speed + (push - self._drag * speed) * self._reach, 0)
        way += later * self._coasting + later**2 / (2 * self._braking)
        return np.asarray((way <= room) | (np.maximum(speed, later) < _SLOW))
