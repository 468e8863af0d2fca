"""A map of the places at which the drone can rest, as overlapping boxes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...errors import DesignError
from ...settings.schema import FAR, Obstacles, Triple
from . import boxes
from .solids import UPRIGHT, Solids

# A box or an overlap that is thinner than this, in m, is not used. The drone would take too long to
# settle in it.
_THINNEST = 0.003
# Of two places that are about equally near a goal, the drone takes the one that is nearer to
# itself. They may differ by this much, in m, and by this share of their distance from the goal.
_TIE = 0.02
_TIE_SHARE = 0.1
_WAY_POINTS = 200
_WAYS = 20
_ROUNDING = 1e-12
_GRAZE = 0.002  # m
_SKY = 10 * FAR


@dataclass(frozen=True)
class Footprint:
    """How a design's drone fits into the arena. Boxes are given by their faces, in m.

    Attributes:
        widest: The box that the MPC's walls leave for a steady state.
        usable: The usable arena, which lies a little inside `widest`.
        clearance: How far a steady state stays from an obstacle along x, y and z. It is a box
            around the drone, so a diagonal passage must be wider than one along an axis.
        ground: The height of the ground.
        body: How far the drone reaches from its centre.
        early_rules: The config's flag of that name.
    """

    widest: Array
    usable: Array
    clearance: Array
    ground: float
    body: float
    early_rules: bool


class FreeSpace:
    """The largest boxes of places that keep the clearance from every obstacle.

    The MPC flies in one of them at a time. A box is referred to by its index.

    Attributes:
        solids: The shapes of the `obstacles`.
        bounds: The faces of the boxes, with shape (6, count). They lie inside `footprint.widest`.
        at_wall: Whether each of those faces is set by a wall, and not by an obstacle.
        limits: The faces, with infinity in the place of those at a wall.
        rests: The part of each box that lies in the usable arena.
        grounded: Whether the space under each box is free down to the ground.
        neighbours: For each box, the boxes that overlap it.
        regions: A label for each box. The drone can fly between boxes with the same label.
        shunned: Whether the drone must not fly over each obstacle.
        leeway: By how much `narrowed` has moved each face of every box inward.
        fit: Whether each box is wide enough for that.
    """

    def __init__(self, obstacles: Obstacles, footprint: Footprint) -> None:
        self.obstacles = obstacles
        self.footprint = footprint
        self.solids = Solids(obstacles, footprint.ground, footprint.body)
        overflown = [each.overfly or footprint.early_rules for each in obstacles]
        self.shunned: Mask = ~np.array(overflown) & (self.solids.upper[:, 2] > footprint.ground)
        lower, upper, self._owners = self.solids.cover()
        # A blind stop comes straight down, so the space over such an obstacle is blocked too.
        upper[self.shunned[self._owners], 2] = _SKY
        self._blocks = boxes.faces((lower - footprint.clearance).T, (upper + footprint.clearance).T)
        thinnest = self._thinnest = np.minimum(_THINNEST, boxes.widths(footprint.usable) / 2)
        # The space under the arena's floor is mapped too, because a landing passes through it.
        space = footprint.widest.copy()
        space[5] = max(space[5], -footprint.ground - footprint.clearance[2])
        found = boxes.largest_free(space, self._blocks, thinnest)
        rests = np.minimum(found, footprint.usable[:, None])
        used = (boxes.widths(rests) >= thinnest[:, None]).all(axis=0)
        self.bounds = np.ascontiguousarray(np.minimum(found[:, used], footprint.widest[:, None]))
        self.at_wall: Mask = self.bounds == footprint.widest[:, None]
        self.limits = np.where(self.at_wall, np.inf, self.bounds)
        self.rests = np.ascontiguousarray(rests[:, used])
        self.grounded: Mask = found[5, used] == space[5]
        self.neighbours = boxes.neighbours(self.rests, thinnest)
        self.regions = boxes.components(self.neighbours)
        self.leeway = np.zeros(6)
        self.fit: Mask = np.ones(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.regions)

    def narrowed(self, leeway: Array, box: int) -> FreeSpace:
        """Return this map with every face moved inward by `leeway`, and with the same indices.

        A box that is too narrow for that holds nothing, and has no neighbours. If that would leave
        no box within reach of this one, the leeway is reduced until it leaves one.
        """
        spare = boxes.widths(self.rests[:, self.reachable(box)]) - 2 * self._thinnest[:, None]
        needed = boxes.widths(leeway)
        shares = spare[needed > 0] / needed[needed > 0, None]
        by = leeway * np.clip(shares.min(axis=0, initial=1.0).max(), 0, 1)
        if not by.any():
            return self
        other = copy.copy(self)
        other.leeway = by
        other.footprint = replace(self.footprint, usable=self.footprint.usable - by)
        other.rests = self.rests - by[:, None]
        other.fit = np.asarray((boxes.widths(other.rests) >= self._thinnest[:, None]).all(axis=0))
        other.bounds = np.where(other.fit, self.bounds - by[:, None], -np.inf)
        other.limits = np.where(other.fit, self.limits - by[:, None], -np.inf)
        kept = np.flatnonzero(other.fit)
        other.neighbours = [kept[:0]] * len(self)
        for index, linked in zip(
            kept.tolist(), boxes.neighbours(other.rests[:, kept], self._thinnest), strict=True
        ):
            other.neighbours[index] = kept[linked]
        other.regions = boxes.components(other.neighbours)
        return other

    def holding(self, hull: Array, among: Indices | list[int] | slice = slice(None)) -> Mask:
        """Say for each box, or for each of those in `among`, whether it holds this box."""
        return np.asarray((self.bounds[:, among] >= (hull - _ROUNDING)[:, None]).all(axis=0))

    def obstacles_in(self, box: Array) -> list[int]:
        """Return the indices of the obstacles that reach into this box, the deepest one first."""
        depth = (self._blocks + np.roll(box, 3)[:, None]).min(axis=0)
        order = np.argsort(-depth, kind="stable")[: max(np.count_nonzero(depth > 0), 1)]
        return list(dict.fromkeys(self._owners[order].tolist()))

    def is_over(self, index: int, place: Array | Sequence[float]) -> bool:
        """Say whether this obstacle keeps the drone from a place only by lying below it."""
        top = self.solids.upper[index, 2] + self.footprint.body + self.footprint.clearance[2]
        above = self.solids.distances(place, UPRIGHT)[index] < 0 and place[2] >= top
        return bool(self.shunned[index] and above)

    def corners(self, box: int) -> tuple[Triple, Triple]:
        """Return the lower and upper corner of the space that the drone may use in this box."""
        x, y, z, *lower = (self.bounds[:, box] + np.tile(self.footprint.clearance, 2)).tolist()
        return (-lower[0], -lower[1], -lower[2]), (x, y, z)

    def reachable(self, box: int) -> Indices:
        """Return the boxes to which the drone can fly from this one."""
        return np.flatnonzero(self.regions == self.regions[box])

    def depths(self, place: Array | Sequence[float]) -> Array:
        """Return how deep a place lies in each box, in m. Faces at a wall do not count."""
        return np.asarray((self.limits - boxes.faces(place, place)[:, None]).min(axis=0))

    def box_at(self, position: Sequence[float], heading_for: Sequence[float] | None = None) -> int:
        """Return the box for a drone without a plan, which would stop at `heading_for`.

        Of the boxes that hold the position, this is the one with the most room for that stop. If
        none does, it is the nearest one to which the way is free, or else the nearest one.
        """
        depths = self.depths(position)
        if depths.max() >= 0:
            room = depths if heading_for is None else np.minimum(depths, self.depths(heading_for))
            return int(np.where(depths >= 0, room, -np.inf).argmax())
        nearest = self._by_distance(position)
        return next((box for box in nearest if self.is_open(position, box)), nearest[0])

    def is_open(self, position: Sequence[float], box: int) -> bool:
        """Say whether a drone outside this box can fly to it without getting into an obstacle.

        The MPC moves each axis by itself, so the way may lie anywhere in the box around the line.
        """
        start = np.array(position)
        move = boxes.clipped(start, self.rests[:, box]) - start
        if self.footprint.early_rules:
            way = self.solids.nearest(start + np.linspace(0, 1, _WAY_POINTS)[:, None] * move)[0]
            return bool(way.min() >= min(way[0], 0.0))
        on_the_way = self.solids.distances(start + move / 2, np.abs(move) / 2)
        return bool((on_the_way >= np.minimum(self.solids.distances(start), 0) - _GRAZE).all())

    def _by_distance(self, position: Sequence[float]) -> list[int]:
        start = np.array(position)[:, None]
        distances = boxes.lengths(boxes.clipped(start, self.rests) - start)
        return list(np.argsort(distances, kind="stable")[:_WAYS].tolist())

    def nearest(self, goal: Array, box: int, position: Sequence[float]) -> Array:
        """Return the resting place nearest to the goal, for a drone at this position and box."""
        goal = boxes.clipped(goal, self.footprint.usable)[:, None]
        places = boxes.clipped(goal, self.rests[:, self.reachable(box)])
        misses = boxes.lengths(places - goal)
        least = misses.min()
        if not least:
            return goal[:, 0]
        places = places[:, misses <= least + min(_TIE, _TIE_SHARE * least)]
        return places[:, boxes.lengths(places - np.array(position)[:, None]).argmin()]

    def within_reach(self, places: Array, box: int) -> Mask:
        """Say for each row of places in the usable arena whether the drone can get there."""
        rests = self.rests[:, self.reachable(box)] + _ROUNDING
        return np.asarray(boxes.inside(boxes.faces(places.T, places.T), rests).any(axis=1))

    def has_room(self, places: Array, box: int, spare: float) -> Mask:
        """Say which rows of places are within reach, with `spare` m more from every obstacle."""
        limits = self.limits[:, self.reachable(box)] - spare
        return np.asarray(boxes.inside(boxes.faces(places.T, places.T), limits).any(axis=1))


def map_obstacles(obstacles: Obstacles, footprint: Footprint) -> FreeSpace:
    """Return the map of these obstacles, or raise DesignError if they leave no place."""
    space = FreeSpace(obstacles, footprint)
    if not len(space):
        x, y, z = footprint.clearance + footprint.body
        hint = ", and only flies over one that has `overfly: true`" if space.shunned.any() else ""
        raise DesignError(
            "'obstacles' leave no place for the drone, whose centre keeps "
            f"{x:.2f}, {y:.2f} and {z:.2f} m from them along x, y and z{hint}"
        )
    return space
