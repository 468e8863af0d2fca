"""Converts between the MPC's input u and the command that the drone gets.

u is (pitch, roll, climb) in the world frame, and positive u moves along the negative axis. A
command is in the body frame, as fractions of the drone's maxima. The vehicle resolves it in whole
increments, such as percent. In this module, `steps` describes those increments (not MPC steps), and
`counts` are numbers of them.

A tilted drone that keeps its height accelerates with the tangent of its tilt. With the `exact`
mapping, u is that tangent. The drone is taken to turn by yaw, pitch and roll, in that order.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

from ...core.command import PERCENT, Command, Steps
from ...core.geometry import wrap
from ...settings.schema import Config, Triple
from ...vehicles.registry import vehicle_of

# The velocity entries of the paper's B. In every profile they turn beta into an input.
PAPER_B_VELOCITY = (1.08982035, 1.409531141, 0.292295416)
# This fraction of an increment is added to each count. Without it, truncation would turn 0.29,
# which is 28.999... percent in binary, into 28.
_TRUNCATION_MARGIN = 0.01


def resolution(config: Config) -> Triple:
    """Return one increment of the vehicle's command on each axis, in rad, rad and m/s."""
    count = vehicle_of(config).steps.full
    tilt = math.radians(config.max_tilt_deg) / count
    return tilt, tilt, config.max_vertical_speed / count


def is_exact(config: Config) -> bool:
    """Return whether the horizontal u is the tangent of the tilt, and not the angle itself."""
    return config.tilt_mapping == "exact"


def stretch_at(config: Config, u: Sequence[float]) -> float:
    """Return by how much more than its angle a small change of tilt can change the input u."""
    return 1 + (u[0] ** 2 + u[1] ** 2) if is_exact(config) else 1.0


def input_limits(config: Config) -> Triple:
    """Return the limits on u, lowered to what the drone's own settings allow at any yaw."""
    x, y, z = (vehicle_of(config).steps.full * step for step in resolution(config))
    if is_exact(config):
        x, y = math.tan(x), math.tan(y)
    wanted = config.limits.input
    # At 45 degrees of yaw, one body axis carries both world tilts.
    share = min(1.0, math.hypot(x, y) / math.sqrt(2) / math.hypot(*wanted[:2]))
    return wanted[0] * share, wanted[1] * share, min(wanted[2], z)


def injection_limits(beta: float) -> Triple:
    """Return the input disturbance that changes velocity by beta in a step of the paper's model."""
    x, y, z = (beta / gain for gain in PAPER_B_VELOCITY)
    return x, y, z


def to_counts(
    u: Sequence[float], yaw: float, limits: Triple, steps: Triple, *, exact: bool = False
) -> tuple[int, int, int]:
    """Return the counts (forward, left, up) nearest to u that stay within `limits`."""
    x, y, z = (
        -max(-limit, min(limit, value)) / step
        for value, limit, step in zip(u, limits, steps, strict=True)
    )
    most_x, most_y, most_z = (a / b + 1e-9 for a, b in zip(limits, steps, strict=True))
    cos, sin = math.cos(yaw), math.sin(yaw)
    forward, left = cos * x + sin * y, cos * y - sin * x
    if exact:
        pitch = math.atan(forward * steps[0])
        forward, left = pitch / steps[0], math.atan(left * steps[1] * math.cos(pitch)) / steps[1]

    def allowed(f: float, s: float) -> bool:
        if exact:
            f, s = _tangents(f, s, steps)
        return abs(cos * f - sin * s) <= most_x and abs(sin * f + cos * s) <= most_y

    best = round(forward), round(left)
    if not allowed(*best):
        nearby = product(*(range(count - 2, count + 3) for count in best))
        best = min(
            [(0, 0)] + [(f, s) for f, s in nearby if allowed(f, s)],
            key=lambda counts: math.hypot(counts[0] - forward, counts[1] - left),
        )
    return *best, max(-int(most_z), min(int(most_z), round(z)))


def _tangents(forward: float, left: float, steps: Triple) -> tuple[float, float]:
    """Return the inputs forward and left, in increments, that these counts of tilt cause."""
    pitch, roll = forward * steps[0], left * steps[1]
    return math.tan(pitch) / steps[0], math.tan(roll) / math.cos(pitch) / steps[1]


def from_counts(counts: Sequence[int], yaw: float, steps: Triple, *, exact: bool = False) -> Triple:
    """Return the world-frame input u that these counts apply at this yaw."""
    forward, left = _tangents(counts[0], counts[1], steps) if exact else counts[:2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return (
        -(cos * forward - sin * left) * steps[0],
        -(sin * forward + cos * left) * steps[1],
        -counts[2] * steps[2],
    )


def encode(counts: Sequence[int], steps: Steps = PERCENT) -> Command:
    """Return the command that truncates to these four counts.

    A command without any tilt would make the drone brake by itself. So a level command gets the
    tilt `steps.level`, which is less than one increment.
    """
    forward, left, up, turn = (
        max(-1.0, min(1.0, (count + math.copysign(_TRUNCATION_MARGIN, count)) / steps.full))
        if count
        else 0.0
        for count in counts
    )
    return Command(forward if forward or left else steps.level, left, up, turn)


def decode(command: Sequence[float], steps: Steps = PERCENT) -> list[int]:
    """Return the counts that a command truncates to."""
    return [int(max(-1.0, min(1.0, value)) * steps.full) for value in command]


class CommandMapper:
    """Turns u into commands, with a loop that holds the heading."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._scale = vehicle_of(config).steps
        self._limits = input_limits(config)
        self._steps = resolution(config)

    def command(
        self, u: Sequence[float], yaw: float, heading: float, turning: float = 0.0
    ) -> Command:
        """Return the command for the input u, with a yaw rate that turns `yaw` toward `heading`.

        Both angles are in rad. `turning` is the rate at which `heading` moves, in rad/s.
        """
        loop = self._config.yaw
        rate = math.degrees(loop.gain * wrap(heading - yaw) + turning)
        rate = max(-loop.rate_limit_deg, min(loop.rate_limit_deg, rate))
        turn = int(self._scale.full * rate / self._config.max_yaw_rate_deg)
        counts = to_counts(u, yaw, self._limits, self._steps, exact=is_exact(self._config))
        return encode((*counts, turn), self._scale)
