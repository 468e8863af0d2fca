"""Reads the frames of /tf, or of a TransformStamped topic, as tracks relative to the root frame."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ...core.arrays import Array
from ...errors import LogError
from ...flight.estimation.mocap_message import seconds
from ...tables import names
from ..rosbag.topics import Topic
from ..tracks.track import Track

# The names of a parent frame and of its child.
Edge = tuple[str, str]
_DEEPEST = 100


class TransformTree:
    """The coordinate frames on one topic, and the transforms between them over time.

    A body is a frame's name. If two publishers give one frame two parents, each is a body of its
    own, named PARENT:FRAME.

    Args:
        topic: A topic of TFMessage or TransformStamped messages.
        static: The `/tf_static` topics whose transforms complete the tree.
    """

    def __init__(self, topic: Topic, static: Iterable[Topic] = ()) -> None:
        self._topic = topic.name
        self._edges = _read_edges(topic)
        for fixed in static:  # Only a static transform's newest value counts.
            self._edges = {e: raw[-1:] for e, raw in _read_edges(fixed).items()} | self._edges
        self._parents: dict[str, list[str]] = defaultdict(list)
        self._children: dict[str, list[str]] = defaultdict(list)
        for parent, child in self._edges:
            self._parents[child].append(parent)
            self._children[parent].append(child)

    def frames(self) -> list[str]:
        """Return the body name of every frame that has a parent."""
        return [self._body(edge) for edge in self._edges]

    def find(self, wanted: str) -> list[str]:
        """Return the bodies with this name or, if there are none, those like `vicon/NAME/NAME`."""
        wanted = wanted.strip("/")
        exact = [self._body(e) for e in self._edges if wanted in (e[1], self._body(e))]
        return exact or [body for body in self.bodies() if names.mentions(body, wanted)]

    def bodies(self) -> list[str]:
        """Return the frames that may be a drone.

        In each chain of frames, that is the first one that moves and is named like a drone, or else
        the last one that moves relative to its parent. Parts fixed to it are left out.
        """
        roots = [frame for frame in self._children if frame not in self._parents]
        seen: set[Edge] = set()
        found = [body for root in roots for body in self._below(root, seen, 0, carried=False)]
        return found or [self._body(e) for e, raw in self._edges.items() if len(raw) > 1]

    def track(self, body: str) -> Track:
        """Return a body's poses in the root frame, by composing the transforms above it.

        The times are those of the moving transform that has the most samples.
        """
        links = [self._edges[edge] for edge in self._chain(body)]
        raw = links[0]
        if len(links) > 1:
            usable = [_usable(link) for link in links]
            if not all(len(time) for time, _ in usable):
                return Track(self._topic, body, raw[:0])
            leading = max(range(len(links)), key=lambda k: (_varies(links[k]), len(usable[k][0])))
            time = usable[leading][0]
            position, turn = reduce(_compose, (_at(time, *link) for link in usable))
            raw = np.column_stack([time, time, position, turn.as_quat()])
        return Track(self._topic, body, raw)

    def _body(self, edge: Edge) -> str:
        return edge[1] if len(self._parents[edge[1]]) == 1 else ":".join(edge)

    def _below(self, frame: str, seen: set[Edge], depth: int, *, carried: bool) -> list[str]:
        """Return the possible drones below a frame. `carried` says that the frame itself moves."""
        found = []
        for child in self._children.get(frame, ()):
            if (edge := (frame, child)) in seen or depth > _DEEPEST:
                continue
            seen.add(edge)
            moves = _varies(self._edges[edge][:, :5])
            if (carried or moves) and names.is_drone(child):
                found.append(self._body(edge))
            else:
                deeper = self._below(child, seen, depth + 1, carried=carried or moves)
                found += [self._body(edge)] if moves and not deeper else deeper
        return found

    def _chain(self, body: str) -> list[Edge]:
        """Return the edges from the root down to this body."""
        chain = [next(edge for edge in self._edges if self._body(edge) == body)]
        while parents := self._parents.get(chain[0][0]):
            frame = chain[0][0]
            if len(parents) > 1 or (parents[0], frame) in chain:
                flaw = f"has the parents {', '.join(parents)}" if parents[1:] else "lies in a loop"
                raise LogError(f"{self._topic} is no tree: '{frame}', above '{body}', {flaw}")
            chain.insert(0, (parents[0], frame))
        return chain


def _read_edges(topic: Topic) -> dict[Edge, Array]:
    """Return the transforms of each edge, as rows in the layout of `Track.raw`."""
    edges: dict[Edge, array[float]] = defaultdict(lambda: array("d"))
    for time, message in topic.messages():
        for link in getattr(message, "transforms", (message,)):
            p, q = link.transform.translation, link.transform.rotation
            edge = link.header.frame_id.strip("/"), link.child_frame_id.strip("/")
            # Some bridges name neither frame, so the parent needs a name that differs.
            edge = edge if edge[0] != edge[1] else (f"{edge[0]}'s parent", edge[1])
            row = time, seconds(link.header.stamp), p.x, p.y, p.z, q.x, q.y, q.z, q.w
            edges[edge].extend(row)
    return {edge: np.frombuffer(values).reshape(-1, 9) for edge, values in edges.items()}


def _varies(raw: Array) -> bool:
    values = raw[np.isfinite(raw).all(axis=1), 2:]
    return len(values) > 1 and bool(np.ptp(values, axis=0).max() > 1e-6)


def _usable(raw: Array) -> tuple[Array, Array]:
    time, values = Track("", "", raw).usable
    good = np.abs(np.linalg.norm(values[:, 3:], axis=1) - 1) < 0.1
    time, first = np.unique(time[good], return_index=True)
    return time, values[good][first]


def _at(wanted: Array, time: Array, values: Array) -> tuple[Array, Rotation]:
    """Interpolate as tf2 does, but keep the first or last pose outside the recorded times."""
    position = np.column_stack([np.interp(wanted, time, axis) for axis in values[:, :3].T])
    if len(time) == 1:
        return position, Rotation.from_quat(np.repeat(values[:, 3:], len(wanted), axis=0))
    turns = Slerp(time, Rotation.from_quat(values[:, 3:]))
    return position, turns(np.clip(wanted, time[0], time[-1]))


def _compose(
    outer: tuple[Array, Rotation], inner: tuple[Array, Rotation]
) -> tuple[Array, Rotation]:
    return outer[0] + outer[1].apply(inner[0]), outer[1] * inner[1]
