"""From a config to the MPC problem of the drone, and its design.

The state is the measured [px, vx, py, vy, pz, vz], followed by each axis's lag and delay states.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import POSITION, VELOCITY
from ...errors import DesignError, TubeTooLargeError
from ...mpc.offline.gain import lqr, narrowest_gain
from ...settings.profiles import spec_of
from ...settings.schema import AXES, Config
from .budget import disturbance_budget
from .command_mapping import input_limits
from .margins import axis_states, margin_loops
from .model import AxisModel, axis_models

# The paper's QP (the "rigid" formulation) has variables for its tube, and a shorter period needs
# more of them. Below this period, in s, the "growing" formulation is used instead.
SHORTEST_RIGID_PERIOD = 0.1
# Any tube gain needs at least the input that cancels W, and near that limit the tube grows without
# bound. So the gain may always use this multiple of that input.
_LEAST_AMPLIFICATION = 1.25
# The share of the input that the tube gain may spend in response to `budget.estimation_error`.
_NOISE_SHARE = 0.09
_GAINS: dict[tuple[bytes, ...], Array] = {}
_MOST_GAINS = 1000


def build_problem(config: Config) -> mpc.Problem:
    """Return the drone's MPC problem: its model, constraints, weights, W and tube gain.

    Raises DesignError if the wind, trim compensation and rounding leave no input.
    """
    axes = axis_models(config)
    budget = disturbance_budget(config)
    weights = config.weights
    spec = spec_of(config)
    room = input_limits(config) - budget.reserved
    worst = int(room.argmin())
    if room[worst] <= 0:
        raise DesignError(
            f"'budget.wind', 'budget.trim' and rounding use up all input on {AXES[worst]}: lower "
            f"them, or raise {_input_settings(worst)}"
        )
    n = sum(len(axis.A) for axis in axes)
    A = np.zeros((n, n))
    B = np.zeros((n, 3))
    K = np.zeros((3, n))
    G = np.zeros((n, 6))
    Q_x = np.zeros(n)
    Q_x[POSITION] = weights.position
    Q_x[VELOCITY] = weights.velocity
    for i, (axis, states) in enumerate(zip(axes, axis_states(axes), strict=True)):
        A[np.ix_(states, states)] = axis.A
        B[states, i] = axis.B[:, 0]
        W = budget.generators(i, len(states))
        if config.controller == "no_tube":
            W[:] = 0
        G[states, 2 * i : 2 * i + 2] = W
        gain = lqr(axis.A, axis.B, np.diag(Q_x[states]), np.diag(weights.input[i : i + 1]))[1]
        if spec.budget and config.tube_gain.optimise and W.any():
            least = _LEAST_AMPLIFICATION * budget.velocity[i] / axis.reach()[0]
            gain = _tube_gain(config, i, axis, W, start=gain, room=room[i], least_input=least)
        K[i, states] = gain[0]

    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[POSITION] = np.add(spec.walls[0], spec.margin)
    upper[POSITION] = np.subtract(spec.walls[1], spec.margin)
    lower[VELOCITY] = np.negative(spec.speed)
    upper[VELOCITY] = spec.speed
    return mpc.Problem(
        A=A,
        B=B,
        C=np.eye(n)[POSITION],
        X=mpc.Polytope.box(lower, upper),
        U=mpc.Polytope.box(-room, room),
        W=mpc.Zonotope(G),
        N=config.horizon,
        Q_x=Q_x,
        Q_u=weights.input,
        # The costs Q_x and Q_u are paid at every step, so they add up faster at a shorter period.
        # Scaling Q_r and Q_su keeps the balance between the two groups.
        Q_r=np.array(weights.reference) / config.timing.period_ratio,
        Q_su=np.array(weights.steady_input) / config.timing.period_ratio,
        K=K,
        epsilon=config.epsilon,
        tube_tolerance=spec.tube_tolerance,
        formulation="rigid" if config.period >= SHORTEST_RIGID_PERIOD else "growing",
    )


def _tube_gain(
    config: Config, i: int, axis: AxisModel, W: Array, start: Array, room: float, least_input: float
) -> Array:
    """Return the result of `narrowest_gain` for the axis `i`, from a cache if possible.

    The search takes most of a design's time, and x and y often need the same one.
    """
    cap = np.array([max(config.tube_gain.input_share * room, least_input)])
    variants = margin_loops(config, i)
    share = config.timing.period_ratio
    largest = _largest_gains(config, i, room, start)
    loops = [variant(probe) for variant in variants for probe in (start, 0 * start)]
    given = axis.A, axis.B, W, start, cap, share, () if largest is None else largest, *loops
    key = tuple(np.asarray(part, dtype=float).tobytes() for part in given)
    if key not in _GAINS:
        if len(_GAINS) >= _MOST_GAINS:
            _GAINS.clear()
        along = np.eye(len(axis.A))[0]
        _GAINS[key] = narrowest_gain(
            axis.A, axis.B, mpc.Zonotope(W), start, along, cap, variants, share, largest
        )
    return _GAINS[key]


def _largest_gains(config: Config, axis: int, room: float, start: Array) -> Array | None:
    """Return bounds on the entries of one axis's tube gain, or None at a long period.

    Only the gain on velocity is bounded, because it would grow without limit as the period shrinks.
    It must be low enough that noise does not shake the drone, and that the feedback does not try to
    remove an error in less time than the delay.
    """
    if config.timing.stride == 1:
        return None
    model = config.model
    noise = max(config.budget.estimation_error, 1e-9)
    late = max(model.delay[axis] + config.tube_gain.delay_margin[axis], config.period)
    most = min(_NOISE_SHARE * room / noise, (late + model.lag[axis]) / late**2 / -model.gain[axis])
    largest = np.full(start.shape, np.inf)
    largest[0, 1] = max(most, abs(start[0, 1]))
    return largest


def design_drone(config: Config) -> mpc.Design:
    """Compute the offline part of the drone's MPC: the tube and the tightened constraints.

    Args:
        config: The settings, as `load_config` returns them.

    Returns:
        The design, which `DroneController` accepts. Its state is [px, vx, py, vy, pz, vz] in m and
        m/s, followed by each axis's lag and delay states. Its input is in rad, rad and m/s.

    Raises:
        DesignError: No design exists, usually because the tube needs more input, speed or room than
            the config allows. The message then names the settings to change.
    """
    try:
        return mpc.design(build_problem(config))
    except TubeTooLargeError as error:
        raise DesignError(_explain(config, error)) from error


def resting_box(design: mpc.Design) -> tuple[Array, Array]:
    """Return the lower and upper positions at which the drone can rest; infinite without a wall."""
    along = design.steady.H @ np.linalg.inv(design.L)
    with np.errstate(divide="ignore"):
        ends = design.steady.h[:, None] / along
    return (
        np.where(along < -1e-9, ends, -np.inf).max(axis=0),
        np.where(along > 1e-9, ends, np.inf).min(axis=0),
    )


def usable_arena(config: Config, design: mpc.Design) -> tuple[Array, Array]:
    """Return the lower and upper corners of the usable arena, in which the drone can rest."""
    arena = config.arena
    clear = max(spec_of(config).reference_margin, 0.0)
    lower, upper = np.clip(resting_box(design), np.add(arena.min, clear), np.add(arena.max, -clear))
    return lower, upper


def _input_settings(axis: int) -> str:
    """Return the names of the settings that limit the input on this axis."""
    return f"'limits.input' and '{'max_vertical_speed' if axis == 2 else 'max_tilt_deg'}'"


def _explain(config: Config, error: TubeTooLargeError) -> str:
    """Return the message for a tube that is too large, in terms of the config's settings."""
    if error.constraint == "U":
        lack = f"no input on {AXES[error.index]}"
        remedy = _input_settings(error.index)
    elif error.index % 2:
        lack = f"no speed on {AXES[error.index // 2]}"
        remedy = "'limits.speed'"
    else:
        lack = f"no room on {AXES[error.index // 2]}"
        remedy = "the arena"
    budgeted = spec_of(config).budget is not None
    if config.budget.wind and any(config.budget.wind):
        return f"'budget.wind' and the rest of W leave {lack}: lower them, or check {remedy}"
    largest = _largest_beta(config) if budgeted else config.beta * error.scale
    if largest is None:
        return f"the disturbance budget leaves {lack}, even with β = 0: lower it, or check {remedy}"
    cause = f"β = {config.beta:g} leaves {lack}; at most {math.floor(largest * 1e4) / 1e4:g}"
    return f"{cause}, or check {remedy}" if budgeted else cause


def _largest_beta(config: Config) -> float | None:
    """Return the largest beta that has a design, to 0.001, or None if even 0 has none.

    It takes a bisection, because the tube gain is optimised anew for each beta.
    """

    def works(beta: float) -> bool:
        try:
            mpc.design(build_problem(replace(config, beta=beta)))
        except DesignError:
            return False
        return True

    if not works(0.0):
        return None
    low, high = 0, math.ceil(config.beta * 1e3)
    while high - low > 1:
        middle = (low + high) // 2
        if works(middle / 1e3):
            low = middle
        else:
            high = middle
    return low / 1e3 + 1e-12
