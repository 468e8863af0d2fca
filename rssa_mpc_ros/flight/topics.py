"""The names of topics, relative to a drone's namespace, and the layout of a recorded step."""

from __future__ import annotations

import json
import math
import re
from typing import TYPE_CHECKING

from ..core.state import MEASURED, POSITION
from ..errors import ConfigError
from ..settings.obstacles import as_plain
from ..settings.timing import LONGEST_TICK
from ..settings.values import convert
from ..vehicles.registry import vehicle_of

if TYPE_CHECKING:
    from ..settings.schema import Config, Obstacles
    from .modes import Event
    from .mpc_flight import Solve

COMMAND = "rssa_mpc/command"
REQUEST = "rssa_mpc/request"
HEIGHT = "rssa_mpc/height"
ODOMETRY = "rssa_mpc/odometry"
PREDICTION = "rssa_mpc/prediction"
# Shows the trajectory that is being flown. New trajectories arrive on TRAJECTORY.
PATH = "rssa_mpc/path"
TRAJECTORY = "rssa_mpc/trajectory"
MARKERS = "rssa_mpc/markers"
STEP = "rssa_mpc/step"
EVENTS = "rssa_mpc/events"
CONFIG = "rssa_mpc/config"
VERSION = "rssa_mpc/version"
# The controller repeats here each message that it receives on GOAL, for the recorder.
TAKEN_GOAL = "rssa_mpc/goal"
JOURNAL = "rssa_mpc/journal"
# The obstacles, at the start and after each change, as the JSON of `obstacles_note`.
OBSTACLES = "rssa_mpc/obstacles"
# The recorder gives here the time of its bag's first pose, so that a view counts as a report does.
FIRST_POSE = "rssa_mpc/first_pose"
TELEOP = "rssa_mpc/teleop"
STATUS = "rssa_mpc/status"
DESTINATION = "rssa_mpc/destination"
ARRIVED = "rssa_mpc/arrived"
TRAJECTORY_ENDED = "rssa_mpc/trajectory_ended"
# The service that takes a script's orders.
ORDER = "rssa_mpc/order"
# Each node of a flight says here that it runs, so that a second flight keeps out of the namespace.
CLAIMS = "rssa_mpc/claims"
DISTURBED = "disturbance/command"
INJECTED = "disturbance/injected"
GUARD = "guard/state"
FOUND = "guard/found"
PILOT = "pilot/cmd_vel"
GOAL = "goal_pose"
DIAGNOSTICS = "/diagnostics"
# Whatever could move a drone is recorded under this prefix, so that playing a bag cannot.
RECORDED = "recorded"
# In a rehearsal, whatever could move a drone is sent under this prefix.
REHEARSAL = "rehearsal"
# A replay's topics lie under this prefix, so that they do not mix with those of a flight or of a
# bag that is being played.
REPLAY = "replay"

# A recorder that starts this many ticks late still gets the journal from its beginning.
JOURNAL_DEPTH = 600

# The version of the bag's layout: the topics, STEP_FIELDS and the journal's entries.
# Version 2 adds VERSION, and the driver's reports to the journal.
# Version 3 adds PATH, the step's "path" group, and trajectories and headings to the journal. It
# also adds FOUND, a JSON object with the settings that the vehicle's link detected by itself.
# Version 4 adds warnings to EVENTS. To the journal it adds the arrival time of a trajectory's
# message, the stick on TELEOP, and the clearing of a task. It also adds the topic of
# logs/origin.py, which says whether and when the flight was simulated.
# Version 5 adds the step's "wind" group.
# Version 6 adds OBSTACLES, and changes of the obstacles to the journal.
# Version 7 adds the mode and the requests to the journal.
# Version 8 adds the journal's input "stop", and is flown with leeway (see `Config.early_rules`).
BAG_VERSION = 8
BAG_VERSION_TOPIC = "rssa_mpc/bag_version"
# rcl_interfaces/Log levels of a change of mode, a warning and a failsafe. A warning's kind is in
# the field `function`.
INFO, WARN, ERROR = 20, 30, 40

_STATE = ("px", "vx", "py", "vy", "pz", "vz")
STEP_GROUPS = {
    "state": _STATE,
    "nominal": _STATE,
    "w": _STATE,
    "u": ("x", "y", "z"),
    "trim": ("x", "y", "z"),
    "reference": ("x", "y", "z"),
    "steady": ("x", "y", "z"),
    "status": ("feasible", "solve_seconds"),
    "path": ("time", "heading"),
    "wind": ("x", "y", "z"),
}
STEP_FIELDS = [f"{group}/{name}" for group, names in STEP_GROUPS.items() for name in names]


def driver_namespace(config: Config, *, rehearsal: bool = False) -> str:
    """Return the namespace in which commands are sent to the driver.

    A rehearsal gets a prefix under which no real driver listens. So does a flight on simulated
    time, unless the setting `driver` names a namespace.
    """
    usual = vehicle_of(config).namespace
    name = config.driver or (f"{REPLAY}/{usual}" if config.use_sim_time else usual)
    return f"{REHEARSAL}/{name.lstrip('/')}" if rehearsal else name


def read_addressed(text: str) -> tuple[str, int, str] | None:
    """Return a heartbeat's or request's word, number and guard, or None for any other text."""
    match = re.fullmatch(r"(\w+) (\d{1,20}) (\w+)", text, re.ASCII)
    return (match[1], int(match[2]), match[3]) if match else None


def journal_depth(config: Config) -> int:
    """Return the journal's queue depth: JOURNAL_DEPTH, scaled up if the ticks are shorter."""
    return config.timing.ticks(JOURNAL_DEPTH * LONGEST_TICK)


def level_of(event: Event) -> int:
    """Return the event's log level: ERROR for a failsafe, WARN for a warning, or else INFO."""
    if event.failsafe:
        return ERROR
    return WARN if event.warning else INFO


def obstacles_note(time: float, obstacles: Obstacles) -> str:
    """Return the message that says that these obstacles apply from this time, in s."""
    return json.dumps({"time": time, "obstacles": as_plain(obstacles)})


def read_obstacles_note(text: str) -> tuple[float, Obstacles]:
    """Return the time and the obstacles of such a message, or raise ConfigError."""
    try:
        note = json.loads(text)
        return float(note["time"]), convert("obstacles", note["obstacles"])
    except (LookupError, RecursionError, TypeError, ValueError) as error:
        raise ConfigError(f"a message on {OBSTACLES} is damaged: {error}") from error


def step_values(solve: Solve) -> list[float]:
    """Return a step's numbers in the order of STEP_FIELDS.

    The disturbance w is NaN at the first step after the MPC takes over.
    """
    step = solve.step
    return [
        *step.state[MEASURED].tolist(),
        *step.nominal_state[MEASURED].tolist(),
        *([math.nan] * 6 if solve.disturbance is None else solve.disturbance.tolist()),
        *step.u.tolist(),
        *solve.trim.tolist(),
        *solve.target,
        *step.steady_state[POSITION].tolist(),
        float(step.feasible),
        solve.seconds,
        solve.path_time,
        solve.heading,
        *solve.wind.tolist(),
    ]
