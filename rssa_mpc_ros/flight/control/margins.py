"""Checks that the tube gain also stabilises drones whose gain or delay differs from the model's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array, spectral_radius
from ...settings.profiles import spec_of
from ...settings.schema import AXES, Config
from ...settings.timing import Timing
from .model import AxisModel, axis_models, sampled

# Maps one axis's gain to its closed loop.
Loop = Callable[[Array], Array]


def axis_states(models: Sequence[AxisModel]) -> list[list[int]]:
    """Return the indices of each axis's states in the whole state, whose first six are measured."""
    places = []
    hidden = 6
    for i, model in enumerate(models):
        more = len(model.A) - 2
        places.append([2 * i, 2 * i + 1, *range(hidden, hidden + more)])
        hidden += more
    return places


def closed_on(drone: AxisModel, model: AxisModel) -> Loop:
    """Return the function from a gain designed for `model` to its closed-loop matrix on `drone`."""
    # The gain sees the drone's position and velocity, but the model's lag and delay states.
    A = block_diag(drone.A, model.A[2:, 2:])
    B = np.vstack([drone.B, model.B[2:]])
    seen = np.eye(len(A))[[0, 1, *range(len(drone.A), len(A))]]
    weight = Timing(model.period).velocity_weight
    if weight < 1:
        # The observer blends in the predicted velocity, which becomes one more state.
        A = block_diag(A, 0.0)
        B = np.vstack([B, model.B[1]])
        seen = np.column_stack([seen, np.zeros(len(seen))])
        seen[1, [1, -1]] = weight, 1 - weight
        A[-1] = model.A[1] @ seen
    return lambda K: A + B @ K @ seen


def margin_loops(config: Config, axis: int) -> list[Loop]:
    """Return one axis's closed loops for drones at the limits of the gain and delay margins."""
    given = spec_of(config).model
    factor = config.tube_gain.gain_margin[axis]
    more = config.tube_gain.delay_margin[axis]
    ends = max(given.delay[axis] - more, 0.0), given.delay[axis] + more
    drones = list(product((1 / factor, factor), ends))
    if config.timing.stride > 1:
        # At a short period the gain acts on many past inputs. It can then be stable at the shortest
        # and the longest delay but not between them, so those delays are checked too.
        count = math.ceil((ends[1] - ends[0]) / config.period)
        drones += [(factor, late) for late in np.linspace(*ends, count + 1)[1:-1].tolist()]
    model = axis_models(config)[axis]
    gain, lag, drag = given.gain[axis], given.lag[axis], given.drag[axis]
    return [
        closed_on(sampled(gain * scale, lag, late, drag, config.period), model)
        for scale, late in drones
    ]


def worst_radii(config: Config, K: Array) -> list[float]:
    """Return each axis's largest spectral radius over its margins. From 1 on it is unstable."""
    return [
        max(
            spectral_radius(loop(K[axis : axis + 1, states])) for loop in margin_loops(config, axis)
        )
        for axis, states in enumerate(axis_states(axis_models(config)))
    ]


def instabilities(config: Config, K: Array) -> list[str]:
    """Return a warning for each axis on which some drone within the margins is unstable."""
    return [
        f"the loop on {axis} is unstable on some drone within tube_gain's margins (spectral "
        f"radius {radius:.2f})"
        for axis, radius in zip(AXES, worst_radii(config, K), strict=True)
        if radius >= 1
    ]
