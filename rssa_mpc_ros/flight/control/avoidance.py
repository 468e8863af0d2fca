"""Keeps the drone's MPC out of the obstacles, by moving its walls to those of a free box."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import X, Y, Z
from ...errors import FlightError
from ...mpc.offline.build import quiet_design
from ...mpc.offline.moving_bounds import moving_of
from ...mpc.online.references import Vector
from ...settings.obstacles import name_of
from ...settings.schema import Config, Obstacles
from ..room import boxes
from ..room.free_space import Footprint, FreeSpace, map_obstacles
from ..room.navigator import Hull, Navigator
from .design import usable_arena
from .regulator import Regulator, Solvers


class MovingWalls:
    """The `solvers` of an MPC whose walls can move, and the drone's `footprint` with them."""

    def __init__(self, config: Config, fixed: mpc.Design) -> None:
        design = quiet_design(fixed.problem.replace(moving_bounds=(X, Y, Z)))
        self._moving = moving_of(design.moving)
        gaps = self._moving.gaps
        widest = self._moving.widest.h - gaps
        usable = np.minimum(boxes.faces(*usable_arena(config, design)), widest)
        clearance = np.maximum(gaps[:3], gaps[3:]) + config.arena.margin
        self.footprint = Footprint(
            widest,
            usable,
            clearance,
            config.arena.ground,
            config.obstacle_growth,
            config.early_rules,
        )
        self.solvers = Solvers(config, design, boxes.corners(usable))

    def move_to(self, space: FreeSpace, box: int) -> None:
        """Put the walls round this box of the map."""
        faces = space.bounds[:, box] + self._moving.gaps
        self.solvers.set_bounds(mpc.Polytope(self._moving.widest.H, faces))
        self.solvers.resting = boxes.corners(space.rests[:, box])

    def hull(self, plan: mpc.Step | None) -> Hull | None:
        """Return the function that computes a plan's hull, or None without a feasible plan."""
        if plan is None or not plan.feasible:
            return None
        return lambda: plan.hull().h - self._moving.gaps


class Room:
    """The obstacles, and the way round them. Call `guide` before each step of the `regulator`.

    Attributes:
        obstacles: The obstacles, as `config.obstacles` holds them.
        navigator: What finds the way round them, or None if there are none.
        leeway: How much farther the wind keeps the drone from each face of its box, in m.
        spare: A map that was made beforehand, which `mapped` uses if it is of the same obstacles.
    """

    def __init__(self, config: Config, regulator: Regulator) -> None:
        self._config = config
        self.regulator = regulator
        self.obstacles: Obstacles = ()
        self.navigator: Navigator | None = None
        self.spare: FreeSpace | None = None
        self._walled_box = -1
        self.leeway = np.zeros(6)
        self._usable = regulator.model.usable

    @cached_property
    def walls(self) -> MovingWalls:
        """The MPC with moving walls, which is designed on first use."""
        return MovingWalls(self._config, self.regulator.model.design)

    @property
    def space(self) -> FreeSpace | None:
        """The map of the free space between the obstacles, or None if there are none."""
        return self.navigator.map if self.navigator else None

    @property
    def usable(self) -> tuple[Array, Array]:
        """The corners of the usable arena, less the leeway for the wind."""
        if self.navigator and self.leeway.any():
            return boxes.corners(self.navigator.sheltered.footprint.usable)
        return self._usable

    @property
    def resting(self) -> tuple[Array, Array]:
        """The corners of the places in the present box at which the drone may rest."""
        navigator = self.navigator
        return boxes.corners(navigator.space.rests[:, navigator.box]) if navigator else self._usable

    def keep(self, leeway: Array, position: Sequence[float]) -> None:
        """From now on, keep this leeway, or as much of it as the room allows."""
        if leeway is not self.leeway:
            self.leeway = leeway
            whole = boxes.faces(*self.regulator.model.usable)
            self._usable = boxes.corners(boxes.inset(whole, leeway))
        if self.navigator:
            self.navigator.keep(leeway, position)

    def resting_place(self, goal: Sequence[float], position: Sequence[float]) -> Array:
        """Return where a drone that the MPC flies at this position will rest, given this goal."""
        navigator = self.navigator
        if navigator is None:
            return np.clip(goal, *self._usable)
        if navigator.goal == list(goal):
            return navigator.destination
        return navigator.resting_place(goal, position)

    def known_map(self, obstacles: Obstacles) -> FreeSpace | None:
        """Return the map for these obstacles if it has been made already."""
        maps = filter(None, (self.space, self.spare))
        return next((space for space in maps if space.obstacles == obstacles), None)

    def mapped(self, obstacles: Obstacles) -> FreeSpace:
        """Return the map for these obstacles, or raise DesignError if they leave no place."""
        self.spare = self.known_map(obstacles) or map_obstacles(obstacles, self.walls.footprint)
        return self.spare

    def reset(self, wind: Vector | None = None) -> None:
        """Reset the regulator in this wind, and forget the route, the box and the leeway."""
        self.regulator.reset(wind)
        self.leeway = np.zeros(6)
        self._usable = self.regulator.model.usable
        if self.space:
            self._enter(self.space, None)

    def set_obstacles(self, obstacles: Obstacles, *, keep_plan: bool) -> None:
        """Replace the obstacles, or raise FlightError if one is in the way of a plan to keep."""
        if obstacles == self.obstacles:
            return
        regulator = self.regulator
        solvers = self.walls.solvers if obstacles else regulator.in_arena
        plan = regulator.solvers.plan if keep_plan else None
        if solvers is not regulator.solvers:
            solvers.reset()
            if obstacles:
                solvers.set_bounds(None)
            if plan:
                plan = solvers.mpc.adopt(plan)
        if obstacles:
            self._enter(self.mapped(obstacles), plan)
        else:
            self.navigator = None
        solvers.plan = plan
        regulator.solvers = solvers
        self.obstacles = obstacles

    def guide(self, state: Sequence[float], reference: Array) -> Array | None:
        """Move the walls for this step, and return the place to aim at within them.

        The result is None if there are no obstacles, or for rows that the drone can follow.
        """
        navigator = self.navigator
        if navigator is None:
            return None
        hull = self.walls.hull(self.walls.solvers.plan)
        if reference.ndim == 1:
            aim: Array | None = navigator.to_place(state, hull, reference.tolist())
        else:
            aim = navigator.along(state, hull, reference)
        if navigator.box != self._walled_box:
            self.walls.move_to(navigator.map, navigator.box)
            self._walled_box = navigator.box
        return aim

    def _enter(self, space: FreeSpace, plan: mpc.Step | None) -> None:
        """Change to this map, or raise FlightError if no box of it holds the plan's hull."""
        box = -1
        if hull := self.walls.hull(plan):
            needed = hull()
            holding = np.flatnonzero(space.holding(needed))
            if not len(holding):
                raise FlightError(self._refusal(space, needed))
            spare_room = (space.bounds[:, holding] - needed[:, None]).sum(axis=0)
            box = int(holding[spare_room.argmax()])
        self.navigator = Navigator(space, self._config.period, box)
        self._walled_box = -1

    def _refusal(self, space: FreeSpace, hull: Array) -> str:
        found = space.obstacles_in(hull)
        index = next((k for k in found if space.obstacles[k] not in self.obstacles), found[0])
        needed = hull + np.tile(space.footprint.clearance, 2) + space.footprint.body
        spans = ", ".join(
            f"{axis} from {-needed[k + 3]:.2f} to {needed[k]:.2f}" for k, axis in enumerate("xyz")
        )
        below = space.solids.upper[index, 2] < -needed[5]
        return (
            f"{name_of(index)} {'lies under' if below else 'overlaps'} the space that the drone "
            f"needs to stop ({spans} m): "
            "let the drone come to rest away from it, and try again"
        )
