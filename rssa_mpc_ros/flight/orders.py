"""Carries out what a person or a script asks for in flight, and says what will come of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..errors import ConfigError, FlightError, RssaError
from ..settings.obstacles import as_plain
from ..settings.schema import Config, Obstacles
from ..settings.values import convert, is_empty, updated
from ..trajectories.trajectory import Trajectory
from .guidance.blockages import far_obstacles
from .guidance.trajectory_setup import configured_path
from .journal import Journal
from .modes import CONTROLLED, Mode
from .room.free_space import map_obstacles
from .supervisor import ACCEPTED_IN
from .tasks.base import Outlook
from .tasks.point import as_reference
from .watch import destination
from .worker import Slow

LAND_AT_ONCE = "land_at_once"
_ADVICE = {Mode.IDLE: ", so take off first", Mode.HOLDING: ", so engage first"}


class Orders:
    """Passes a script's orders, and changes of the writable settings, to the flight loop.

    A refused order or change leaves the flight as it was. Reading a trajectory and mapping the
    obstacles are `Slow` work, whose result reaches the loop through the journal.

    Args:
        journal: The journal through which every input reaches the flight loop.
        clock: Returns the flight loop's time, in s.
        call: Calls one of the controller's four services by name, and returns its answer.

    Attributes:
        settings: The config, with the changes that `change` has accepted.
    """

    def __init__(
        self,
        journal: Journal,
        clock: Callable[[], float],
        call: Callable[[str], tuple[bool, str]],
    ) -> None:
        self._feed = journal.feed
        self._loop = journal.loop
        self._clock = clock
        self._call = call
        self.settings: Config = self._loop.config
        # The number of the last task that an order gave.
        self._ordered: int | None = None

    def change(self, values: Mapping[str, Any]) -> Slow[list[str]]:
        """Apply all these settings and return warnings about them, or raise RssaError."""
        check = partial(updated, self.settings, values)
        # A long list of obstacles takes most of a tick to parse.
        settings = (yield check) if "obstacles" in values else check()
        if "trajectory" in values and "reference" in values:
            raise RssaError("'reference' and 'trajectory' cannot both be set")
        trajectory = (yield from _load(settings)) if "trajectory" in values else None
        if "reference" in values:
            as_reference(values["reference"])
        # The flight itself may refuse the obstacles, so they come before any other change.
        if "obstacles" in values:
            if is_empty(values["obstacles"]):  # A mistake must not remove them all.
                raise RssaError("'obstacles' has no value: to remove them all, give []")
            yield from self._set_obstacles(settings.obstacles)
        if "reference" in values:
            self._feed("set_reference", values["reference"])
        if "reference_yaw" in values:
            self._feed("set_yaw", settings.reference_yaw)
        if trajectory:
            self._feed("set_trajectory", trajectory)
        self.settings = settings
        if not values.keys() & {"trajectory", "reference", "obstacles"}:
            return []
        space = self._loop.room.space if "obstacles" in values else None
        return (far_obstacles(space, settings.arena) if space else []) + self.warnings()

    def warnings(self) -> list[str]:
        """Return a warning for each way in which the drone cannot do what it was last asked to.

        For a trajectory from a file, the first entry says how that file was read.
        """
        loop = self._loop
        place = destination(loop)
        if place is None:
            return []
        position = loop.tracker.last_position
        navigator = loop.room.navigator
        space = navigator.space if navigator and loop.mode in CONTROLLED else loop.room.space
        outlook = Outlook(loop.config, loop.model, space, position, place)
        return loop.targets.task.warnings(outlook)

    def carry_out(self, order: Mapping[str, Any]) -> Slow[list[str]]:
        """Carry out a script's order and return warnings about it, or raise RssaError.

        `order["do"]` is the name of a service, or else one of these:

        - "go_to", with a "reference" and a "yaw" that may be None.
        - "fly", with either the "settings" that name a trajectory, or a packed "trajectory".
        - "replan", with a packed "trajectory" that starts now, as a planner's message would.
        - "set_obstacles", with the "obstacles".
        - "land_at_once", which cuts any move before a landing short.

        The first three end a hold only if "resume" is true.
        """
        do = order["do"]
        if do in ACCEPTED_IN:
            self._call_for_script(do, patient=bool(order.get("patient")))
            return []
        if do == LAND_AT_ONCE:
            self._feed("abort", self._clock(), "the script was stopped twice", False)
            return []
        if do == "set_obstacles":
            return (yield from self.change({"obstacles": order["obstacles"]}))
        supervisor = self._loop.supervisor
        before = supervisor.event
        inputs = yield from self._inputs(do, order)
        event = supervisor.event
        if supervisor.approach:
            raise FlightError(f"the drone is about to land ({event.reason})")
        # A hold that began while a file was read is somebody else's, and must stand.
        if (
            event.mode is Mode.HOLDING
            and order["resume"]
            and event is before
            and not event.failsafe
        ):
            self._serve("engage")
        elif not self._takes_tasks():
            advice = _ADVICE.get(event.mode, "")
            raise FlightError(f"the mode is {event.mode.value} ({event.reason}){advice}")
        for method, *arguments in inputs:
            self._feed(method, *arguments)
        self._ordered = self._loop.targets.tasks
        return [] if do == "replan" else self.warnings()

    def _call_for_script(self, service: str, *, patient: bool) -> None:
        loop = self._loop
        if service == "takeoff" and loop.mode in CONTROLLED:
            raise FlightError(f"the drone is in the air already, and is {loop.mode.value}")
        # A script may ask for a landing without knowing that one has begun. That must not end the
        # move to free floor, and a failing script must end no move at all.
        if service == "land" and loop.supervisor.approach and (patient or loop.room.obstacles):
            return
        self._serve(service)
        # A script's next flight must not begin by repeating the last task of its previous one.
        if service == "takeoff" and self._ordered == loop.targets.tasks:
            self._feed("clear_task")

    def _inputs(self, do: str, order: Mapping[str, Any]) -> Slow[list[tuple[Any, ...]]]:
        """Check an order's values, and return the calls to the flight loop that carry it out."""
        if do == "go_to":
            inputs: list[tuple[Any, ...]] = [("set_reference", as_reference(order["reference"]))]
            try:
                yaw = convert("reference_yaw", order["yaw"])
            except ConfigError as error:
                raise FlightError(f"the yaw is in rad, and sets 'reference_yaw': {error}") from None
            return inputs if yaw is None else [*inputs, ("set_yaw", yaw)]
        if do == "fly" and "settings" in order:
            trajectory = yield from _load(updated(self.settings, order["settings"]))
            return [("set_trajectory", trajectory)]
        if do in ("fly", "replan"):
            start = (0.0, self._clock()) if do == "replan" else ()
            return [("set_trajectory", Trajectory.unpacked(order["trajectory"]), *start)]
        raise FlightError(f"this controller does not know the order '{do}'")

    def _set_obstacles(self, obstacles: Obstacles) -> Slow[None]:
        room = self._loop.room
        if obstacles and not room.known_map(obstacles):
            room.spare = yield partial(map_obstacles, obstacles, room.walls.footprint)
        self._feed("set_obstacles", self._clock(), as_plain(obstacles))

    def _takes_tasks(self) -> bool:
        """Return whether the drone is tracking, or is about to be without any further call."""
        resumes = self._loop.supervisor.may_resume(self._clock())
        return self._loop.mode in (Mode.TRACKING, Mode.TAKING_OFF) or resumes is Mode.TRACKING

    def _serve(self, service: str) -> None:
        accepted, message = self._call(service)
        if not accepted:
            raise FlightError(message.removeprefix(f"{service} refused: "))


def _load(settings: Config) -> Slow[Trajectory]:
    if not settings.trajectory:
        raise RssaError(
            "'trajectory' is empty: to leave a trajectory, call hold or set a reference"
        )
    return (yield partial(configured_path, settings))


def waiting_for(mode: Mode) -> str:
    """Return what a new reference or trajectory waits for in this mode, or "" if it need not."""
    if mode is Mode.TRACKING:
        return ""
    awaited = {
        Mode.IDLE: "takeoff or engage",
        Mode.TAKING_OFF: "the take-off to end",
        Mode.LANDING: "the next takeoff",
    }
    return f"kept while the mode is {mode.value}: it waits for {awaited.get(mode, 'engage')}"
