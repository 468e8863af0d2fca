"""Smooths a trajectory into the nearest one that is gentle enough for the MPC's model.

Given a trajectory that is far too fast, the QP would swing its input from limit to limit. The
errors of a linear model grow with those swings, and would take w out of W. The theorem holds for
any sequence of references, so the guarantee does not depend on this module.

In the names here, "path" means a trajectory. An input step is a change of the input, as in
`limits.input_step`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import daqp
import numpy as np
from scipy.interpolate import BSpline

from ...core.arrays import Array, Mask
from ...core.state import POSITION, VELOCITY
from ...settings.schema import Triple
from ..control.drone_model import DroneModel

# Maps times from now, in s, to positions.
MovingReference = Callable[[Array], Array]

# A trajectory may use this share of the input that is reserved for the tube. The rest is left for
# rejecting disturbances.
_TUBE_INPUT_SHARE = 0.5
_LOOK_AHEAD = 4.0  # s
# The weight on the spline's third differences. It smooths away motion above about 1 Hz.
_SMOOTHING = 0.3
# The first control points are not refitted, because they set the current position and its first
# three derivatives.
_FIXED_POINTS = 4
# Successive input steps differ by at most this share of their limit, because the MPC adds that
# difference to its input to make up for the drone's lag.
_STEP_CHANGE_SHARE = 1 / 3
# A new trajectory may always add this share of `limits.input_step` to what the feedback asks for.
_FREE_STEP_SHARE = 0.2
_HALVINGS = 5
# A new trajectory is fully blended in once this many knots in a row have needed no limiting.
_CALM_KNOTS = 3


class PathLimits(NamedTuple):
    """What a trajectory may ask of the drone on x, y and z.

    Attributes:
        speed: The largest speed, in m/s. Shape (3,).
        input: The largest input, in rad, rad and m/s. Shape (3,).
        sustained: The largest speed that this input can keep up against the drag, up to `speed`.
    """

    speed: Array
    input: Array
    sustained: Array


def path_limits(model: DroneModel) -> PathLimits:
    """Return the speed and input that remain for a trajectory after the tube's and trim's parts."""
    room = np.array(model.input_limits) - model.budget.reserved
    speed = np.array(model.spec.speed) - model.design.tube_state[VELOCITY]
    most_input = room - (1 - _TUBE_INPUT_SHARE) * model.design.tube_input
    coasting = most_input * np.abs(model.dynamics.gain) / np.maximum(model.dynamics.drag, 1e-9)
    return PathLimits(speed, most_input, np.minimum(speed, coasting))


def bisected(gentle: Callable[[Array], Mask], start: Array, end: Array, halvings: int) -> Array:
    """Return the farthest point from `start` toward `end` that is gentle, on each axis.

    The axes are decoupled, so one bisection serves all three.
    """
    near, far = np.where(gentle(end), end, start), end
    if (near != far).any():
        for _ in range(halvings):
            middle = (near + far) / 2
            allowed = gentle(middle)
            near, far = np.where(allowed, middle, near), np.where(allowed, far, middle)
    # If the allowed move is too small for the bisection to find, take the smallest one that was
    # tried. Otherwise the reference could stop for good.
    return np.where(near == start, far, near)


class PathGovernor:
    """A cubic spline that is fitted to the trajectory's next seconds, anew at each knot.

    The spline respects `path_limits` and `limits.input_step`, so a trajectory within those passes
    as it is. Its knots are about 0.2 s apart (`Timing.stride` steps). The differences of its
    control points bound its derivatives between the knots too. `rows` is the number of steps that
    the MPC previews.
    """

    def __init__(self, drone: DroneModel, input_step: Triple, rows: int) -> None:
        model = drone.dynamics
        limits = path_limits(drone)
        self._most_step = np.array(input_step)
        self._stride = drone.timing.stride
        self._spacing = drone.timing.stride_seconds
        knots = max(round(_LOOK_AHEAD / self._spacing), math.ceil(rows / self._stride) + 1)
        self._ahead = np.linspace(0, knots * self._spacing, knots + 1)
        points = np.eye(knots + _FIXED_POINTS)
        spline = BSpline(np.arange(-4.0, len(points)), points, 3)
        self._at_steps = spline(np.arange(rows + self._stride) / self._stride)
        self._slopes = spline(np.arange(self._stride + 1) / self._stride, 1) / self._spacing
        at_knots = spline(np.arange(knots + 1))
        rough = np.diff(points, 3, axis=0)
        cost = at_knots.T @ at_knots + _SMOOTHING * rough.T @ rough
        self._H = np.ascontiguousarray(cost[_FIXED_POINTS:, _FIXED_POINTS:])
        self._f = np.hstack([cost[_FIXED_POINTS:, :_FIXED_POINTS], -at_knots.T[_FIXED_POINTS:]])

        speed = np.diff(points, axis=0) / self._spacing
        self._limits = []
        for i, step in enumerate(self._most_step * self._stride * drone.timing.period_ratio):
            push = np.diff(speed, axis=0) / self._spacing
            push = (push + model.drag[i] * (speed[1:] + speed[:-1]) / 2) / model.gain[i]
            steps = np.diff(push, axis=0) / step
            shares = speed[3:] / limits.speed[i], push[2:] / limits.input[i], steps[1:]
            self._limits.append(np.vstack([*shares, np.diff(steps, axis=0) / _STEP_CHANGE_SHARE]))
        self._fastest = limits.sustained
        self._rows = rows
        self._points = np.zeros((len(points), 3))
        self._phase = self._easing = 0

    def restart(self, state: Sequence[float]) -> None:
        """Start the spline at this [px, vx, py, vy, pz, vz], limited to a sustainable speed."""
        times = self._spacing * np.arange(-2, len(self._points) - 2)
        velocity = np.clip(state[VELOCITY], -self._fastest, self._fastest)
        self._points = state[POSITION] + np.outer(times, velocity)
        self._phase = self._easing = 0

    @property
    def eases(self) -> bool:
        """Whether a new trajectory is still being blended in."""
        return self._easing > 0

    def upcoming(self) -> tuple[Array, Array]:
        """Return the spline's position and velocity at the next step."""
        return self._at_steps[self._phase] @ self._points, self._slopes[self._phase] @ self._points

    def ease(self, wanted: bool) -> None:
        """Announce a new trajectory, which is blended in gradually if `wanted` is true."""
        self._easing = _CALM_KNOTS if wanted else 0

    def next(
        self, path_in: MovingReference, change_for: Callable[[Array], Array] | None = None
    ) -> Array:
        """Return the references for this step and the previewed ones, with shape (rows, 3).

        The MPC reacts to its whole preview at once, so its input would jump when a trajectory is
        replaced. `change_for` maps rows of references to the change of input that they would cause.
        If it is given, the spline only moves toward the trajectory as far as `limits.input_step`
        allows.
        """
        if self._phase == self._stride:
            self._points[:-1] = self._points[1:].copy()
            self._phase = 0
        if self._phase == 0:
            kept = self._points.copy()
            self._fit(path_in(self._ahead))
            if change_for:
                self._limit_change(kept, change_for)
        self._phase += 1
        return self._at_steps[self._phase - 1 :][: self._rows] @ self._points

    def _limit_change(self, kept: Array, change_for: Callable[[Array], Array]) -> None:
        """Move the spline back toward the previous one, `kept`, until the input changes gently.

        The limits are linear, so a mixture of two splines that respect them does so too.
        """
        at_steps = self._at_steps[: self._rows]
        change = self._points - kept
        unchanged = change_for(at_steps @ kept)
        most = self._most_step

        def gentle(shares: Array) -> Mask:
            step = change_for(at_steps @ (kept + shares * change))
            added = np.abs(step - unchanged)
            return (added <= _FREE_STEP_SHARE * most) | (np.maximum(added, np.abs(step)) <= most)

        shares = bisected(gentle, np.zeros(3), np.ones(3), _HALVINGS)
        self._easing = self._easing - 1 if (shares == 1).all() else _CALM_KNOTS
        self._points = kept + shares * change

    def _fit(self, wanted: Array) -> None:
        """Fit the free control points to the positions `wanted` at the knots, within the limits."""
        decided = self._points[:_FIXED_POINTS]
        slopes = (self._f @ np.vstack([decided, wanted])).T.copy()
        for i, limits in enumerate(self._limits):
            used = limits[:, :_FIXED_POINTS] @ decided[:, i]
            A = limits[:, _FIXED_POINTS:].copy()
            # This QP has no terminal set and can be infeasible, so it is retried with wider limits.
            for bound in (1.0, 2.0, 1e3):
                found, _, status, _ = daqp.solve(self._H, slopes[i], A, bound - used, -bound - used)
                if status > 0:
                    self._points[_FIXED_POINTS:, i] = found
                    break
