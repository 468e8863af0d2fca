"""Notices that the guarantee is lost: w leaves W, a wall is crossed, or the drone oscillates."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.fault import Fault, Reaction
from ...core.state import POSITION, VELOCITY
from ...settings.schema import AXES, Config
from ..control.drone_model import DroneModel
from ..safety.bounds import beyond
from ..safety.keep_out import intrusion
from ..safety.motion import Stride
from .base import Seen

_WINDOW_SECONDS = 5.0
# Two excursions beyond a wall count as one crossing if they are less than this far apart.
_APART_SECONDS = 0.3
_LONGEST_SWING_SECONDS = 5.0
# An oscillation that has shrunk to this share of its size is decaying, and is no fault.
_DECAYED_SHARE = 0.7
# If the likely cause is a mistake in the set-up, a symptom only needs to reach this share of its
# threshold.
_SUSPICIOUS = 1 / 3
# After w has left W, its cause is examined whenever it exceeds this share of the bound.
_NEAR = 0.7
# The gusts of a bearable wind can take w just outside W for a while, and the drone still keeps its
# place. Up to this multiple of the bound, such steps count only half.
_GUSTY = 1.5
_SAME_REFERENCE = 0.02  # m


class Swings:
    """Finds a lasting oscillation of one coordinate.

    A swing is a move of more than `least` metres from one turning point to the next. The last
    `count` swings are compared.
    """

    def __init__(self, least: float, count: int) -> None:
        self._least = least
        self._turns: deque[float] = deque(maxlen=count + 1)
        self._low = math.inf
        self._high = -math.inf
        self._turned = -math.inf
        self._rising: bool | None = None

    def lasting(self, now: float, value: float) -> float:
        """Take the next value, and return the last swing's size if the swings are not decaying.

        The result is 0 unless this value reveals a turning point that completes `count` swings.
        """
        self._low, self._high = min(self._low, value), max(self._high, value)
        rises = not self._rising and value - self._low > self._least
        if not rises and (self._rising is False or self._high - value <= self._least):
            return 0.0
        if now - self._turned > _LONGEST_SWING_SECONDS:
            self._turns.clear()
        if self._rising is not None:
            # The first extreme is only where the observation began, so it is no turning point.
            self._turns.append(self._low if rises else self._high)
        self._rising = rises
        self._low = self._high = value
        self._turned = now
        if len(self._turns) != self._turns.maxlen:
            return 0.0
        sizes = np.abs(np.diff(self._turns))
        return float(sizes[-1]) if sizes[-2:].sum() > _DECAYED_SHARE * sizes[:2].sum() else 0.0


class _Sign(NamedTuple):
    """A symptom on an axis, and its size as a share of the threshold for a failsafe."""

    axis: int
    text: str
    share: float


class GuaranteeCheck:
    """Watches for disturbances outside W, crossings of a wall and lasting oscillations."""

    def __init__(self, model: DroneModel, config: Config) -> None:
        self._limits = config.supervisor
        self._overdriven = config.disturbance > config.beta
        self._tube = model.design.tube_state[POSITION]
        # Every real drone exceeds a W that allows no position error, such as the paper's. Leaving
        # such a W is no sign of a fault, so its bound is taken as infinite.
        bound = model.timing.stride * model.budget.velocity
        self._bound = np.where(model.budget.position > 0, bound, np.inf)
        lower, upper = model.spec.walls
        self._walls = replace(
            config.arena,
            min=tuple(np.maximum(lower, config.arena.min).tolist()),
            max=tuple(np.minimum(upper, config.arena.max).tolist()),
        )
        strides = round(_WINDOW_SECONDS / model.timing.stride_seconds)
        self._shares: deque[Array] = deque(maxlen=strides)
        self._crossings = 0
        self._last_beyond = -math.inf
        self._reference: Sequence[float] = (math.inf,) * 3
        self._swings: list[Swings] = []

    def faults(self, seen: Seen) -> list[Fault]:
        """Return the first symptom that, together with its likely cause, is serious enough."""
        signs = [*self._disturbances(seen), *self._oscillations(seen.stride), *self._crossed(seen)]
        for axis, text, share in signs:
            if not share:  # An infinite threshold switches this symptom off.
                continue
            found = seen.diagnose(axis)
            if share >= 1 or (share >= _SUSPICIOUS and found.lasting) or found.gross:
                cause = found.text
                if self._overdriven and not found.lasting:
                    cause = f"the injector exceeds beta, or {cause}"
                symptom = f"the guarantee is lost on {AXES[axis]} ({text})"
                return [Fault(Reaction.HOVER, symptom, cause=cause)]
        return []

    def _disturbances(self, seen: Seen) -> Iterator[_Sign]:
        if seen.stride is None or seen.stride.w is None:
            return
        # Only the velocity is judged. W's position part is millimetres wide, so mocap noise exceeds
        # it without moving the drone.
        shares = np.abs(seen.stride.w[VELOCITY]) / self._bound
        self._shares.append(shares)
        counts = np.sum(np.greater(self._shares, 1), axis=0)
        # A drone that is far stronger than the model needs little input, so its w may barely exceed
        # W. A w that is only near the bound is therefore examined too.
        for axis in np.flatnonzero((shares > _NEAR) & (counts > 0)).tolist():
            share = (counts[axis] if shares[axis] > 1 else 1) / self._limits.outside_w_count
            slight = share >= 1 and max(past[axis] for past in self._shares) < _GUSTY
            if slight and seen.diagnose(axis).bearable_wind:
                share /= 2
            yield _Sign(axis, f"w left W {_times(counts[axis])} in {_WINDOW_SECONDS:g} s", share)

    def _oscillations(self, stride: Stride | None) -> Iterator[_Sign]:
        if stride is None:
            return
        least = self._limits.swing_distance
        # The count begins anew when the reference moves, so a trajectory's own turns are no swings.
        if math.dist(stride.target, self._reference) > _SAME_REFERENCE:
            self._reference = stride.target
            self._swings = [Swings(least, self._limits.swing_count) for _ in AXES]
        for axis, value in enumerate(stride.state[POSITION]):
            if size := self._swings[axis].lasting(stride.time, value):
                # Gusts and the injector may swing a healthy drone within its tube.
                share = 1.0 if size > 2 * self._tube[axis] + least else _SUSPICIOUS
                yield _Sign(axis, f"a swing of {size:.2f} m does not die down", share)

    def _crossed(self, seen: Seen) -> Iterator[_Sign]:
        """Count the crossings of a wall or into an obstacle. They are too brief for a stride."""
        distance, axis = beyond(self._walls, seen.state.position)
        inside = intrusion(seen.space, seen.state.position)
        if max(distance, inside.depth) <= 0:
            return
        anew = abs(seen.now - self._last_beyond) > _APART_SECONDS
        self._last_beyond = seen.now
        if not anew:
            return
        self._crossings += 1
        share = self._crossings / self._limits.crossing_count
        if inside.depth > distance:
            yield _Sign(inside.axis, f"an obstacle was entered {_times(self._crossings)}", share)
        else:
            yield _Sign(axis, f"a wall was crossed {_times(self._crossings)}", share)


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
