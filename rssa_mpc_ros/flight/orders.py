"""Carries out what a person or a script asks for in flight, and says what will come of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import ConfigError, FlightError, RssaError
from ..settings.obstacles import as_plain
from ..settings.schema import Config, Obstacles
from ..settings.values import convert, is_empty, updated
from ..trajectories.trajectory import Trajectory
from .guidance.blockages import NEGLIGIBLE, blocked_path, far_obstacles, missed_goal
from .guidance.trajectory_setup import configured_path, path_reading, path_warnings
from .journal import Journal
from .status import place_text
from .supervisor import CONTROLLED, Mode
from .watch import destination


class Orders:
    """Passes a script's orders, and changes of the writable settings, to the flight loop.

    A refused order or change leaves the flight as it was.

    Args:
        journal: The journal through which every input reaches the flight loop.
        clock: Returns the flight loop's time, in s.
        call: Calls one of the controller's four services by name, and returns its answer.
        meanwhile: Called repeatedly while a trajectory's file is read or obstacles are mapped, to
            keep the flight going.

    Attributes:
        settings: The config, with the changes that `change` has accepted.
    """

    def __init__(
        self,
        journal: Journal,
        clock: Callable[[], float],
        call: Callable[[str], tuple[bool, str]],
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        self._feed, self._loop = journal.feed, journal.loop
        self._clock, self._call, self._meanwhile = clock, call, meanwhile
        self.settings: Config = self._loop.config
        # The number of the last task that an order gave.
        self._ordered: int | None = None

    def change(self, values: Mapping[str, Any]) -> list[str]:
        """Apply all these settings and return warnings about them, or raise RssaError."""
        settings, trajectory = updated(self.settings, values), None
        if "trajectory" in values and "reference" in values:
            raise RssaError("'reference' and 'trajectory' cannot both be set")
        if "trajectory" in values:
            trajectory = self._load(settings)
        if "reference" in values and not settings.reference:
            convert("reference", [])  # This raises the error for an empty reference.
        # The flight itself may refuse the obstacles, so they come before any other change.
        if "obstacles" in values:
            if is_empty(values["obstacles"]):  # A mistake must not remove them all.
                raise RssaError("'obstacles' has no value: to remove them all, give []")
            self._set_obstacles(settings.obstacles)
        if "reference" in values:
            self._feed("set_reference", values["reference"])
        if "reference_yaw" in values:
            self._feed("set_yaw", settings.reference_yaw)
        if trajectory:
            self._feed("set_trajectory", trajectory)
        self.settings = settings
        if not values.keys() & {"trajectory", "reference", "obstacles"}:
            return []
        space = self._loop.controller.space if "obstacles" in values else None
        return (far_obstacles(space, settings.arena) if space else []) + self.warnings()

    def warnings(self) -> list[str]:
        """Return a warning for each way in which the drone cannot do what it was last asked to.

        For a trajectory from a file, the first entry says how that file was read.
        """
        loop, targets, space = self._loop, self._loop.targets, self._loop.controller.space
        if targets.progress:
            path = targets.progress.path
            found = [path_reading(path), *path_warnings(loop.config, loop.controller.design, path)]
            found += blocked_path(space, path, loop.tracker.last_position) if space else []
            return list(filter(None, found))
        place = destination(loop)
        if not (place and targets.reference):
            return []
        if space and (missed := missed_goal(space, targets.reference, place)):
            return [missed]
        if math.dist(place, targets.reference) > NEGLIGIBLE:
            return [
                f"{place_text(targets.reference)} lies outside the usable arena, so the drone "
                f"will rest at {place_text(place)}"
            ]
        return []

    def carry_out(self, order: Mapping[str, Any]) -> list[str]:
        """Carry out a script's order and return warnings about it, or raise RssaError.

        `order["do"]` is the name of a service, or else one of these:

        - "go_to", with a "reference" and a "yaw" that may be None.
        - "fly", with either the "settings" that name a trajectory, or a packed "trajectory".
        - "replan", with a packed "trajectory" that starts now, as a planner's message would.
        - "set_obstacles", with the "obstacles".

        The first three end a hold only if "resume" is true.
        """
        do = order["do"]
        if do == "takeoff" and self._loop.mode in CONTROLLED:
            raise FlightError(f"the drone is in the air already, and is {self._loop.mode.value}")
        # A script may ask for a landing without knowing that one has begun. That must not end the
        # move to free floor, and a failing script must end no move at all.
        patient = order.get("patient") or self._loop.controller.obstacles
        if do == "land" and patient and self._loop.about_to_land:
            return []
        if do in ("takeoff", "engage", "hold", "land"):
            self._serve(do)
            # A script's next flight must not begin by repeating the last task of its previous one.
            if do == "takeoff" and self._ordered == self._loop.targets.tasks:
                self._feed("clear_task")
            return []
        if do == "set_obstacles":
            return self.change({"obstacles": order["obstacles"]})
        inputs = self._inputs(do, order)
        loop, event = self._loop, self._loop.supervisor.event
        if loop.about_to_land:
            raise FlightError(f"the drone is about to land ({event.reason})")
        if loop.mode is Mode.HOLDING and order["resume"] and not event.failsafe:
            self._serve("engage")
        elif not self._takes_tasks():
            raise FlightError(f"the mode is {loop.mode.value} ({event.reason}){_advice(loop.mode)}")
        for method, *arguments in inputs:
            self._feed(method, *arguments)
        self._ordered = loop.targets.tasks
        return [] if do == "replan" else self.warnings()

    def _inputs(self, do: str, order: Mapping[str, Any]) -> list[tuple[Any, ...]]:
        """Check an order's values, and return the calls to the flight loop that carry it out."""
        if do == "go_to":
            # Empty text would unset the setting, so the empty list raises the error for it.
            reference = convert("reference", order["reference"]) or convert("reference", [])
            try:
                yaw = convert("reference_yaw", order["yaw"])
            except ConfigError as error:
                raise FlightError(f"the yaw is in rad, and sets 'reference_yaw': {error}") from None
            return [("set_reference", reference), *([] if yaw is None else [("set_yaw", yaw)])]
        if do == "fly" and "settings" in order:
            return [("set_trajectory", self._load(updated(self.settings, order["settings"])))]
        if do in ("fly", "replan"):
            start = (0.0, self._clock()) if do == "replan" else ()
            return [("set_trajectory", Trajectory.unpacked(order["trajectory"]), *start)]
        raise FlightError(f"this controller does not know the order '{do}'")

    def _set_obstacles(self, obstacles: Obstacles) -> None:
        if obstacles:  # The controller keeps this map, so that the change itself is quick.
            self._loop.controller.avoidance.mapped(obstacles, self._meanwhile)
        self._feed("set_obstacles", self._clock(), as_plain(obstacles))

    def _takes_tasks(self) -> bool:
        """Return whether the drone is tracking, or is about to be without any further call."""
        resumes = self._loop.supervisor.may_resume(self._clock())
        return self._loop.mode in (Mode.TRACKING, Mode.TAKING_OFF) or resumes is Mode.TRACKING

    def _serve(self, service: str) -> None:
        accepted, message = self._call(service)
        if not accepted:
            raise FlightError(message.removeprefix(f"{service} refused: "))

    def _load(self, settings: Config) -> Trajectory:
        if trajectory := configured_path(settings, self._meanwhile):
            return trajectory
        raise RssaError(
            "'trajectory' is empty: to leave a trajectory, call hold or set a reference"
        )


def _advice(mode: Mode) -> str:
    return {Mode.IDLE: ", so take off first", Mode.HOLDING: ", so engage first"}.get(mode, "")


def waiting_for(mode: Mode) -> str:
    """Return what a new reference or trajectory waits for in this mode, or "" if it need not."""
    if mode is Mode.TRACKING:
        return ""
    awaited = {
        Mode.IDLE: "takeoff or engage",
        Mode.TAKING_OFF: "the take-off to end",
        Mode.LANDING: "the next takeoff",
    }
    return f"kept while {mode.value}: it waits for {awaited.get(mode, 'engage')}"
