"""The MPC's steps, the commands between them and their checks, for one stretch of a flight.

A stretch lasts from the moment the MPC takes over until it stops flying the drone. Each reference
reaches the MPC through a governor, which limits how abruptly it changes.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import mpc
from ..core.arrays import Array
from ..core.command import Command
from ..core.fault import Fault
from ..core.geometry import lean_of, yaw_of
from ..settings.profiles import spec_of
from ..settings.schema import Config, Triple
from ..trajectories.progress import Progress
from ..trajectories.stream import Stream
from .control.command_mapping import CommandMapper
from .control.controller import DroneController
from .estimation.tracker import Tracker
from .guidance.detours import Detours, Path
from .guidance.heading import Heading
from .guidance.path_governor import PathGovernor
from .guidance.point_governor import Governor
from .guidance.targets import Targets
from .safety.motion import MotionWatch
from .safety.wind_watch import WindWatch

_ARRIVED_DISTANCE = 0.002  # m
_RESTING_DISTANCE, _RESTING_SPEED = 0.15, 0.15  # m and m/s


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
    path_time: float = math.nan
    heading: float = math.nan
    wind: Array = field(default_factory=lambda: np.zeros(3))

    @property
    def outside(self) -> bool:
        """Whether the disturbance w was outside its bound W."""
        return self.usage is not None and bool(self.usage.max() > 1)


class Stretch:
    """Flies the drone with the MPC, from the moment it takes over until it stops.

    Creating one resets the controller to a steady hover in the push `wind` (m/s^2), or in calm air.
    `solve` is the newest step, or None. `wind` follows the estimate of the wind. `notice` says how
    the obstacles keep the drone from its task, and is empty if they do not.
    """

    def __init__(
        self,
        config: Config,
        controller: DroneController,
        tracker: Tracker,
        targets: Targets,
        now: float,
        wind: Array | None = None,
    ) -> None:
        controller.reset(wind)
        self._config, self._timing = config, config.timing
        self._controller, self._tracker, self._targets = controller, tracker, targets
        self._mapper, self._heading = CommandMapper(config), Heading(config, self._yaw)
        self._motion = MotionWatch(config, controller, self._yaw)
        self._governor = self._governor_from(tracker.state(now).position)
        self._path_governor = PathGovernor(config, controller.design, controller.mpc.preview_rows)
        self._next_solve, self._previewing = -math.inf, False
        self._task: object = None
        self._detours, self.notice = Detours(controller), ""
        self.wind = WindWatch(config, controller.wind)
        self.solve: Solve | None = None

    def is_due(self, now: float) -> bool:
        """Return whether this tick is the nearest to the time of the next step, or later."""
        return now >= self._next_solve - self._timing.tick / 2

    def faults(self, now: float, position: Sequence[float]) -> list[Fault]:
        """Return the faults that the drone's motion shows. Call it every tick."""
        return self._motion.faults(now, position, self._yaw, self._heading.turned)

    def command(self, *, tracking: bool) -> Command | None:
        """Return the command for the newest input, or None before the first step.

        Call it every tick, because it also advances the heading.
        """
        if self.solve is None:
            return None
        heading, u = self._heading, self.solve.step.u.tolist()
        heading.tick(self._targets.heading() if tracking else None, self._yaw)
        return self._mapper.command(u, self._yaw, heading.held, heading.turned / self._timing.tick)

    def steering_start(self, now: float) -> tuple[Sequence[float], Sequence[float]]:
        """Return the position and velocity from which a stick begins to move the reference.

        A drone that rests at its reference begins from there, so that nudges cause no drift.
        """
        state = self._tracker.state(now)
        if self.solve and math.hypot(*state.velocity) < _RESTING_SPEED:
            place = np.clip(self.solve.target, *self._controller.usable).tolist()
            if math.dist(place, state.position) < _RESTING_DISTANCE:
                return place, (0.0, 0.0, 0.0)
        return state.position, state.velocity

    def step(self, now: float, injected: Sequence[float], *, tracking: bool) -> bool:
        """Solve the MPC, store the result in `solve`, and return True.

        If the waypoints or the trajectory have ended and the config asks for a landing then, it
        returns False without solving. `injected` is the input that the injector is adding.
        """
        late = now - self._next_solve > self._timing.tick
        due = now if late else self._next_solve
        # Take the state at the time when the step was due. At the tick's own time, jitter would
        # look like a disturbance in position.
        state, controller = self._tracker.state(due), self._controller
        progress, path_time = self._targets.progress, math.nan
        if tracking and progress:
            self._detours.keep_on_path(progress, state)
            facing = self._heading.faces(self._targets.heading())
            runs = progress.step(state, facing=facing, now=due)
            path_time = progress.time if runs else math.nan
        if self._targets.steering:
            smoothed = self._path_governor.upcoming() if self._previewing else None
            smoothed = self._detours.steer(self._targets.steering, state, smoothed)
            self._targets.steer(due, self._heading.held, smoothed)
        target = self._targets.next(tracking=tracking)
        if tracking and self._targets.finished and self._config.land_after_waypoints:
            return False
        self._next_solve = due + self._timing.period
        applied = self.solve.step.u + injected if self.solve else np.zeros(3)
        controller.expect(injected)
        started = time.perf_counter()
        path: Path | None = progress.ahead if progress and not math.isnan(path_time) else None
        if steering := self._targets.steering:
            path = steering.ahead
        moving = path is not None
        aim, path = self._detours.lead(state, target, path)
        self._note_task(aim, tracking=tracking, runs=path is not None)
        step = controller.step(state, self._reference(state, aim, path))
        seconds, w = time.perf_counter() - started, controller.disturbance
        usage = None if w is None else controller.budget.usage(w)
        trim, heading, wind = controller.trim, self._heading.held, controller.wind
        self.solve = Solve(now, step, target, trim, w, usage, seconds, path_time, heading, wind)
        w, tilt = None if late else w, lean_of(self._tracker.orientation)
        self._motion.on_step(now, state, aim, self._yaw, applied, w, self.wind.lean, tilt)
        self.wind.on_step(now, wind)
        self.notice = self._detours.notice(target, progress, moving=moving) if tracking else ""
        return True

    @property
    def _yaw(self) -> float:
        return yaw_of(self._tracker.orientation)

    @property
    def _last_input(self) -> Array:
        """The QP's last input, before the wind and the trim were subtracted."""
        return self.solve.step.u + self.solve.trim if self.solve else np.zeros(3)

    def _reference(self, state: list[float], target: Triple, path: Path | None) -> Array:
        """Return the MPC's reference for this step: one point, or a row for each step ahead.

        After a trajectory, its governor stays in use until the rows have reached the fixed
        reference, so that the input does not jump.
        """
        if path and not self._previewing:
            self._path_governor.restart(state)
        if path:
            self._previewing = True
            return self._rows(state, path)
        if self._previewing:
            place = np.clip(target, *self._controller.usable)
            rows = self._rows(state, lambda times: np.tile(place, (len(times), 1)))
            if np.abs(rows - place).max() > _ARRIVED_DISTANCE:
                return rows
            self._previewing, self._governor = False, self._governor_from(place.tolist())
        return self._eased(state, target)

    def _note_task(self, target: Triple, *, tracking: bool, runs: bool) -> None:
        """Tell the trajectory's governor whether to blend in a new reference or trajectory.

        A new fixed reference, a stick that takes over or a planner's trajectory is blended in
        gradually. A hold is not, because it must brake at once. Nor is any other trajectory: it
        only starts once the drone is on it, and blending would then leave the drone behind.
        """
        task = (self._targets.steering or self._targets.progress) if runs else target
        if task != self._task:
            self._task = task
            sudden = not isinstance(task, Progress) or isinstance(task, Stream)
            self._path_governor.ease(tracking and sudden)

    def _rows(self, state: list[float], path: Path) -> Array:
        """Return the trajectory's next rows, as smoothed by its governor."""
        governor, usable = self._path_governor, self._controller.resting
        if not governor.eases:
            return governor.next(path)
        trial, last = self._controller.trial(state), self._last_input
        return governor.next(path, lambda rows: trial(rows.clip(*usable)) - last)

    def _eased(self, state: list[float], target: Triple) -> Array:
        """Return a fixed reference, clipped to the arena and approached through the governor."""
        wanted = np.clip(target, self._config.arena.min, self._config.arena.max)
        if spec_of(self._config).input_step is None:
            return wanted
        return self._governor.next(wanted, self._last_input, self._controller.trial(state))

    def _governor_from(self, position: Sequence[float]) -> Governor:
        return Governor(self._config.limits.input_step, position, self._timing.period_ratio)
