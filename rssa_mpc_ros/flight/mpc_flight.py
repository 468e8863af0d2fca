"""The MPC's steps and the commands between them, from when it takes over until it stops flying."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import mpc
from ..core.arrays import Array
from ..core.command import Command
from ..core.geometry import lean_of
from ..core.state import State
from ..settings.schema import Config, Triple
from ..vehicles.registry import vehicle_of
from .control.avoidance import Room
from .control.command_mapping import CommandMapper
from .estimation.tracker import Tracker
from .guidance.detours import Detours
from .guidance.governor import governor_for
from .guidance.heading import Heading
from .guidance.leeway import Brake, WindLeeway
from .safety.motion import Motion, Stride
from .safety.wind_watch import WindWatch
from .status import place_text
from .tasks.base import Goal, Situation
from .tasks.targets import Targets

_RESTING_DISTANCE = 0.15  # m
_RESTING_SPEED = 0.15  # m/s
_NOTABLE_DISTANCE = 0.02  # m
# A state that is extrapolated for longer than this, in s, makes the input look like a wind.
_FRESH_SECONDS = 0.08


@dataclass(frozen=True)
class Solve:
    """The record of one MPC step.

    Attributes:
        time: When the step was taken, in s.
        step: The controller's result, with the input u and the plan.
        target: The reference (x, y, z) in m, before a governor smoothed it.
        trim: What was subtracted from u to cancel the wind and the trim, in rad, rad and m/s.
            Shape (3,).
        disturbance: The disturbance w since the previous step, as [px, vx, py, vy, pz, vz] in m and
            m/s. It is None at the first step after the MPC takes over.
        usage: The share of the disturbance bound W that w takes on each axis, with shape (3,).
            Above 1, w is outside W. It is None if `disturbance` is.
        seconds: How long the governors and the controller took to compute the step, in s.
        path_time: The time on the trajectory, in s, or NaN unless the drone is flying along one.
        heading: The heading that the yaw loop holds, in rad.
        wind: The estimated push along x, y and z, in m/s^2. Shape (3,).
    """

    time: float
    step: mpc.Step
    target: Triple
    trim: Array
    disturbance: Array | None
    usage: Array | None
    seconds: float
    path_time: float
    heading: float
    wind: Array

    @property
    def outside(self) -> bool:
        """Whether the disturbance w was outside its bound W."""
        return self.usage is not None and bool(self.usage.max() > 1)


class MpcFlight:
    """Flies the drone with the MPC, in a room that has just been reset.

    Attributes:
        solve: The newest step, or None.
        heading: The heading that the yaw loop holds.
        wind: Follows the estimate of the wind.
        motion: The recent steps, for the checks.
        notice: How the obstacles keep the drone from its task, or "" if they do not.
        leeway: The room that the wind calls for.
        leeway_notice: How that keeps the drone from its task, or "" if it does not.
    """

    def __init__(
        self, config: Config, room: Room, tracker: Tracker, targets: Targets, now: float
    ) -> None:
        self._config = config
        self._room = room
        self._tracker = tracker
        self._targets = targets
        self._model = room.regulator.model
        self._mapper = CommandMapper(config)
        self._governor = governor_for(room.regulator, config.arena, tracker.state(now).position)
        self._detours = Detours(room)
        self._brake = Brake(config, room)
        self.leeway = WindLeeway(config)
        self.leeway.on_step(room.regulator.wind.tolist(), (0.0, 0.0, 0.0))
        self._next_solve = -math.inf
        # The task or the fixed reference that the governor was last told of.
        self._announced: object = None
        self.solve: Solve | None = None
        self.heading = Heading(config, tracker.yaw)
        self.wind = WindWatch(self._model, room.regulator.wind)
        self.motion = Motion(self._model, vehicle_of(config).advice)
        self.notice = self.leeway_notice = ""

    def is_due(self, now: float) -> bool:
        """Return whether this tick is the nearest to the time of the next step, or later."""
        return now >= self._next_solve - self._model.timing.tick / 2

    def command(self, *, tracking: bool) -> Command | None:
        """Return the command for the newest input, or None before the first step.

        Call it every tick, because it also advances the heading.
        """
        if self.solve is None:
            return None
        yaw = self._tracker.yaw
        wanted = self._targets.task.heading(self._targets.yaw) if tracking else None
        self.heading.tick(wanted, yaw)
        turning = self.heading.turned / self._model.timing.tick
        return self._mapper.command(self.solve.step.u.tolist(), yaw, self.heading.held, turning)

    def steering_start(self, now: float) -> tuple[Sequence[float], Sequence[float]]:
        """Return the position and velocity from which a stick begins to move the reference.

        A drone that rests at its reference begins from there, so that nudges cause no drift.
        """
        state = self._tracker.state(now)
        if self.solve and math.hypot(*state.velocity) < _RESTING_SPEED:
            place = np.clip(self.solve.target, *self._room.usable).tolist()
            if math.dist(place, state.position) < _RESTING_DISTANCE:
                return place, (0.0, 0.0, 0.0)
        return state.position, state.velocity

    def step(self, now: float, injected: Sequence[float], *, tracking: bool) -> bool:
        """Solve the MPC, store the result in `solve`, and return True.

        If the task has ended and the config asks for a landing then, it returns False without
        solving. `injected` is the input that the injector is adding.
        """
        late = now - self._next_solve > self._model.timing.tick
        due = now if late else self._next_solve
        # Take the state at the time when the step was due. At the tick's own time, jitter would
        # look like a disturbance in position.
        state = self._tracker.state(due)
        if self.leeway.faces is not self._room.leeway:
            self._targets.task.on_obstacles()
        self._room.keep(self.leeway.faces, state.position)
        goal = self._goal(due, state) if tracking else Goal(self._targets.hold_position)
        if tracking and self._targets.task.finished and self._config.land_after_waypoints:
            return False
        self._next_solve = due + self._model.timing.period
        applied = self.solve.step.u + injected if self.solve else np.zeros(3)
        regulator = self._room.regulator
        regulator.expect(injected)

        started = time.perf_counter()
        target = self._within_margin(goal.target)
        aim, path = self._detours.lead(state, target, goal.path)
        self._announce(aim, tracking=tracking, moves=path is not None)
        last_input = self.solve.step.u + self.solve.trim if self.solve else np.zeros(3)
        reference = self._governor.next(state, aim, path, last_input)
        step = regulator.step(state, self._brake.held_back(state, reference))
        seconds = time.perf_counter() - started

        w = regulator.disturbance
        self.solve = Solve(
            time=now,
            step=step,
            target=target,
            trim=regulator.trim,
            disturbance=w,
            usage=None if w is None else self._model.budget.usage(w),
            seconds=seconds,
            path_time=math.nan if goal.path_time is None else goal.path_time,
            heading=self.heading.held,
            wind=regulator.wind,
        )
        # After a late step, w spans more than one period, so it cannot be judged.
        judged = Stride(now, state, aim, applied, self.wind.lean, None if late else w)
        self.motion.add(judged, self._tracker.yaw, lean_of(self._tracker.orientation))
        self.wind.on_step(now, self.solve.wind)
        if self._tracker.age(now) < _FRESH_SECONDS:
            self.leeway.on_step(self.solve.wind.tolist(), state.velocity)
        self.leeway_notice = self._kept_back(goal, target) if self._room.leeway.any() else ""
        self.notice = self._hindrance(goal, target) if tracking and self._room.obstacles else ""
        return True

    def _goal(self, now: float, state: State) -> Goal:
        situation = Situation(
            now=now,
            state=state,
            drone_yaw=self._tracker.yaw,
            heading=self.heading,
            yaw=self._targets.yaw,
            usable=self._room.usable,
            resting_place=self._room.resting_place,
            navigator=self._room.navigator,
            detours=self._detours,
            governor=self._governor,
        )
        return self._targets.step(situation)

    def _within_margin(self, target: Sequence[float]) -> Triple:
        """Keep a reference inside the arena, if the QP would follow it out."""
        arena = self._config.arena
        margin = self._model.spec.reference_margin
        x, y, z = (
            max(low + margin, min(high - margin, value))
            for value, low, high in zip(target, arena.min, arena.max, strict=True)
        )
        return x, y, z

    def _announce(self, aim: Triple, *, tracking: bool, moves: bool) -> None:
        """Tell the governor of a new reference. A hold is not blended in: it must brake at once."""
        task = self._targets.task
        source = task if moves else aim
        if source != self._announced:
            self._announced = source
            self._governor.announce(blend=tracking and (task.blends_in or not moves))

    def _kept_back(self, goal: Goal, target: Triple) -> str:
        """Say so if the leeway for the wind keeps the drone from this target, near a wall."""
        calm = np.clip(target, *self._model.usable)
        place = np.clip(target, *self._room.usable)
        if math.dist(calm, place) < _NOTABLE_DISTANCE:
            return ""
        outcome = f"rests at {place_text(place.tolist())}"
        if goal.path or self._room.obstacles:
            outcome = "stays farther from the walls"
        return (
            f"a wind or a trim error pushes the drone, so it {outcome}, which leaves room for a "
            "failsafe to drift"
        )

    def _hindrance(self, goal: Goal, target: Triple) -> str:
        own = self._targets.task.hindrance(self._detours)
        if own is not None:
            return own
        return "" if goal.path else self._detours.missed(target)
