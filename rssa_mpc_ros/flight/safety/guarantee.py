"""Notices that the guarantee is lost: w leaves W, a wall is crossed, or the drone oscillates."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.state import POSITION, VELOCITY
from ...settings.profiles import spec_of
from ...settings.schema import AXES, Config
from ..control.controller import DroneController
from .causes import Diagnosis, Windy
from .keep_out import intrusion
from .monitors import beyond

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
        self._low, self._high, self._turned = math.inf, -math.inf, -math.inf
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
        self._rising, self._low, self._high, self._turned = rises, value, value, now
        if len(self._turns) != self._turns.maxlen:
            return 0.0
        sizes = np.abs(np.diff(self._turns))
        return float(sizes[-1]) if sizes[-2:].sum() > _DECAYED_SHARE * sizes[:2].sum() else 0.0


class GuaranteeWatch:
    """Watches for disturbances outside W, crossings of a wall and lasting oscillations.

    `diagnose` gives the likely cause on an axis. `verdict` is the reason for a failsafe, and
    `symptom` is that reason without the cause. Both are empty while the guarantee can be trusted.
    """

    def __init__(
        self, config: Config, controller: DroneController, diagnose: Callable[[int], Diagnosis]
    ) -> None:
        self._config, self._limits, self._diagnose = config, config.supervisor, diagnose
        self._controller = controller
        self._tube = controller.design.tube_state[POSITION]
        # Every real drone exceeds a W that allows no position error, such as the paper's. Leaving
        # such a W is no sign of a fault, so its bound is taken as infinite.
        budget, timing = controller.budget, config.timing
        self._bound = np.where(budget.position > 0, timing.stride * budget.velocity, np.inf)
        lower, upper = spec_of(config).walls
        self._walls = replace(
            config.arena,
            min=tuple(np.maximum(lower, config.arena.min).tolist()),
            max=tuple(np.minimum(upper, config.arena.max).tolist()),
        )
        self._shares: deque[Array] = deque(maxlen=round(_WINDOW_SECONDS / timing.stride_seconds))
        self._crossings, self._last_beyond = 0, -math.inf
        self._reference: Sequence[float] = (math.inf,) * 3
        self._swings: list[Swings] = []
        self.verdict = self.symptom = ""

    def on_position(self, now: float, position: Sequence[float]) -> None:
        """Count the crossings of a wall or into an obstacle. Call it every tick: they are brief."""
        distance, axis = beyond(self._walls, position)
        crossed = "a wall was crossed"
        if (inside := intrusion(self._controller.space, position)).depth > max(distance, 0):
            distance, axis, crossed = inside.depth, inside.axis, "an obstacle was entered"
        if distance <= 0:
            return
        anew, self._last_beyond = abs(now - self._last_beyond) > _APART_SECONDS, now
        if anew:
            self._crossings += 1
            share = self._crossings / self._limits.crossing_count
            self._judge(axis, f"{crossed} {_times(self._crossings)}", share)

    def on_step(
        self, now: float, position: Sequence[float], target: Sequence[float], w: Array | None
    ) -> None:
        """Check the disturbance, and look for oscillations about the reference `target`.

        Call it once a stride (`Timing.stride` steps), with the sum of those steps' disturbances as
        `w`, or None if that is unknown.
        """
        limits = self._limits
        if w is not None:
            # Only the velocity is judged. W's position part is millimetres wide, so mocap noise
            # exceeds it without moving the drone.
            self._shares.append(shares := np.abs(w[VELOCITY]) / self._bound)
            counts = np.sum(np.greater(self._shares, 1), axis=0)
            # A drone that is far stronger than the model needs little input, so its w may barely
            # exceed W. A w that is only near the bound is therefore examined too.
            for axis in np.flatnonzero((shares > _NEAR) & (counts > 0)).tolist():
                symptom = f"w left W {_times(counts[axis])} in {_WINDOW_SECONDS:g} s"
                share = (counts[axis] if shares[axis] > 1 else 1) / limits.outside_w_count
                slight = share >= 1 and max(past[axis] for past in self._shares) < _GUSTY
                if slight and isinstance(self._diagnose(axis), Windy):
                    share /= 2
                self._judge(axis, symptom, share)
        if math.dist(target, self._reference) > _SAME_REFERENCE:
            self._reference = target
            self._swings = [Swings(limits.swing_distance, limits.swing_count) for _ in AXES]
        for axis, swings in enumerate(self._swings):
            if size := swings.lasting(now, position[axis]):
                # Gusts and the injector may swing a healthy drone within its tube.
                sure = size > 2 * self._tube[axis] + limits.swing_distance
                self._judge(
                    axis, f"a swing of {size:.2f} m does not die down", max(sure, _SUSPICIOUS)
                )

    def _judge(self, axis: int, symptom: str, share: float) -> None:
        """Set the verdict if the symptom, together with its likely cause, is serious enough.

        `share` is the symptom's size as a share of its threshold, or 0 if it has no threshold.
        """
        if self.verdict or not share:
            return
        cause, lasting, gross = self._diagnose(axis)
        if self._config.disturbance > self._config.beta and not lasting:
            cause = f"the injector exceeds beta, or {cause}"
        if share >= 1 or (share >= _SUSPICIOUS and lasting) or gross:
            self.symptom = f"the guarantee is lost on {AXES[axis]} ({symptom})"
            self.verdict = f"{self.symptom}: {cause}"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
