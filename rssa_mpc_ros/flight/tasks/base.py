"""The interface of a task."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...core.arrays import Array
from ...core.state import State
from ...settings.schema import Config, Triple
from ...trajectories.progress import Progress
from ..control.drone_model import DroneModel
from ..guidance.detours import Detours
from ..guidance.governor import Governor
from ..guidance.heading import Heading
from ..guidance.path_governor import MovingReference
from ..room.free_space import FreeSpace
from ..room.navigator import Navigator


class Situation(NamedTuple):
    """What a task may read at one step of the MPC.

    Attributes:
        now: When the step was due, in s, which is also the time of `state`.
        drone_yaw: The drone's own yaw, in rad.
        heading: The heading that the yaw loop holds.
        yaw: The heading that the user has asked for, in rad, or None.
        usable: The corners of the usable arena, less the leeway for the wind.
        resting_place: Maps a goal and the drone's position to the place at which it would rest.
        navigator: What finds the way round the obstacles, or None if there are none.
        detours: How the obstacles affected the last step.
    """

    now: float
    state: State
    drone_yaw: float
    heading: Heading
    yaw: float | None
    usable: tuple[Array, Array]
    resting_place: Callable[[Sequence[float], Sequence[float]], Array]
    navigator: Navigator | None
    detours: Detours
    governor: Governor


class Outlook(NamedTuple):
    """What a task is judged by when it is given.

    The drone is at `position`, and `destination` is the resting place nearest to the task's end.
    """

    config: Config
    model: DroneModel
    space: FreeSpace | None
    position: Sequence[float]
    destination: Triple


class Goal(NamedTuple):
    """What a task asks for at one step.

    Attributes:
        target: The present reference (x, y, z), in m.
        path: How that reference moves on, or None if it stands still.
        path_time: The time on a trajectory that is running, in s, or None.
        yaw: A new heading to keep from now on, in rad, or None.
    """

    target: Sequence[float]
    path: MovingReference | None = None
    path_time: float | None = None
    yaw: float | None = None


class Task:
    """Something to fly while the mode is `tracking`. This base class asks for nothing.

    Attributes:
        timed: Whether it runs for a time, and says itself when it is `finished`.
        ending: What to tell the user when it has finished.
        steered: Whether the user is still moving its end, so that the drone cannot arrive there.
        blends_in: Whether the governor should blend in its moving reference gradually.
        lasts: Whether it is kept for the next flight.
        reference: The position that the user has asked for, if the task is one.
        progress: The drone's progress along a trajectory, for display, if the task has one.
    """

    timed = steered = False
    blends_in = lasts = True
    ending = ""
    reference: Triple | None = None
    progress: Progress | None = None

    def __str__(self) -> str:
        """Describe the task to the user."""
        return ""

    @property
    def end(self) -> Sequence[float] | None:
        """The place at which the task leaves the drone."""
        return self.reference

    @property
    def finished(self) -> bool:
        """Whether a timed task is over."""
        return False

    def warnings(self, outlook: Outlook) -> list[str]:
        """Return a warning for each way in which the drone cannot fly the task."""
        return []

    def step(self, situation: Situation) -> Goal | None:
        """Advance by one period, and return what to fly, or None to stay in place."""
        return None

    def successor(self) -> Task:
        """Return the task to go on with after `step` or `interrupt`, which is usually this one."""
        return self

    def heading(self, asked: float | None) -> float | None:
        """Return the heading to turn to, given the one that the user has asked for, in rad."""
        return asked

    def hindrance(self, detours: Detours) -> str | None:
        """Say how the obstacles have affected this step, or return None for the usual words."""
        return None

    def interrupt(self) -> None:
        """Pause, because the mode is no longer `tracking`."""

    def hold(self) -> None:
        """Take note that the MPC now brakes for a hold."""

    def take_over(self) -> None:
        """Forget what was seen on the way, because the MPC takes over from something else."""

    def on_obstacles(self) -> None:
        """Take note that the obstacles have changed, or the room that is kept from them."""

    def rewind(self) -> None:
        """Go back to the start, for the next flight."""
