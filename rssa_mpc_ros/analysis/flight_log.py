"""A flight as arrays, from our own bags or anybody's."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import LogError
from ..flight import topics
from ..flight.config import Config
from ..flight.config_file import parse_config
from ..flight.frames import seconds
from ..flight.supervisor import Event, Mode
from ..mpc.arrays import Array, Mask
from .bags import Bag, Topic, read_bag
from .pose_decoder import FrameDecoder

POSE_TYPES = ("PoseStamped", "RigidBodies", "RigidBodyArray", "NamedPoseArray")
COMMAND_TYPES = ("Twist", "TwistStamped")
_OWN = (
    topics.STEP,
    topics.EVENTS,
    topics.CONFIG,
    topics.INJECTED,
    topics.BAG_VERSION_TOPIC,
    topics.VERSION,
)
# Bag format 1 does not name the version that flew, and only this one wrote it.
_FIRST_VERSION = "0.1.0"
# A stamp is believed while its distance from the log time stays this close to the usual one.
_STAMP_SLACK = 0.25


@dataclass(frozen=True)
class Choice:
    """What the user picked where a bag offers several. Each is a command-line option."""

    pose_topic: str = ""
    body: str = ""
    command_topic: str = ""
    namespace: str = ""


@dataclass(frozen=True)
class Poses:
    """The usable frames with z up. `raw` has every frame: (arrival, stamp, the 7 numbers sent)."""

    topic: str
    body: str
    time: Array
    position: Array
    yaw: Array
    repeated: Mask
    raw: Array


class Recording:
    """A bag, with our own topics found in it if it has any."""

    def __init__(self, path: Path, choice: Choice, *, journal: bool = False) -> None:
        own = (*_OWN, topics.JOURNAL) if journal else _OWN
        self.bag: Bag = read_bag(
            path, lambda t: _kind(t) in POSE_TYPES + COMMAND_TYPES or t.name.endswith(own)
        )
        self.name = self.bag.path.absolute().name
        self._choice = choice
        self._namespace = self._find_namespace()
        for _, message in self.own(topics.BAG_VERSION_TOPIC):
            if message.data not in map(str, range(1, topics.BAG_VERSION + 1)):
                raise LogError(f"{path} has bag version {message.data}: upgrade rssa_mpc_ros")
        texts = [message.data for _, message in self.own(topics.CONFIG)]
        self.config = parse_config(texts[0], f"the config in {path}") if texts else None
        if len(set(texts)) > 1:
            self.bag.warnings.append(
                "the controller was restarted with another config; the first is used"
            )

    def own(self, name: str) -> Iterator[tuple[float, Any]]:
        topic = self.bag.topics.get(f"{self._namespace}/{name}")
        return topic.messages() if topic else iter(())

    @property
    def version(self) -> str | None:
        """The version of this package that flew, if the bag tells."""
        named = [message.data for _, message in self.own(topics.VERSION)]
        layouts = [message.data for _, message in self.own(topics.BAG_VERSION_TOPIC)]
        # Another recorder leaves the layout out, but a later controller names its version.
        first = layouts[0] == "1" if layouts else self.config is not None
        return named[0] if named else _FIRST_VERSION if first else None

    def steps(self) -> dict[str, Array]:
        """Return "time" and each group of `topics.STEP_GROUPS`, with a row for each step."""
        rows = [(seconds(m.header.stamp), *m.position) for _, m in self.own(topics.STEP)]
        table = np.reshape(rows, (len(rows), 1 + len(topics.STEP_FIELDS)))
        ends = np.cumsum([len(names) for names in topics.STEP_GROUPS.values()])[:-1]
        groups = zip(topics.STEP_GROUPS, np.split(table[:, 1:], ends, axis=1), strict=True)
        return {"time": table[:, 0], **dict(groups)}

    def events(self) -> list[Event]:
        return [
            Event(seconds(log.stamp), Mode(log.name), log.msg, log.level >= topics.ERROR)
            for _, log in self.own(topics.EVENTS)
        ]

    def injected(self) -> Array:
        """Return rows of (time, x, y, z)."""
        rows = [(seconds(m.header.stamp), *_xyz(m.vector)) for _, m in self.own(topics.INJECTED)]
        return np.reshape(rows, (len(rows), 4))

    def commands(self) -> Array:
        """Return rows of (time, forward, left, up, turn) as sent to the driver."""
        found = [t for t in self.bag.topics.values() if _kind(t) in COMMAND_TYPES and t.count]
        sent = [
            t for t in found if t.name.endswith("cmd_vel") and not t.name.endswith(topics.PILOT)
        ]
        ours = [t for t in sent if t.name.startswith(f"/{topics.RECORDED}{self._namespace}/")]
        topic = self._pick(
            found, ours or sent, self._choice.command_topic, "commands", "--command-topic"
        )
        twists = ((time, getattr(m, "twist", m)) for time, m in topic.messages())
        rows = [(time, *_xyz(twist.linear), twist.angular.z) for time, twist in twists]
        return np.reshape(sorted(rows), (len(rows), 5))

    def poses(self, config: Config) -> Poses:
        found = [t for t in self.bag.topics.values() if _kind(t) in POSE_TYPES and t.count]
        usual = [t for t in found if not t.name.endswith(topics.GOAL)]
        configured = (config.mocap_topic, f"{self._namespace}/{config.mocap_topic}")
        usual = [t for t in usual if t.name in configured] or usual
        topic = self._pick(found, usual, self._choice.pose_topic, "poses", "--pose-topic")
        body, raw = _read_poses(topic, self._choice.body or config.body)
        usable = np.isfinite(raw[:, 2:5]).all(axis=1) & raw[:, 2:].any(axis=1)
        if usable.sum() < 2:
            raise LogError(
                f"{self.bag.path} has no usable poses on {topic.name}:\n{self.bag.listing()}"
            )
        time = _pose_times(*raw[usable, :2].T)
        order = np.argsort(time, kind="stable")
        x, y, z, qx, qy, qz, qw = raw[np.flatnonzero(usable)[order], 2:].T
        if config.up_axis == "y":
            y, z, qy, qz = -z, y, -qz, qy
        position = np.column_stack([x, y, z])
        yaw = np.arctan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
        repeated = np.append(False, ~np.diff(position, axis=0).any(axis=1))
        return Poses(topic.name, body, time[order], position, yaw, repeated, raw)

    def _pick(
        self, found: list[Topic], usual: list[Topic], wanted: str, what: str, option: str
    ) -> Topic:
        fits = [t for t in found if t.name.strip("/") == wanted.strip("/")] if wanted else usual
        if not wanted and not usual and what == "commands":
            fits = found
        if len(fits) > 1:
            names = ", ".join(topic.name for topic in fits)
            raise LogError(f"{self.bag.path} has {what} on {names}: choose one with {option}")
        if not fits:
            where = f" on {wanted}" if wanted else ""
            raise LogError(f"{self.bag.path} has no {what}{where}. It holds:\n{self.bag.listing()}")
        return fits[0]

    def _find_namespace(self) -> str:
        suffixes = (f"/{topics.CONFIG}", f"/{topics.STEP}")
        spaces = {n.removesuffix(s) for n in self.bag.topics for s in suffixes if n.endswith(s)}
        wanted = f"/{self._choice.namespace.strip('/')}".rstrip("/")
        if len(spaces) > 1 or self._choice.namespace:
            if wanted not in spaces or not self._choice.namespace:
                names = ", ".join(sorted(space or "/" for space in spaces)) or "none"
                raise LogError(
                    f"{self.bag.path} has the drones {names}: choose one with --namespace"
                )
            return wanted
        return spaces.pop() if spaces else ""


def _kind(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _read_poses(topic: Topic, wanted: str) -> tuple[str, Array]:
    """Return the body's name, and a row for each frame; NaN where the frame lacks the body."""
    values = array("d")
    names: set[str] = set()
    last: Sequence[float] = (0.0, 0.0, 0.0)
    for time, (stamp, bodies) in topic.messages(FrameDecoder(topic, wanted)):
        names.update(name for name, _ in bodies if name is not None)
        found = [pose for name, pose in bodies if name is None or wanted in ("", name)]
        if len(found) > 1:
            found.sort(key=lambda pose, last=last: math.dist(pose[:3], last))  # type: ignore[misc]
        values.extend((time, stamp, *(found[0] if found else [math.nan] * 7)))
        last = found[0][:3] if found and math.isfinite(found[0][0]) else last
    listed = ", ".join(map(repr, sorted(names)))
    if names and (wanted not in names if wanted else len(names) > 1):
        raise LogError(f"{topic.name} has the bodies {listed}: choose one with --body")
    return (wanted or names.pop()) if names else "", np.frombuffer(values).reshape(-1, 9)


def _pose_times(arrival: Array, stamp: Array) -> Array:
    """Return the stamps on the bag's clock, or the log time where a stamp is zero or has jumped."""
    lead = arrival - stamp
    usual = np.abs(lead - np.median(lead)) < _STAMP_SLACK
    usual &= stamp > 0
    if usual.mean() < 0.5:
        return arrival
    return np.where(usual, stamp + np.percentile(lead[usual], 5), arrival)
