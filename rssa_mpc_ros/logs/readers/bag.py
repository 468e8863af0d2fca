"""The drone's track and its commands, from a bag's topics."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import LogError
from ...flight.estimation.mocap_message import pose_numbers, read_frame, seconds
from ...flight.estimation.tracker import NamedPose
from ...settings.schema import Config
from ...tables import names
from ...tables.estimates import Estimate
from ...tables.px4.topics import Px4Topics
from ...tables.table import listed
from ...vehicles.base.interface import twist_numbers
from ...vehicles.registry import all_vehicles
from ..rosbag.topics import Bag, Topic
from ..tracks.choice import (
    Candidate,
    Choice,
    NothingToReadError,
    SeveralDronesError,
    choose_commands,
    choose_poses,
    measurements,
    same_topic,
)
from ..tracks.track import Inputs, Track
from .bodies import Flown, Follower, flown_body
from .px4_bag import has_px4_poses, px4_name, px4_namespace, px4_table
from .table import TableReader
from .table_source import TableSource
from .tf import TransformTree

_BODY_LISTS = ("RigidBodies", "RigidBodyArray", "NamedPoseArray", "NamedPoseArrayV2")
# The message types that the controller accepts in flight.
POSE_TYPES = ("PoseStamped", *_BODY_LISTS)
_WRAPPED = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped")
_BARE = "geometry_msgs/msg/Pose"
_TREES = ("TFMessage", "tfMessage")
_TRANSFORMS = ("TransformStamped", *_TREES)
# For each type of command, the function that finds its four numbers.
_NUMBERS = {each.command.type.rpartition("/")[2]: each.numbers for each in all_vehicles().values()}
_NUMBERS["TwistStamped"] = lambda fields: twist_numbers(fields["twist"])
COMMAND_TYPES = tuple(_NUMBERS)


def is_needed(topic: Topic, choice: Choice) -> bool:
    """Say whether a BagReader may ask for this topic's messages."""
    chosen = not choice.pose_topic or same_topic(topic.name, choice.pose_topic)
    always = _kind(topic) in COMMAND_TYPES or _is_static(topic) or bool(px4_name(topic))
    return always or (chosen and _has_poses(topic))


class BagReader:
    """Finds the drone's poses and commands among the topics of a bag.

    Args:
        bag: The bag, with the messages of every topic for which `is_needed` is true.
        choice: The topics and the body that the user chose, if any.
        namespace: The namespace of this package's nodes in the bag, or "".
        flown: What the controller flew on, if the bag is one of this package's own.
    """

    def __init__(self, bag: Bag, choice: Choice, namespace: str, flown: Flown | None) -> None:
        self._flown = flown
        self._px4: tuple[Px4Topics, TableReader] | None = None
        self._bag = bag
        self._choice = choice
        self._namespace = namespace
        self._topics = [topic for topic in bag.topics.values() if topic.count]
        self._name = str(bag.path)
        if bag.still_recording:
            self._name += ", which is still being recorded,"

    def track(self, config: Config) -> Track:
        """Return the drone's track.

        The topic is the one that the user chose, or else the config's `mocap_topic`, or else the
        likeliest one. PX4's own topics are read if the bag has no better poses.
        """
        wanted = self._choice.pose_topic
        found = list(filter(_has_poses, self._topics))
        px4 = list(filter(has_px4_poses, self._topics))
        picked = self._configured(found, config.mocap_topic)
        if self._flown and not picked:
            picked = self._configured(found, self._flown.topic)
        if wanted:
            found = picked = [t for t in found if same_topic(t.name, wanted)]
            px4 = [t for t in px4 if same_topic(t.name, wanted)]
        candidates = self._candidates(picked or found, config)
        self._px4 = None
        if px4 and not picked and (table := self._preferred_px4(px4, measurements(candidates))):
            return self._px4_track(table, config)
        if not candidates:
            raise self._missing_error("poses", wanted)
        if len(candidates) == 1 and (picked or self._choice.body == candidates[0].body != ""):
            track = candidates[0].track
        else:
            track = choose_poses(candidates, self._name, self._bag.warnings)
        return replace(track, estimate=Estimate()) if names.is_estimate(track.topic) else track

    def _configured(self, found: list[Topic], name: str) -> list[Topic]:
        return [topic for topic in found if topic.name in (name, f"{self._namespace}/{name}")]

    def inputs(self) -> Inputs:
        """Return the commands that went to the driver, sorted by the time of recording."""
        wanted = self._choice.command_topic
        found = {t.name: t for t in self._topics if _kind(t) in COMMAND_TYPES}
        found = {name: t for name, t in found.items() if not wanted or same_topic(name, wanted)}
        if self._px4 and not wanted:
            table, reader = self._px4
            if table.has_inputs and not found:
                return reader.inputs()
            own = px4_namespace(table.usual_topic)
            found = {name: t for name, t in found.items() if px4_namespace(name) == own}
        if not found:
            raise self._missing_error("commands", wanted)
        name = next(iter(found))
        if not wanted:
            offered = {name: _about(topic) for name, topic in found.items()}
            name = choose_commands(offered, self._name, self._namespace)
        values = array("d")
        numbers = _NUMBERS[_kind(found[name])]
        with _known_layout(found[name]):
            for time, message in found[name].messages():
                values.extend((time, *numbers(_fields(message))))
        rows = np.frombuffer(values).reshape(-1, 5)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if self._px4 and found[name].type.startswith("px4_msgs"):
            rows[:, 1], rows[:, 2] = self._px4[0].in_frame_of_poses(rows[:, 1], rows[:, 2])
        return Inputs(name, rows[:, 0], rows[:, 1:], to_driver=True)

    def _preferred_px4(self, topics: list[Topic], others: list[Candidate]) -> Px4Topics | None:
        """Return PX4's topics, unless the bag's other measurements are at least as good."""
        if not others:
            return self._px4_table(topics)
        if not any(each.is_mocap for each in others):
            with suppress(LogError):
                if (table := self._px4_table(topics)).has_mocap:
                    return table
        return None

    def _px4_table(self, topics: list[Topic]) -> Px4Topics:
        """Return PX4's topics, for the one drone that these topics with poses belong to."""
        choice = self._choice
        spaces = {px4_namespace(topic.name) for topic in topics}
        named = {s for s in spaces if same_topic(s, choice.namespace)} if choice.namespace else ()
        named = named or {space for space in spaces if names.mentions(space, choice.body)}
        if len(chosen := named or spaces) > 1:
            drones = listed(sorted(space or "/" for space in chosen))
            raise SeveralDronesError(
                f"{self._bag.path} has the drones {drones}: choose one with --namespace"
            )
        own = [t for t in self._topics if px4_name(t) and px4_namespace(t.name) in chosen]
        try:
            return px4_table(own, choice.pose_topic)
        except LogError as error:
            raise self._missing_error("poses", choice.pose_topic) from error

    def _px4_track(self, table: Px4Topics, config: Config) -> Track:
        reader = TableReader(TableSource(self._bag.path, table, self._choice, self._bag.warnings))
        self._px4 = table, reader
        return reader.track(config)

    def _missing_error(self, what: str, wanted: str) -> LogError:
        listing = f". It holds:\n{self._bag.listing()}"
        if wanted:
            return LogError(self._bag.lacks(f"{what} on {wanted}") + listing)
        return NothingToReadError(self._bag.lacks(what), listing)

    def _candidates(self, found: list[Topic], config: Config) -> list[Candidate]:
        """Return the sources of poses in these topics, or only those that match the named body."""
        body = self._choice.body or config.body or (self._flown.body if self._flown else "")
        every, matching, frames = [], [], []
        for topic in sorted(found, key=lambda topic: -topic.count):
            if _kind(topic) in _TRANSFORMS:
                with _known_layout(topic):
                    static = filter(_is_static, self._topics) if _kind(topic) in _TREES else ()
                    tree = TransformTree(topic, static)
                offered = [_frame(topic, tree, name) for name in tree.bodies()]
                named = [_frame(topic, tree, name) for name in tree.find(body)] if body else []
                frames += tree.frames()
            else:
                is_list = _kind(topic) in _BODY_LISTS
                read = partial(self._read_track, topic, body)
                plain = _kind(topic) == "PoseStamped"
                offered = [Candidate(topic.name, "", _about(topic), read, is_list, plain)]
                named = offered if is_list and body else []
            every += offered
            matching += named or (offered if names.mentions(topic.name, body) else [])
        if self._choice.body and found and not matching:
            if frames:
                raise LogError(
                    f"{self._bag.path} has no frame '{body}'. Choose with --body from "
                    + ", ".join(map(repr, sorted(frames)))
                )
            self._bag.warnings.append(f"--body {body} is ignored, because the poses name no body")
        return matching or every

    def _read_track(self, topic: Topic, wanted: str) -> Track:
        """Read the body `wanted` from a topic, with NaN for each frame that lacks it."""
        if self._flown and not wanted and _kind(topic) in _BODY_LISTS:
            with _known_layout(topic):
                frames = ((time, read_frame(message)[1]) for time, message in topic.messages())
                wanted = flown_body(frames, self._flown.events())
        values = array("d")
        seen: set[str] = set()
        follower = Follower()
        with _known_layout(topic):
            for time, message in topic.messages():
                stamp, bodies = _stamp_and_bodies(topic, message, wanted)
                seen.update(name for name, _ in bodies if name is not None)
                found = [pose for name, pose in bodies if name is None or wanted in ("", name)]
                pose = follower.pose(time, found, partial(_all_bodies, topic, message))
                values.extend((time, stamp, *pose))
        if seen and (wanted not in seen if wanted else len(seen) > 1):
            bodies_seen = ", ".join(map(repr, sorted(seen)))
            raise LogError(f"{topic.name} has the bodies {bodies_seen}: choose one with --body")
        body = (wanted or seen.pop()) if seen else ""
        track = Track(topic.name, body, np.frombuffer(values).reshape(-1, 9))
        if len(times := track.usable[0]):
            self._bag.warnings += follower.notes(body, times[0])
        return track


def _kind(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]


def _fields(value: Any) -> Any:
    """Return a message as a nested dict."""
    if not hasattr(value, "__msgtype__"):
        return value
    return {name: _fields(getattr(value, name)) for name in value.__dataclass_fields__}


def _is_static(topic: Topic) -> bool:
    return _kind(topic) in _TREES and topic.name.endswith("tf_static")


def _has_poses(topic: Topic) -> bool:
    known = _kind(topic) in POSE_TYPES + _TRANSFORMS or topic.type in (*_WRAPPED, _BARE)
    return known and not _is_static(topic)


def _about(topic: Topic) -> str:
    return f"{_kind(topic)}, {topic.count} messages"


def _frame(topic: Topic, tree: TransformTree, body: str) -> Candidate:
    read = partial(tree.track, body)
    return Candidate(topic.name, body, _about(topic), read, derived=_kind(topic) in _TREES)


@contextmanager
def _known_layout(topic: Topic) -> Iterator[None]:
    """Turn the error from a message with unexpected fields into a LogError."""
    try:
        yield
    except (AttributeError, KeyError) as error:
        raise LogError(f"{topic.name} has an unknown layout of {topic.type}") from error


def _stamp_and_bodies(topic: Topic, message: Any, wanted: str) -> tuple[float, list[NamedPose]]:
    if topic.type == _BARE:
        return 0.0, [(None, pose_numbers(message))]
    if topic.type in _WRAPPED:
        return seconds(message.header.stamp), [(None, pose_numbers(message.pose.pose))]
    return read_frame(message, wanted)


def _all_bodies(topic: Topic, message: Any) -> list[NamedPose]:
    return _stamp_and_bodies(topic, message, "")[1]
