"""The frames of a running flight, made from what its controller publishes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Array
from ..errors import RssaError
from ..flight.control.budget import DisturbanceBudget, disturbance_budget
from ..flight.control.design import design_drone
from ..flight.modes import CONTROLLED, Event
from ..flight.topics import STEP_GROUPS, read_obstacles_note
from ..settings.schema import Obstacles
from ..settings.yaml_file import parse_config
from .frame import (
    STALE_SECONDS,
    TRAIL_SECONDS,
    Frame,
    Stage,
    Step,
    no_points,
    position_alert,
    recent_warning,
    stage_of,
)
from .timeline import Chronicle

# Even without poses, a controller sends its diagnostics once a second.
_SILENT_SECONDS = 2.5
_MOST_TRAIL_POINTS = 2000
# A controller keeps this many of its last events for a view that starts late.
KEPT_EVENTS = 100


class Feed:
    """Keeps the newest state of a running flight, and notices when it stops coming.

    Each `now` is a time in s on the caller's clock, and each `stamp` one on the flight's clock.

    Args:
        namespace: The flight's ROS namespace, such as "/" or "/a".
        domain: The ROS domain in which it is looked for.
    """

    def __init__(self, namespace: str, domain: int) -> None:
        self._namespace = namespace
        self._title = f"Live: namespace {namespace}, ROS domain {domain}"
        self._running: Sequence[str] = ()
        self._chronicle = Chronicle(KEPT_EVENTS)
        self._forget()

    def _forget(self) -> None:
        self._stage: Stage | None = None
        self._budget: DisturbanceBudget | None = None
        self._obstacles: Obstacles = ()
        self._announced = False
        self._notes: list[str] = []
        self._trail: deque[tuple[float, Array]] = deque(maxlen=_MOST_TRAIL_POINTS)
        self._orientation: Array | None = None
        self._values: Mapping[str, float] = {}
        self._plan = self._trajectory = no_points()
        self._event: Event | None = None
        self._warning: Event | None = None
        self._heard = self._posed = self._stepped = self._stamp = -math.inf
        self._mocap = ""
        self._period = 0.0

    def on_config(self, now: float, text: str) -> None:
        """Begin a new flight. A controller publishes its config, as YAML, each time it starts."""
        self._forget()
        self._chronicle.restart()
        self._heard = now
        try:
            config = parse_config(text, "the flight's config")
            self._stage = stage_of(config, None)
            self._period = config.period
            self._obstacles = config.obstacles
            self._budget = disturbance_budget(config)
            self._stage = stage_of(config, design_drone(config))
        except RssaError as error:
            self._notes = [f"{error}. Does the flight run another version of rssa_mpc_ros?"]

    def on_running(self, namespaces: Sequence[str]) -> None:
        """Take the namespaces in which a controller is running."""
        self._running = namespaces

    def on_pose(self, now: float, stamp: float, pose: Sequence[float]) -> None:
        """Take the drone's estimated pose, as (x, y, z, qx, qy, qz, qw)."""
        if not np.isfinite(pose).all():
            return
        if self._trail and stamp < self._trail[-1][0]:  # A replay has jumped back.
            self._trail.clear()
        self._trail.append((stamp, np.array(pose[:3])))
        while self._trail[0][0] < stamp - TRAIL_SECONDS:
            self._trail.popleft()
        self._orientation = np.array(pose[3:])
        self._stamp = stamp
        self._heard = self._posed = now
        self._chronicle.on_life(stamp)

    def on_step(self, now: float, values: Mapping[str, float]) -> None:
        """Take a step of the MPC, as numbers under the names of `STEP_FIELDS`."""
        self._values = values
        self._stepped = now

    def on_plan(self, points: Array) -> None:
        """Take the planned positions, with shape (n, 3)."""
        self._plan = points

    def on_trajectory(self, points: Array) -> None:
        """Take the trajectory's points, with shape (n, 3). Without rows, none is being flown."""
        self._trajectory = points

    def on_obstacles(self, text: str) -> None:
        """Take the obstacles that apply from now on, as the controller announces them."""
        try:
            stamp, obstacles = read_obstacles_note(text)
        except RssaError as error:
            self._notes = [f"{error}, so the obstacles may be out of date."]
            return
        # A controller announces its config's obstacles in its first tick.
        if not self._announced and obstacles == self._obstacles:
            self._chronicle.on_start(stamp)
        self._announced = True
        self._obstacles = obstacles

    def on_event(self, event: Event) -> None:
        """Take a change of mode, or a warning."""
        self._chronicle.on_event(event)
        if event.warning:
            self._warning = event
        else:
            self._event = event

    def on_first_pose(self, stamp: float) -> None:
        """Take the time of the first pose that the flight's recorder has stored."""
        self._chronicle.on_first_pose(stamp)

    def on_mode(self, event: Event) -> None:
        """Take the present mode, which the controller repeats. It is not a new event."""
        self._event = event

    def on_health(self, now: float, stamp: float, mocap: str) -> None:
        """Take a sign of life from the controller, with mocap's problem or else ""."""
        self._chronicle.on_life(stamp)
        self._heard = now
        self._stamp = stamp
        self._mocap = mocap

    def frame(self, now: float) -> Frame:
        """Return the picture of the flight, with an alert if it is missing or out of date."""
        silent = now - self._heard > _SILENT_SECONDS
        trail = np.array([position for _, position in self._trail]).reshape(-1, 3)
        return Frame(
            title=self._title,
            alert=self._silence(now) if silent else self._pose_problem(now),
            stage=self._stage,
            position=trail[-1] if len(trail) else None,
            orientation=self._orientation,
            stale=now - self._posed > STALE_SECONDS,
            trail=trail,
            trajectory=self._trajectory,
            step=self._step(now),
            event=None if silent else self._event,
            warning="" if silent else recent_warning(self._warning, self._stamp),
            notes=self._notes,
            obstacles=self._obstacles,
            timeline=self._chronicle.timeline,
        )

    def _silence(self, now: float) -> str:
        known = math.isfinite(self._heard)
        if self._namespace not in self._running:
            text = "No flight is running. The view will show the next one that starts."
            if known and self._event:
                text += f" The last known mode was {self._event.mode.value}."
            if self._running:
                text += f" To watch another, choose from {', '.join(self._running)} with "
                text += "--namespace."
            return text
        if not known:
            return "A flight is running, but none of its data has arrived yet."
        return f"The data is stale: the controller has been silent for {now - self._heard:.0f} s."

    def _pose_problem(self, now: float) -> str:
        age = now - self._posed
        return position_alert(age, self._mocap) if age > STALE_SECONDS else ""

    def _step(self, now: float) -> Step | None:
        stopped = self._event is not None and self._event.mode not in CONTROLLED
        if stopped or now - self._stepped > STALE_SECONDS + self._period:
            return None

        def group(name: str) -> Array:
            return np.array([self._values.get(f"{name}/{k}", math.nan) for k in STEP_GROUPS[name]])

        share = self._budget.usage(group("w")) if self._budget else np.full(3, math.nan)
        feasible = bool(group("status")[0])
        return Step(self._plan, group("reference"), group("steady"), share, feasible)
