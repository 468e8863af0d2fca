"""Keeps the drone's MPC out of the obstacles, by moving its walls to those of a free box."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import X, Y, Z
from ...errors import DesignError, FlightError
from ...mpc.offline.build import quiet_design
from ...mpc.offline.moving_bounds import moving_of
from ...settings.obstacles import name_of
from ...settings.schema import Config, Obstacles
from ..room import boxes
from ..room.free_space import Footprint, FreeSpace
from ..room.navigator import Hull, Navigator
from .design import usable_arena

# Returns the MPC for a design, and the one with which references are tried.
Build = Callable[[mpc.Design], tuple[mpc.Controller, mpc.Controller]]


def moving_design(design: mpc.Design) -> mpc.Design:
    """Return the drone's design with walls that can move."""
    return quiet_design(design.problem.replace(moving_bounds=(X, Y, Z)))


def footprint_of(config: Config, design: mpc.Design) -> Footprint:
    """Return how the drone fits into the arena, for a design whose walls can move."""
    moving = moving_of(design.moving)
    clearance = np.maximum(moving.gaps[:3], moving.gaps[3:]) + config.arena.margin
    usable = boxes.faces(*usable_arena(config, design))
    widest = moving.widest.h - moving.gaps
    return Footprint(widest, np.minimum(usable, widest), clearance, config.arena.ground)


class Avoidance:
    """The MPC with moving walls, and the navigator that says where they are.

    Attributes:
        controllers: The MPC, and the one with which references are tried. They may be the same.
        fit: How the drone fits into the arena.
        navigator: The navigator for the present obstacles, or None while there are none.
        resting: The lower and upper corners of the places in the present box, in m.
    """

    def __init__(self, config: Config, design: mpc.Design, build: Build) -> None:
        moved = moving_design(design)
        self._period, self._moving = config.period, moving_of(moved.moving)
        self.controllers, self.fit = build(moved), footprint_of(config, moved)
        self.navigator: Navigator | None = None
        self._mapped: FreeSpace | None = None
        self._box = -1
        self.resting = -self.fit.usable[3:], self.fit.usable[:3]

    def mapped(
        self, obstacles: Obstacles, meanwhile: Callable[[], None] | None = None
    ) -> FreeSpace:
        """Return the map for these obstacles, or raise DesignError if they leave no place."""
        for space in (self.navigator and self.navigator.space, self._mapped):
            if space and space.obstacles == obstacles:
                return space
        if not len(space := FreeSpace(obstacles, self.fit, meanwhile)):
            x, y, z = self.fit.clearance
            raise DesignError(
                "'obstacles' leave no place for the drone, whose centre keeps "
                f"{x:.2f}, {y:.2f} and {z:.2f} m from them along x, y and z"
            )
        self._mapped = space
        return space

    def enter(self, space: FreeSpace, last: mpc.Step | None) -> None:
        """Change to this map, or raise FlightError if no box of it holds the last step's hull."""
        box = None
        if hull := self._hull(last):
            holding = np.flatnonzero(space.holding(hull()))
            if not len(holding):
                raise FlightError(self._refusal(space, hull()))
            box = int(holding[(space.bounds[:, holding] - hull()[:, None]).sum(axis=0).argmax()])
        self.navigator, self._box = Navigator(space, self._period, box), -1

    def guide(
        self, state: Sequence[float], last: mpc.Step | None, reference: Array
    ) -> Array | None:
        """Move the walls for this step. Return the aim, or None for rows that can be followed."""
        navigator, hull = self.navigator, self._hull(last)
        assert navigator is not None  # The caller has checked that there are obstacles.
        aim = (
            navigator.to_place(state, hull, reference.tolist())
            if reference.ndim == 1
            else navigator.along(state, hull, reference)
        )
        if navigator.box != self._box:
            space, box = navigator.space, navigator.box
            walls = mpc.Polytope(self._moving.widest.H, space.bounds[:, box] + self._moving.gaps)
            for controller in dict.fromkeys(self.controllers):
                controller.set_bounds(walls)
            self._box, self.resting = box, (-space.rests[3:, box], space.rests[:3, box])
        return aim

    def _hull(self, last: mpc.Step | None) -> Hull | None:
        if last is None or not last.feasible:
            return None
        return lambda: last.hull().h - self._moving.gaps

    def _refusal(self, space: FreeSpace, hull: Array) -> str:
        known = self.navigator.space.obstacles if self.navigator else ()
        found = space.obstacles_in(hull)
        index = next((k for k in found if space.obstacles[k] not in known), found[0])
        needed = hull + np.tile(self.fit.clearance, 2)
        spans = ", ".join(
            f"{axis} from {-needed[k + 3]:.2f} to {needed[k]:.2f}" for k, axis in enumerate("xyz")
        )
        return (
            f"{name_of(index)} overlaps the space that the drone needs to stop ({spans} m): "
            "let the drone come to rest away from it, and try again"
        )
