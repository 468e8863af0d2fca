"""Leads each kind of task round the obstacles, and says when the drone cannot do as it is asked."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.state import POSITION, State
from ...settings.obstacles import name_of
from ...settings.schema import Config, Triple
from ...trajectories.progress import Progress
from ..control.controller import DroneController
from ..room import boxes
from ..room.free_space import FreeSpace
from ..room.navigator import Navigator
from ..status import place_text
from .steering import Steering

# Maps times from now, in s, to positions.
Path = Callable[[Array], Array]
# A goal that is missed by less than this counts as reached, in m.
NEGLIGIBLE = 0.005
# A trajectory is searched for its next free point at this spacing, in s. One step compares at most
# this many pairs of a point and a box.
_SPACING, _PAIRS = 0.05, 200_000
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
        count = max(_PAIRS // len(space), 2)
        times = np.minimum(start + _SPACING * np.arange(count), progress.path.seconds)
        here = progress.path.at(progress.time)
        if space.within_reach(here[None].clip(*self._controller.usable), box)[0]:
            return
        places = progress.path.at(times).clip(*self._controller.usable)
        free = space.within_reach(places, box)
        self._searched = progress, navigator, float(times[free.argmax() if free.any() else -1])
        why = why_blocked(space, np.vstack([here, places[: free.argmax() if free.any() else None]]))
        cause = f"from {progress.time:.1f} s on, the trajectory {why}"
        if free.any():
            progress.skip_to(self._searched[2])
            self._path_notice = progress, f"{cause}, so the drone joins it at {progress.time:.1f} s"
        elif times[-1] >= progress.path.seconds:
            place = space.nearest(here, box, state[POSITION]).tolist()
            progress.stop_at(place)
            rest = f"and none of the rest can be reached, so the drone waits at {place_text(place)}"
            self._path_notice = progress, f"{cause}, {rest}"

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


def room_warnings(space: FreeSpace, config: Config) -> list[str]:
    """Return what a user should know of the config's obstacles before the flight."""
    warnings, (x, y, z) = [], (2 * space.fit.clearance).tolist()
    if (parts := len(np.unique(space.regions))) > 1:
        warnings.append(
            f"the obstacles split the arena into {parts} parts, between which the drone cannot "
            f"fly: a passage must be over {x:.2f} m wide along x, {y:.2f} m along y, or {z:.2f} m "
            "high"
        )
    goals = {"the reference": config.reference} if config.reference else {}
    goals |= {f"waypoint {k}": (p[0], p[1], p[2]) for k, p in enumerate(config.waypoints, 1)}
    # Where the drone will take off is not known, so it is taken to start at its first goal.
    start = next(iter(goals.values()), (0.0, 0.0, 0.0))
    box = space.box_at(start)
    for name, goal in goals.items():
        if missed := missed_goal(space, goal, space.nearest(np.array(goal), box, start).tolist()):
            warnings.append(f"{name} at {missed}")
    return warnings


def missed_goal(space: FreeSpace, goal: Sequence[float], place: Sequence[float]) -> str:
    """Return why the drone will rest at `place`, or "" if no obstacle keeps it from the goal."""
    wanted = boxes.clipped(np.array(goal), space.fit.usable)
    if math.dist(wanted, place) <= NEGLIGIBLE:
        return ""
    return (
        f"{place_text(goal)} {why_unreachable(space, wanted)}, so the drone will rest at "
        f"{place_text(place)}, the nearest place that it can reach"
    )


def why_blocked(space: FreeSpace, places: Array) -> str:
    """Return the end of a sentence that says why the drone cannot fly along these places."""
    distances = space.solids.nearest(places)[0]
    # A thin wall can lie between two of the places, and the free ones behind it then show that.
    beyond = boxes.inside(boxes.faces(places.T, places.T), space.rests).any(axis=1)
    worst = beyond.argmax() if beyond.any() and distances.min() >= 0 else distances.argmin()
    return why_unreachable(space, places[worst])


def why_unreachable(space: FreeSpace, place: Array) -> str:
    """Return the end of a sentence that says why the drone cannot get to this place."""
    place = boxes.clipped(place, space.fit.usable)
    distances = space.solids.distances(place)
    if distances.min() < 0:
        return f"lies inside {name_of(int(distances.argmin()))}"
    if space.depths(place).max() >= 0:
        return "is walled off by obstacles"
    return f"lies too near {name_of(space.obstacles_in(boxes.faces(place, place))[0])}"
