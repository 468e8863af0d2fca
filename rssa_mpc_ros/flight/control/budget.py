"""The disturbance bound W of a drone, and how much of it each cause takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Mask
from ...core.state import POSITION, VELOCITY
from ...settings.profiles import profile_of, spec_of
from ...settings.schema import Budget, Config
from ...settings.wind import USUAL_WIND_INPUT, wind_input
from .command_mapping import injection_limits, input_limits, resolution, stretch_at
from .model import axis_models

# The other parts of W leave room for the estimate's error in the usual wind. A stronger wind has
# stronger gusts, so W also covers this share of the difference.
_GUST_SHARE = 0.4


@dataclass(frozen=True)
class DisturbanceBudget:
    """The disturbance bound W: on each axis, |w_v| <= velocity and |w_p - lever w_v| <= position.

    Attributes:
        parts: Each cause's part of `velocity`, in m/s per step. Each has shape (3,).
        position: The bound on the position error that w_v does not explain, in m. Shape (3,).
        lever: The position error that comes with each m/s of velocity error, in s.
        reserved: The input that the QP leaves for the wind, trim compensation and rounding, in
            rad, rad and m/s. Shape (3,).
        tolerance: What `usage` adds to `velocity` before it judges a disturbance, in m/s.
        wind: The part of `reserved` that leans against the wind. Shape (3,).
        given: The settings under `budget`, which also tune the observer.
        gain: The acceleration that a unit of input causes on each axis, as a positive number.
    """

    parts: dict[str, Array]
    position: Array
    lever: float
    reserved: Array
    tolerance: float
    wind: Array
    given: Budget
    gain: Array

    @property
    def velocity(self) -> Array:
        """The bound on each axis's velocity error in one step, in m/s: the sum of `parts`."""
        return np.sum(list(self.parts.values()), axis=0)

    @property
    def wind_allowance(self) -> Array:
        """The strongest wind along x, y and z that the design can cancel, in m/s^2."""
        return self.gain * self.wind

    @property
    def largest_push(self) -> Array:
        """The limit of the estimated push, in m/s^2: the wind's allowance plus the trim's."""
        return self.wind_allowance + self.gain * self.given.trim

    def generators(self, axis: int, states: int) -> Array:
        """Return the generators of one axis's W as a zonotope, with shape (states, 2)."""
        G = np.zeros((states, 2))
        G[:2] = [[self.lever * self.velocity[axis], self.position[axis]], [self.velocity[axis], 0]]
        return G

    def usage(self, w: Array) -> Array:
        """Return each axis's share of W for w = [px, vx, py, vy, pz, vz]. Above 1 is outside W.

        The paper's W allows no position error, so every real drone would be outside it. For that W
        only the velocity is judged, with `tolerance` added to beta.
        """
        share = np.abs(w[..., VELOCITY]) / np.maximum(self.velocity + self.tolerance, 1e-9)
        bound = np.where(self.position > 0, self.position, np.inf)
        return np.maximum(share, np.abs(self.position_part(w)) / bound)

    def outside_in_position(self, w: Array) -> Mask:
        """Return whether `position_part` is over its bound on each axis, if that is judged."""
        return (np.abs(self.position_part(w)) > self.position) & (self.position > 0)

    def position_part(self, w: Array) -> Array:
        """Return the error in position on each axis that w's velocity does not explain, in m."""
        return w[..., POSITION] - self.lever * w[..., VELOCITY]


def disturbance_budget(config: Config) -> DisturbanceBudget:
    """Return the disturbance bound W at the config's period.

    The settings are given for a step of 0.2 s. The effect of a force is scaled in proportion to the
    period, and the velocity estimate's noise by `Timing.velocity_weight`. The position error has
    both causes, so it is scaled by the square root of the period's ratio to 0.2 s.
    """
    ratio = config.timing.period_ratio
    weight = config.timing.velocity_weight
    spec = spec_of(config)
    given = config.budget
    gain = np.abs(spec.model.gain)
    if spec.budget is None:
        parts = {"beta": np.full(3, ratio * config.beta)}
        none = np.zeros(3)
        return DisturbanceBudget(parts, none, 0.0, none, config.beta_tolerance, none, given, gain)
    to_velocity, to_position = np.array([axis.reach() for axis in axis_models(config)]).T
    # Rounding happens in the body frame, so a world axis can see half a cell's diagonal.
    rounding = np.array(resolution(config)) * [math.sqrt(0.5), math.sqrt(0.5), 0.5]
    limits = input_limits(config)
    wind = np.array(wind_input(config, limits))
    as_inputs = {
        "injector": np.array(injection_limits(config.beta)),
        "quantisation": rounding,
        "trim": np.array(given.trim),
    }
    gusts = _GUST_SHARE * np.maximum(wind - USUAL_WIND_INPUT, 0)
    if gusts.max() > 1e-9:
        as_inputs["gusts"] = gusts
    # `model_error` covers a gentle flight. The model's error grows with any input beyond that.
    beyond = np.maximum(limits - wind - profile_of(config).calm_input, 0) * [1, 1, 0]
    if beyond.max() > 1e-6:
        as_inputs["large tilt"] = given.gain_error * beyond
        as_inputs["large tilt"][:2] += rounding[:2] * (stretch_at(config, limits) - 1)
    parts = {
        "model error": ratio * np.array(given.model_error),
        "estimation error": np.full(3, weight * given.estimation_error),
        **{name: size * to_velocity for name, size in as_inputs.items()},
    }
    position = math.sqrt(ratio) * np.array(given.position_error)
    position = position + np.sum(list(as_inputs.values()), axis=0) * to_position
    # At a short period the observer blends the measured velocity with the predicted one. Under a
    # steady force the blend lags behind the true velocity, which adds a position error.
    position += config.period * (1 / weight - 1) * np.sum(list(parts.values()), axis=0)
    reserved = rounding + given.trim + wind
    return DisturbanceBudget(parts, position, config.period / 2, reserved, 0.0, wind, given, gain)


def input_warnings(config: Config) -> list[str]:
    """Return a warning if the limits on the tilt leave less than the config could have."""
    if spec_of(config).budget is None:
        return []
    limits = input_limits(config)
    lowered = limits[0] < config.limits.input[0] - 1e-9
    warnings = []
    if lowered:
        warnings.append(
            f"a maximum tilt of {config.max_tilt_deg:g}° only allows an input of {limits[0]:.3f} "
            f"on x and {limits[1]:.3f} on y at every heading, which is less than 'limits.input'"
        )
    if not config.budget.wind and min(wind_input(config, limits)[:2]) < USUAL_WIND_INPUT[0]:
        remedy = "the maximum tilt to 20°" if lowered else "'limits.input' to 0.25 on x and y"
        most = min(disturbance_budget(config).wind_allowance[:2])
        warnings.append(
            f"the input that is left for the wind cancels only {most:.2f} m/s². To fly in a fan's "
            f"wind, raise {remedy}"
        )
    return warnings
