"""The task of flying along one trajectory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...settings.schema import Config
from ...trajectories.progress import Progress
from ..guidance.blockages import blocked_path, why_blocked
from ..guidance.detours import Detours
from ..guidance.heading import turn_rate
from ..guidance.path_warnings import path_warnings
from ..guidance.trajectory_setup import path_reading
from ..rest import Rest
from ..room.navigator import Navigator
from ..status import place_text
from .base import Goal, Outlook, Situation, Task

# A trajectory is searched for its next free point at this spacing, in s. One step checks at most
# this many points, and compares at most this many pairs of a point and a box.
_SPACING = 0.05
_POINTS = 600
_PAIRS = 200_000
# A drone that rests beside an obstacle may be this much too near to it, in m. A trajectory can
# still begin at its position.
_ASIDE = 0.05


class TrajectoryTask(Task):
    """Flies to a trajectory's start and along it, and leaves out what the obstacles block."""

    timed = True
    ending = "the trajectory has ended"
    # It only starts once the drone is on it, so blending would leave the drone behind.
    blends_in = False
    progress: Progress

    def __init__(self, config: Config, progress: Progress) -> None:
        self._config = config
        self.progress = progress
        self._rest: Rest | None = None
        self._rested = False
        # The map on which the last search for a free point ran, and the time that it reached.
        self._searched_on: Navigator | None = None
        self._searched_to = 0.0
        self._notice = ""

    def __str__(self) -> str:
        path = self.progress.path
        return f"trajectory {path.name}, at {self.progress.time:.1f} of {path.seconds:.1f} s"

    @property
    def end(self) -> Sequence[float]:
        """The trajectory's last point, or the place at which an obstacle stops the drone."""
        return self.progress.blocked or self.progress.path.position[-1].tolist()

    @property
    def finished(self) -> bool:
        """Whether the trajectory has been flown, and the drone has come to rest at its end."""
        return self.progress.finished and (self._rested or self._config.early_rules)

    def warnings(self, outlook: Outlook) -> list[str]:
        """Say how its file was read, if it has one, and where the drone cannot follow it."""
        path = self.progress.path
        found = [path_reading(path)] if path.reading else []
        found += path_warnings(outlook.config, outlook.model, path)
        if outlook.space:
            found += blocked_path(outlook.space, path, outlook.position)
        return found

    def step(self, situation: Situation) -> Goal:
        """Return the running trajectory, or the point at which the drone is to join it."""
        progress = self.progress
        progress.usable = situation.usable
        self._avoid_obstacles(situation)
        facing = situation.heading.faces(self.heading(situation.yaw))
        runs = progress.step(situation.state, facing=facing, now=situation.now)
        self._await_rest(situation)
        target = progress.blocked or progress.path.at(progress.time).tolist()
        return Goal(target, progress.ahead, progress.time) if runs else Goal(target)

    def heading(self, asked: float | None) -> float | None:
        """Return the trajectory's own heading, if it has one."""
        own = self.progress.path.yaw_at(self.progress.time)
        return asked if own is None else own

    def hindrance(self, detours: Detours) -> str | None:
        """Say which part is left out, while the trajectory waits for the drone."""
        waits = self.progress.paused or self.progress.blocked is not None
        return self._notice if waits else None

    def interrupt(self) -> None:
        """Pause until the drone has returned to the trajectory."""
        self.progress.interrupt()

    def hold(self) -> None:
        """Go on only from rest. A braking drone that joined at once would swing far off."""
        self.progress.skip_to(self.progress.time)

    def take_over(self) -> None:
        """Forget which part was left out."""
        self._notice = ""

    def on_obstacles(self) -> None:
        """Try the rest again, if an obstacle had blocked it."""
        if self.progress.blocked:
            self.progress.interrupt()

    def rewind(self) -> None:
        """Go back to the trajectory's start."""
        self.progress.rewind()

    def _await_rest(self, situation: Situation) -> None:
        """Notice when the drone rests at the end. After a fast trajectory, that is much later."""
        if not self.progress.at_end:
            self._rest = None
            self._rested = False
            return
        state = situation.state
        place = situation.resting_place(self.end, state.position).tolist()
        wanted = self.heading(situation.yaw) if turn_rate(self._config) else None
        if self._rest is None or (self._rest.place, self._rest.heading) != (place, wanted):
            self._rest = Rest(place, wanted)
            self._rested = False
        rests = self._rest.reached(
            situation.now, state, situation.drone_yaw, situation.heading.held
        )
        # An arrival stands, whatever gusts follow.
        self._rested = self._rested or (rests and self.progress.finished)

    def _avoid_obstacles(self, situation: Situation) -> None:
        """Pause a trajectory that the drone had to leave."""
        if situation.navigator is None or self.progress.blocked is not None:
            return
        if situation.detours.left:
            self.progress.interrupt()
        if self.progress.paused and not self._may_begin(situation):
            self._skip_blocked_part(situation.navigator, situation.state.position)

    def _may_begin(self, situation: Situation) -> bool:
        """Say whether the trajectory has yet to begin, and the drone can rest near its start."""
        if self.progress.time or self._config.early_rules:
            return False
        start = self.progress.reachable(0.0).tolist()
        return math.dist(start, situation.resting_place(start, situation.state.position)) < _ASIDE

    def _skip_blocked_part(self, navigator: Navigator, position: Sequence[float]) -> None:
        """Move on to the next point that the drone can reach. The search may take several steps."""
        progress = self.progress
        space = navigator.space
        box = navigator.box_for(position)
        here = progress.path.at(progress.time)
        if space.within_reach(progress.reachable(progress.time)[None], box)[0]:
            return
        start = progress.time
        if self._searched_on is navigator:
            start = max(start, self._searched_to)
        count = min(max(_PAIRS // len(space), 2), _POINTS)
        times = np.minimum(start + _SPACING * np.arange(count), progress.path.seconds)
        places = progress.reachable(times)
        free = space.within_reach(places, box)
        first_free = int(free.argmax()) if free.any() else count
        self._searched_on = navigator
        self._searched_to = float(times[min(first_free, count - 1)])
        why = why_blocked(space, np.vstack([here, places[:first_free]]))
        since = f"{progress.time:.1f}"
        if free.any():
            progress.skip_to(self._searched_to)
            text = f"leaves out the trajectory from {since} to {progress.time:.1f} s"
        elif times[-1] >= progress.path.seconds:
            place = space.nearest(here, box, position).tolist()
            progress.stop_at(place)
            text = f"waits at {place_text(place)}, and cannot reach the trajectory after {since} s"
        else:
            return
        self._notice = f"the drone {text}, because some of that part {why}"
