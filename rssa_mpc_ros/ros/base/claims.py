"""Keeps a namespace to one flight: which of two rival nodes has to leave. Imports no ROS.

Each node repeats a claim, and listens to the others' before it opens any other topic or service.
The ROS graph would not do, because it lists a node that was killed for another 20 s.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...errors import SetupError

_CONTROLLER = "rssa_mpc"
# Without these two there is no flight, and only they know whether the drone is in the air.
_CORE = (_CONTROLLER, "guard")
# A claim is this much out of date at most, in s. Two rivals that are closer in age both leave.
_SAME_AGE = 0.5
_REPEAT_SECONDS = 0.2
# A node listens for this long before it opens its topics and services.
_LISTEN_SECONDS = 1.5
_LEFT_SECONDS = 0.6  # A rehearsal that has been silent for this long has left,
_LEAVING_SECONDS = 10.0  # and it gets this long to do so.
_REMEDY = "give this launch its own namespace:= or ROS_DOMAIN_ID"


class DisplacedError(SetupError):
    """The node must leave its namespace to another flight."""


class Claim(NamedTuple):
    """What a node says about itself.

    Attributes:
        node: Text that differs for each start of a node.
        role: The name that the node has unless it is remapped.
        launch: Text that the nodes of one launch share, or "" for one that was started by hand.
        rehearsal: Whether the node belongs to a rehearsal.
        flying: Whether the node commands a drone that may be in the air.
        age: The time since the node started, in s. The computers' clocks need not agree on it.
    """

    node: str
    role: str
    launch: str
    rehearsal: bool
    flying: bool
    age: float

    def to_json(self) -> str:
        """Return the claim as the text of a message."""
        return json.dumps(self._asdict())

    @classmethod
    def from_json(cls, text: str) -> Claim | None:
        """Return the claim in a message, or None if it holds none."""
        try:
            given = json.loads(text)
            claim = cls(*(given[name] for name in cls._fields))
            return claim._replace(age=float(claim.age))
        except (LookupError, RecursionError, TypeError, ValueError):
            return None

    def reason_to_leave(self, other: Claim, *, starting: bool) -> str:
        """Return why this node must leave the namespace to the other one, or "" if it need not.

        `starting` says that this node has not opened its topics and services yet.
        """
        if self.rehearsal and not other.rehearsal:
            return (
                "a real flight is running in this namespace (a node without sim:=true), so the "
                f"rehearsal ends: {_REMEDY}"
            )
        if other.node == self.node or other.rehearsal != self.rehearsal or self.flying:
            return ""
        if starting:
            other_launch = self.launch not in ("", other.launch)
            rival = other.role == self.role or (other.role in _CORE and other_launch)
        else:
            rival = other.role == self.role and self.role in _CORE
        if rival and (other.flying or other.age > self.age - _SAME_AGE):
            name = "controller" if other.role == _CONTROLLER else other.role
            return f"another {name} is running in this namespace: stop it, or {_REMEDY}"
        return ""


class Claimant:
    """Repeats one node's claim, and reads the others'. Its methods may raise DisplacedError.

    Args:
        claim: The claim at the node's start.
        send: Publishes a claim's text.
        receive: Returns the texts that have arrived since the last call.
    """

    def __init__(
        self, claim: Claim, send: Callable[[str], object], receive: Callable[[], Iterable[str]]
    ) -> None:
        self._claim = claim
        self._send = send
        self._receive = receive
        self._started = time.monotonic()
        self._sent = self._rehearsal_heard = -math.inf
        self._starting = True

    def await_namespace(self) -> None:
        """Listen for another flight, and let a rehearsal leave before a real flight begins."""
        while self._sent < max(_LISTEN_SECONDS, self._rehearsal_heard + _LEFT_SECONDS):
            if self._rehearsal_heard > _LEAVING_SECONDS:
                raise DisplacedError("a rehearsal is running in this namespace: stop it")
            time.sleep(_REPEAT_SECONDS / 10)
            self.tick(flying=False)
        self._starting = False

    def tick(self, *, flying: bool) -> None:
        """Read the others' claims and repeat ours, if that is due."""
        age = time.monotonic() - self._started
        if age - self._sent < _REPEAT_SECONDS:
            return
        self._sent = age
        ours = self._claim._replace(flying=flying, age=age)
        for other in filter(None, map(Claim.from_json, self._receive())):
            if reason := ours.reason_to_leave(other, starting=self._starting):
                raise DisplacedError(reason)
            if other.rehearsal and not ours.rehearsal:
                self._rehearsal_heard = age
        self._send(ours.to_json())
