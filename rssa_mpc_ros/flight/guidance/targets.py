"""Where to fly: the reference, the waypoints, a trajectory, or the position to hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.arrays import Array
from ...core.geometry import wrap
from ...settings.profiles import spec_of
from ...settings.schema import Config, Triple
from ...trajectories.progress import Progress
from ..room.free_space import FreeSpace
from .landing_place import with_room
from .steering import Steering

# The height above the ground, in m, of a reference from RViz's 2D tool if no other is known.
_DEFAULT_HEIGHT = 1.0
_SAME_HEIGHT = 0.15


class Targets:
    """Keeps what the drone is asked to fly, and gives the reference for each step.

    Attributes:
        reference: The fixed reference (x, y, z) in m, or None.
        progress: The trajectory and the drone's progress along it, or None.
        yaw: The heading to turn to, in rad, or None to keep the current one.
        steering: What moves `reference` while a stick on the teleop topic is in use, or None.
        hold_position: The position to keep in a hold, or while there is nothing else to fly.
        tasks: The number of times that a reference or a trajectory has been set or cleared.
        completed: Whether the waypoints or the trajectory have been flown in this flight. Unlike
            `finished`, it stays true through a hold or a landing.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.reference: Triple | None = config.reference
        self._waypoints = config.waypoints
        self.hold_position: Sequence[float] = (0.0, 0.0, 0.0)
        self._steps = 0
        self._finished = False
        self.progress: Progress | None = None
        self.yaw: float | None = config.reference_yaw
        self.steering: Steering | None = None
        self.tasks, self.completed = 0, False

    @property
    def finished(self) -> bool:
        """Whether the last waypoint's time is up, or the trajectory has been flown."""
        return self.progress.finished if self.progress else self._finished

    @property
    def timed(self) -> bool:
        """Whether the task is a trajectory or waypoints, which end at a time and not at a place."""
        return bool(self.progress or self._waypoints)

    @property
    def end(self) -> Sequence[float] | None:
        """The reference, or the end of the trajectory or the waypoints, or else None."""
        if self.progress:
            return self.progress.blocked or self.progress.path.position[-1].tolist()
        return self._waypoints[-1][:3] if self._waypoints else self.reference

    def clear(self) -> None:
        """Discard the reference, the waypoints and any trajectory."""
        self.reference, self._waypoints, self._finished = None, (), False
        self.progress = self.steering = None
        self.tasks, self.completed = self.tasks + 1, False

    def set_reference(self, reference: Triple) -> None:
        """Set a fixed reference, and discard the waypoints and any trajectory."""
        self.clear()
        self.reference = reference

    def set_path(self, progress: Progress) -> None:
        """Set a trajectory, and discard the reference, the waypoints and any other trajectory."""
        self.clear()
        self.progress = progress

    def set_steering(self, steering: Steering) -> None:
        """Let a stick move the reference, and discard the waypoints and any trajectory."""
        self.set_reference(steering.reference)
        self.steering = steering

    def steer(self, now: float, heading: float, smoothed: tuple[Array, Array] | None) -> None:
        """Move the reference and `yaw` by one step of the stick, from this heading in rad.

        Once the stick is released and the reference has stopped, it stays as a fixed reference.
        """
        if steering := self.steering:
            turn = steering.step(now, heading, smoothed)
            self.yaw = wrap(heading + turn) if turn else self.yaw
            self.reference = steering.reference
            self.steering = None if steering.stopped else steering

    def heading(self) -> float | None:
        """Return the heading to turn to: the trajectory's if it has one, and otherwise `yaw`."""
        own = self.progress.path.yaw_at(self.progress.time) if self.progress else None
        return self.yaw if own is None else own

    def height_for_goal(self, flying_at: float | None, target: Sequence[float] | None) -> float:
        """Return the height, in m, for a reference from RViz's 2D tool.

        `flying_at` is the drone's height, or None on the ground. If the drone is near the height of
        the current reference `target`, that height is kept, so that repeated clicks cause no drift.
        """
        if flying_at is None:
            ground = self._config.arena.ground
            return self.reference[2] if self.reference else ground + _DEFAULT_HEIGHT
        return target[2] if target and abs(target[2] - flying_at) < _SAME_HEIGHT else flying_at

    def stay(self, position: Sequence[float]) -> None:
        """Set the position to keep in a hold, or while there is nothing else to fly."""
        self.hold_position = position

    def retreat(self, position: Sequence[float], space: FreeSpace | None = None) -> None:
        """Like `stay`, but `supervisor.room_distance` from every wall and obstacle, if possible."""
        arena, room = self._config.arena, self._config.supervisor.room_distance
        if space is not None:
            lower, upper = space.corners(space.box_at(position))
            arena = replace(arena, min=lower, max=upper)
        self.hold_position = with_room(arena, position, room)

    def interrupt(self) -> None:
        """Pause the trajectory, and leave a reference that a stick was moving where it is."""
        self.steering = None
        if self.progress:
            self.progress.interrupt()

    def rewind(self) -> None:
        """Go back to the first waypoint, or to the trajectory's start, for the next flight."""
        self._steps, self._finished, self.completed = 0, False, False
        if self.progress:
            self.progress.rewind()

    def next(self, *, tracking: bool) -> Triple:
        """Return this step's reference, which is the position to hold unless `tracking`.

        Call it once a step. The waypoints are timed by counting steps, so that a run repeats
        exactly.
        """
        target = (self.reference or self.hold_position) if tracking else self.hold_position
        if tracking and self.progress:
            target = self.progress.blocked or self.progress.path.at(self.progress.time).tolist()
        elif tracking and self._waypoints:
            due = 0
            for target in self._waypoints:
                seconds = target[3] if len(target) > 3 else self._config.waypoint_seconds
                due += self._config.timing.steps(seconds)
                if self._steps < due:
                    break
            self._finished = self._steps >= due
            self._steps += 1
        self.completed = self.completed or (tracking and self.finished)
        arena, margin = self._config.arena, spec_of(self._config).reference_margin
        x, y, z = (
            max(low + margin, min(high - margin, value))
            for value, low, high in zip(target[:3], arena.min, arena.max, strict=True)
        )
        return x, y, z
