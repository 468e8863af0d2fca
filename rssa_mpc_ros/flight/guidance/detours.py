"""Leads a reference round the obstacles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...settings.schema import Triple
from ..control.avoidance import Room
from .blockages import missed_goal
from .path_governor import MovingReference


class Detours:
    """Stands between the task and the governor.

    Attributes:
        obstructed: Whether the last step's box cut off some of a moving reference.
        left: Whether the drone left that reference, to fly round.
    """

    def __init__(self, room: Room) -> None:
        self._room = room
        self.obstructed = self.left = False
        rows = room.regulator.solvers.mpc.preview_rows
        self._times = room.regulator.model.timing.period * np.arange(rows, dtype=float)
        # The destination that was explained last, and the explanation.
        self._missed: tuple[Array | None, str] = (None, "")

    def lead(
        self, state: Sequence[float], target: Triple, path: MovingReference | None
    ) -> tuple[Triple, MovingReference | None]:
        """Choose this step's box, and return the fixed and the moving reference to fly in it.

        The moving one is None if there is none, or if the drone must leave it to fly round.
        """
        self.obstructed = self.left = False
        if not self._room.obstacles:
            return self._sheltered(target, path) if self._room.leeway.any() else (target, path)
        rows = np.array(target) if path is None else path(self._times)
        aim = self._room.guide(state, rows)
        if aim is None:
            assert path is not None  # A fixed reference always has an aim.
            resting = self._room.resting
            self.obstructed = not np.array_equal(rows, np.clip(rows, *resting))
            return target, lambda times: path(times).clip(*resting)
        self.obstructed = self.left = path is not None
        return tuple(aim.tolist()), None

    def _sheltered(
        self, target: Triple, path: MovingReference | None
    ) -> tuple[Triple, MovingReference | None]:
        """Return both references, kept away from the walls by the leeway for the wind."""
        usable = self._room.usable
        x, y, z = np.clip(target, *usable).tolist()
        return (x, y, z), path and (lambda times: path(times).clip(*usable))

    def missed(self, target: Triple) -> str:
        """Return how the obstacles keep the drone from this fixed reference, or "" if none does."""
        navigator = self._room.navigator
        if navigator is None or navigator.goal != list(target):
            return ""
        if self._missed[0] is not navigator.destination:
            text = missed_goal(navigator.sheltered, target, navigator.destination.tolist())
            self._missed = navigator.destination, text
        return self._missed[1]
