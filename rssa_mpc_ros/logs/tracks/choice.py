"""Picks the drone's poses and its commands from what a log offers, or asks the user to."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...errors import LogError
from ...flight import topics
from ...tables import names
from ...vehicles.registry import all_vehicles
from . import likeness
from .track import Track, source_text

_LISTED = 30


class NothingToReadError(LogError):
    """The log holds no poses at all, or no commands at all.

    Args:
        summary: What the log lacks. It is also kept as the attribute `summary`.
        details: The rest of the message, which lists what the log holds.
    """

    def __init__(self, summary: str = "", details: str = "") -> None:
        super().__init__(summary + details)
        self.summary = summary


class SeveralDronesError(LogError):
    """A bag holds flights in several namespaces, and the choice names none of them."""


@dataclass(frozen=True)
class Choice:
    """Which parts of a log to read, and how. A field that is left empty is chosen automatically.

    Each field matches a command-line option, as `pose_topic` matches `--pose-topic`.

    Attributes:
        pose_topic: The topic with the drone's poses.
        body: A rigid body, a frame of `/tf`, or a part of the pose topic's name. Write
            "PARENT:FRAME" for a frame that has two parents.
        command_topic: The topic with the Twist or TwistStamped commands that went to the driver.
        namespace: The drone's namespace, in a bag that holds several drones flown by this package,
            or the topics of several PX4 drones.
        columns: The name of a table's column for each key, as in `{"t": "clock", "y": "-z"}`. The
            keys are t, x, y, z, qx, qy, qz, qw, yaw, ux, uy and uz, and "body" for a column that
            says which body a row belongs to. A minus sign before a name negates the column. The
            option is `--column`.
        time_unit: The unit of a table's times: "s", "ms", "us" or "ns".
        length_unit: The unit of a table's positions: "m", "cm" or "mm".
        up_axis: The axis that points up in the log, "y" or "z". It overrides both the format's
            convention and the config. The option is `--set up_axis=`.
    """

    pose_topic: str = ""
    body: str = ""
    command_topic: str = ""
    namespace: str = ""
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    time_unit: str = ""
    length_unit: str = ""
    up_axis: str = ""


@dataclass(frozen=True)
class Candidate:
    """A source of poses that may be the drone's.

    Attributes:
        topic: The topic, or the names of a table's columns.
        body: The rigid body or frame within the topic, or "".
        about: A short description, for the list from which the user chooses.
        read: The function that reads the track. It is called once at most.
        mocap: Whether the message type or the file format is one that only mocap produces.
        plain: Whether the source is a PoseStamped topic or columns of a table.
        derived: Whether the source is a frame of /tf, which usually repeats another topic.
    """

    topic: str
    body: str
    about: str
    read: Callable[[], Track]
    mocap: bool = False
    plain: bool = False
    derived: bool = False

    @cached_property
    def track(self) -> Track:
        """The poses, which are read on first use."""
        return self.read()

    @property
    def name(self) -> str:
        """The topic and the body, as messages show them."""
        return source_text(self.topic, self.body)

    @property
    def flags(self) -> str:
        """The command-line options that select this source."""
        body = f" --body {shlex.quote(self.body)}" if self.body else ""
        return f"--pose-topic {shlex.quote(self.topic)}{body}"

    @property
    def is_mocap(self) -> bool:
        """Whether the source's type, its format or its name says that it comes from mocap."""
        return self.mocap or self.says(names.is_mocap)

    def says(self, test: Callable[[str], bool]) -> bool:
        """Whether the topic's name or the body's name passes a test from `tables.names`."""
        return test(self.topic) or test(self.body)


def measurements(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the candidates that look like a measurement, and not like a reference."""
    return [candidate for candidate in candidates if not _objection(candidate)]


def choose_poses(candidates: Sequence[Candidate], origin: str, notes: list[str]) -> Track:
    """Return the track of the candidate that is clearly the drone.

    Each topic with poses, or each set of position columns in a table, is a candidate. These rules
    choose among them:

    1. A candidate is left out if it looks like a reference. Its name then has a word such as
       "setpoint", "goal" or "plan", or its positions stay constant and then jump.
    2. Mocap is preferred, which is recognised by its message type, its format or its name. `/tf`
       comes last, because it usually repeats another topic. So does a Bebop's own `odom`, because
       it drifts.
    3. The log is refused if equally good candidates show different paths, such as ones whose
       extreme positions differ by over 1 cm. It is also refused if the other candidates suggest
       that the best one is another object, or no measurement.

    `BagReader.track` skips this choice for the config's `mocap_topic` if that holds one body, and
    decides when PX4's own topics are read instead.

    `origin` names the log in an error message. A warning that lists the other candidates is
    appended to `notes`.

    Raises:
        LogError: The choice is in doubt. The message gives the options that select each candidate.
    """
    likely = measurements(candidates)
    from_mocap = [c for c in likely if c.is_mocap]
    outside = [c for c in likely if not c.derived and not names.is_onboard(c.topic)]
    best_kind = from_mocap or outside or likely
    ranked = sorted([c for c in best_kind if not c.derived] or best_kind, key=lambda c: not c.plain)
    if not ranked or not _is_clear_choice(ranked, likely, mocap=bool(from_mocap)):
        found = ", ".join(dict.fromkeys(c.topic for c in likely or candidates))
        doubt = "" if likely else ", but none looks like a drone's"
        lines = [(c.flags, c.about + _objection(c)) for c in candidates]
        flag = "--pose-topic and --body" if any(c.body for c in candidates) else "--pose-topic"
        raise LogError(
            f"{origin} has poses on {found}{doubt}: choose one with {flag}{_listing(lines)}"
        )
    best = ranked[0]
    if others := [c.name for c in candidates if c is not best]:
        passed = "; ".join(others[:_LISTED])
        notes.append(f"the poses are those on {best.name}, not {passed} (see --pose-topic)")
    return best.track


def _objection(candidate: Candidate) -> str:
    """Return why a candidate is no measurement, to append to its description, or ""."""
    if candidate.says(names.is_setpoint):
        return "; its name suggests that it is not a measurement"
    if len(candidate.track.usable[0]) < 2:
        return "; no usable poses"
    if likeness.is_stepwise(candidate.track):
        return "; it holds still and then jumps, like a list of references"
    return ""


def _is_clear_choice(ranked: list[Candidate], likely: list[Candidate], *, mocap: bool) -> bool:
    """Whether the first of `ranked` is the drone beyond doubt.

    The other sources in `ranked` must show the same motion. A source of lower rank may disagree,
    because it may drift or use another frame. Then the best source must be a measurement. Unless it
    is mocap that is named like a drone, one of the moving sources that disagree must also speed up
    and slow down with it, since it could otherwise be another object.
    """
    best = ranked[0]
    rivals = [c for c in likely if c is not best and not likeness.same_path(best.track, c.track)]
    if any(rival is equal for rival in rivals for equal in ranked):
        return False
    if not rivals or (mocap and best.says(names.is_drone)):
        return True
    measured = mocap or (best.plain and likeness.is_noisy(best.track))
    moving = [c.track for c in rivals if not likeness.is_still(c.track)]
    return measured and (not moving or any(likeness.move_alike(best.track, t) for t in moving))


def choose_commands(offered: Mapping[str, str], origin: str, namespace: str = "") -> str:
    """Return the name of the topic whose commands went to the driver.

    `offered` has a description for each topic, and `origin` names the log in an error message. The
    topics that this package recorded in `namespace` are preferred.

    Raises:
        LogError: Several topics fit equally well, or none is named like a command.
    """
    vehicles = all_vehicles().values()
    # A vehicle's topic may have a name, such as trajectory_setpoint, that suggests no command.
    known = tuple(v.command.name for v in vehicles if not names.is_command(v.command.name))
    commands = [n for n in offered if names.is_command(n) or n.endswith(known)]
    commands = [name for name in commands if not name.endswith(topics.PILOT)]
    sent = [name for name in commands if any(name.endswith(v.command.name) for v in vehicles)]
    ours = [name for name in sent if name.startswith(f"/{topics.RECORDED}{namespace}/")]
    usual = [names.words(f"{v.namespace} {v.command.name}") for v in vehicles]
    to_drone = [
        name for name in sent if any({*w} <= {*names.words(name)[-len(w) - 1 :]} for w in usual)
    ]
    fits = ours or to_drone or sent or commands
    if len(fits) == 1:
        return fits[0]
    lines = _listing([(f"--command-topic {shlex.quote(n)}", text) for n, text in offered.items()])
    if fits:
        found = ", ".join(fits)
        raise LogError(f"{origin} has commands on {found}: choose one with --command-topic{lines}")
    raise LogError(
        f"{origin} has no twist that is named like a drone's command, and a measured velocity "
        f"would give a false model. If one of these went to the driver, name it{lines}"
    )


def _listing(lines: Sequence[tuple[str, str]]) -> str:
    more = f"\n  and {len(lines) - _LISTED} more" if len(lines) > _LISTED else ""
    return ":" + "".join(f"\n  {flags}  ({about})" for flags, about in lines[:_LISTED]) + more


def same_topic(name: str, wanted: str) -> bool:
    """Whether two topic names are equal, apart from slashes at their ends."""
    return name.strip("/") == wanted.strip("/")
