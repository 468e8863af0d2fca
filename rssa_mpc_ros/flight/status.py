"""A summary of a flight at one moment, which scripts and the terminal commands read."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields

from ..settings.schema import Triple


@dataclass(frozen=True)
class Status:
    """What a flight is doing. Positions are in m, in the arena's frame.

    Attributes:
        time: The controller's clock, in s.
        mode: The mode's name, such as "tracking".
        reason: Why that mode began.
        held: Whether the drone is holding because `hold` was called, and not after a failsafe.
        position: The drone's estimated (x, y, z), or None while mocap cannot be trusted.
        velocity: Its velocity along x, y and z in m/s, or None like `position`.
        yaw: Its heading in rad, anticlockwise from +x, or None like `position`.
        disturbance_share: The share of its bound that the disturbance took in the last step, on the
            worst axis. Above 1, the guarantee does not hold. It is 0 while the MPC is not flying.
        task: What the drone has been asked to fly, in words, or "" if there is nothing.
        destination: Where the drone will rest when it has done that, or None without a task.
        arrived: Whether it has done that and has come to rest. Waypoints only need their time to
            be up. In a hold, it says whether the drone has come to rest.
        problems: Why a flight could not start now. It is empty unless the mode is "idle".
        failsafe: The reason of the last failsafe, or "" if there has been none. A brief hover,
            after which the flight goes on by itself, does not count.
        failsafes: The number of failsafes so far.
        tasks: The number of tasks so far, which tells a task from the one that replaces it.
        changes: The number of changes of mode so far.
        number: The number of this status. A later one has a larger number.
        age: The time since the controller started, in s.
        run: Text that differs for each start of the controller.
    """

    time: float
    mode: str
    reason: str
    held: bool
    position: Triple | None
    velocity: Triple | None
    yaw: float | None
    disturbance_share: float
    task: str
    destination: Triple | None
    arrived: bool
    problems: tuple[str, ...]
    failsafe: str
    failsafes: int
    tasks: int
    changes: int
    number: int
    age: float
    run: str

    def to_json(self) -> str:
        """Return the status as a JSON object with one key for each attribute."""
        return json.dumps(vars(self))

    @classmethod
    def from_json(cls, text: str) -> Status:
        """Return the status that `to_json` wrote. Keys that a later version adds are ignored.

        Args:
            text: The JSON text.
        """
        given = json.loads(text)
        values = (given[field.name] for field in fields(cls))
        return cls(*(tuple(v) if isinstance(v, list) else v for v in values))  # type: ignore[arg-type]


def place_text(place: Sequence[float]) -> str:
    """Return a position as text for a message, such as "(1.00, 0.00, 1.50)"."""
    return "({:.2f}, {:.2f}, {:.2f})".format(*(round(value, 2) + 0.0 for value in place))
