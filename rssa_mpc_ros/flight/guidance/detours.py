"""Leads each kind of task round the obstacles, and says when the drone cannot do as it is asked."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.state import POSITION, State
from ...settings.schema import Triple
from ...trajectories.progress import Progress
from ..control.controller import DroneController
from ..room.navigator import Navigator
from ..status import place_text
from .blockages import missed_goal, why_blocked
from .steering import Steering

# Maps times from now, in s, to positions.
Path = Callable[[Array], Array]
# A trajectory is searched for its next free point at this spacing, in s. One step checks at most
# this many points, and compares at most this many pairs of a point and a box.
_SPACING, _POINTS, _PAIRS = 0.05, 600, 200_000
_CAUGHT_UP = 0.03  # m


class Detours:
    """Stands between the task and the governors, while the controller has obstacles."""

    def __init__(self, controller: DroneController) -> None:
        self._controller = controller
        # Whether the last step's box cut off some of a moving reference, and whether the drone left
        # that reference to fly round.
        self._obstructed = self._left = False
        self._times: Array = controller.period * np.arange(controller.mpc.preview_rows, dtype=float)
        # The trajectory that was searched last, on whose map, and the time that the search reached.
        self._searched: tuple[Progress, Navigator, float] | None = None
        self._path_notice: tuple[Progress, str] | None = None
        # The stick, the velocity with which it drove its reference away from the drone, where
        # that reference waits, and whether the governor has yet to catch up with it.
        self._steering: Steering | None = None
        self._pushed: Array = np.zeros(3)
        self._stopped_at: Triple | None = None
        self._apart = False
        self._missed: tuple[object, str] = (None, "")

    def keep_on_path(self, progress: Progress, state: Sequence[float]) -> None:
        """Pause a trajectory that the drone had to leave, and move on to its next free point."""
        navigator = self._controller.navigator
        if navigator is None or progress.by_clock or progress.blocked is not None:
            return
        if self._left:
            progress.interrupt()
        if not progress.paused:
            return
        space, box, start = navigator.space, navigator.box_for(state[POSITION]), progress.time
        if self._searched and self._searched[:2] == (progress, navigator):
            start = max(start, self._searched[2])
        count = min(max(_PAIRS // len(space), 2), _POINTS)
        times = np.minimum(start + _SPACING * np.arange(count), progress.path.seconds)
        here = progress.path.at(progress.time)
        if space.within_reach(here[None].clip(*self._controller.usable), box)[0]:
            return
        places = progress.path.at(times).clip(*self._controller.usable)
        free = space.within_reach(places, box)
        self._searched = progress, navigator, float(times[free.argmax() if free.any() else -1])
        why = why_blocked(space, np.vstack([here, places[: free.argmax() if free.any() else None]]))
        since, because = f"{progress.time:.1f}", f"because some of that part {why}"
        if free.any():
            progress.skip_to(self._searched[2])
            text = f"the drone leaves out the trajectory from {since} to {progress.time:.1f} s"
            self._path_notice = progress, f"{text}, {because}"
        elif times[-1] >= progress.path.seconds:
            place = space.nearest(here, box, state[POSITION]).tolist()
            progress.stop_at(place)
            text = f"the drone waits at {place_text(place)}, and cannot reach the trajectory"
            self._path_notice = progress, f"{text} after {since} s, {because}"

    def steer(
        self, steering: Steering, state: State, smoothed: tuple[Array, Array] | None
    ) -> tuple[Array, Array] | None:
        """Keep a stick's reference near the drone, and return what it should go on from.

        That is `smoothed`, unless an obstacle has held the governor back from the reference.
        """
        if steering is not self._steering:
            self._steering, self._apart, self._pushed = steering, False, np.zeros(3)
        navigator = self._controller.navigator
        if navigator and self._left:
            self._hold_back(steering, navigator, state)
        else:
            self._stopped_at = None
            self._pushed = steering.wanted if steering.wanted.any() else self._pushed
        if self._apart and smoothed:
            self._apart = math.dist(smoothed[0], steering.ahead(self._times[1:2])[0]) > _CAUGHT_UP
        self._apart = self._apart or self._obstructed
        return None if self._apart else smoothed

    def _hold_back(self, steering: Steering, navigator: Navigator, state: State) -> None:
        """Stop the reference behind an obstacle until the drone has come round to it.

        It returns to the drone if the stick is pulled back, or is released before it is through.
        """
        through = navigator.space.within_reach(np.array([steering.reference]), navigator.box)[0]
        if self._pushed @ steering.wanted < 0 or not (through or steering.wanted.any()):
            self._stopped_at, self._pushed = None, steering.wanted
            steering.move_to(state.position)
        elif through:
            self._stopped_at = self._stopped_at or steering.reference
            steering.move_to(self._stopped_at)

    def lead(
        self, state: Sequence[float], target: Triple, path: Path | None
    ) -> tuple[Triple, Path | None]:
        """Choose this step's box, and return the fixed and the moving reference to fly in it.

        The moving one is None if there is none, or if the drone must leave it to fly round.
        """
        controller, self._obstructed, self._left = self._controller, False, False
        if not controller.obstacles:
            return target, path
        rows = np.array(target) if path is None else path(self._times)
        aim = controller.guide(state, rows)
        if aim is None:
            assert path is not None  # A fixed reference always has an aim.
            self._obstructed = not np.array_equal(rows, np.clip(rows, *controller.resting))
            return target, lambda times: path(times).clip(*controller.resting)
        self._obstructed = self._left = path is not None
        x, y, z = aim.tolist()
        return (x, y, z), None

    def notice(self, target: Triple, progress: Progress | None, *, moving: bool) -> str:
        """Return how the obstacles keep the drone from its task, or "" if they do not.

        `moving` says whether the task is a reference that is still moving.
        """
        navigator = self._controller.navigator
        if navigator is None:
            return ""
        if self._left and (progress is None or progress.by_clock):
            task = "the planner's trajectory" if progress else "teleop"
            return f"an obstacle is in the way of {task}, so the drone goes round it if it can"
        if progress and (progress.paused or progress.blocked is not None):
            own, text = self._path_notice or (None, "")
            return text if own is progress else ""
        if moving or navigator.goal != list(target):
            return ""
        if self._missed[0] is not navigator.destination:
            text = missed_goal(navigator.space, target, navigator.destination.tolist())
            self._missed = navigator.destination, text
        return self._missed[1]
