"""The one place where u turns into the driver's command.

u is (pitch, roll, climb) in the world frame, and positive u moves along the negative axis. The
driver takes body-frame fractions of the drone's maxima, and truncates them to whole percent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from .config import Config, Triple
from .timing import Timing

# Released names for the default timing. A flight's own is `Config.timing`.
PERIOD, TICK = Timing().period, Timing().tick
# The velocity entries of the paper's B. In every profile they turn beta into an input.
PAPER_B_VELOCITY = (1.08982035, 1.409531141, 0.292295416)
# Truncation would turn 0.29, which is 28.999... percent in binary, into 28.
_NUDGE = 0.01
# Zero tilt that keeps the drone under our control: under 0.001 it starts its own hover.
_ALMOST_LEVEL = 0.002


class Command(NamedTuple):
    """linear.x, linear.y, linear.z and angular.z of the driver's Twist."""

    forward: float
    left: float
    up: float
    turn: float

    @property
    def hovers(self) -> bool:
        """Whether the drone's own hover controller takes this command."""
        return abs(self.forward) < 0.001 and abs(self.left) < 0.001


HOVER = Command(0.0, 0.0, 0.0, 0.0)


def resolution(config: Config) -> Triple:
    """Return one percent of the driver's range, in units of u."""
    tilt = math.radians(config.max_tilt_deg) / 100
    return tilt, tilt, config.max_vertical_speed / 100


def input_limits(config: Config) -> Triple:
    """Return the limits on u, lowered to what the drone's own settings allow at any yaw."""
    x, y, z = (100 * step for step in resolution(config))
    wanted = config.limits.input
    # At 45 degrees of yaw, one body axis carries both world tilts.
    share = min(1.0, math.hypot(x, y) / math.sqrt(2) / math.hypot(*wanted[:2]))
    return wanted[0] * share, wanted[1] * share, min(wanted[2], z)


def injection_limits(beta: float) -> Triple:
    """Return the input disturbance that changes velocity by beta in a step of the paper's model."""
    x, y, z = (beta / gain for gain in PAPER_B_VELOCITY)
    return x, y, z


def to_counts(
    u: Sequence[float], yaw: float, limits: Triple, steps: Triple
) -> tuple[int, int, int]:
    """Return the whole percents (forward, left, up) nearest to u that stay within `limits`."""
    x, y, z = (
        -max(-limit, min(limit, value)) / step
        for value, limit, step in zip(u, limits, steps, strict=True)
    )
    most_x, most_y, most_z = (a / b + 1e-9 for a, b in zip(limits, steps, strict=True))
    cos, sin = math.cos(yaw), math.sin(yaw)
    forward, left = cos * x + sin * y, cos * y - sin * x

    def allowed(f: int, s: int) -> bool:
        return abs(cos * f - sin * s) <= most_x and abs(sin * f + cos * s) <= most_y

    best = round(forward), round(left)
    if not allowed(*best):
        nearby = product(*(range(count - 2, count + 3) for count in best))
        best = min(
            [(0, 0)] + [(f, s) for f, s in nearby if allowed(f, s)],
            key=lambda counts: math.hypot(counts[0] - forward, counts[1] - left),
        )
    return *best, max(-int(most_z), min(int(most_z), round(z)))


def from_counts(counts: Sequence[int], yaw: float, steps: Triple) -> Triple:
    """Return the u that these whole percents apply."""
    forward, left, up = counts[:3]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return (
        -(cos * forward - sin * left) * steps[0],
        -(sin * forward + cos * left) * steps[1],
        -up * steps[2],
    )


def encode(counts: Sequence[int]) -> Command:
    """Return the command that the driver truncates to these four counts, and does not hover on."""
    forward, left, up, turn = (
        max(-1.0, min(1.0, (count + math.copysign(_NUDGE, count)) / 100)) if count else 0.0
        for count in counts
    )
    return Command(forward if forward or left else _ALMOST_LEVEL, left, up, turn)


def decode(command: Sequence[float]) -> list[int]:
    """Return the counts that the driver makes of a command."""
    return [int(max(-1.0, min(1.0, value)) * 100) for value in command]


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


class CommandMapper:
    """Turns u into commands, with a loop that holds the heading."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._limits, self._steps = input_limits(config), resolution(config)

    def command(
        self, u: Sequence[float], yaw: float, heading: float, turning: float = 0.0
    ) -> Command:
        """`turning` is the rate at which `heading` moves, in rad/s."""
        loop = self._config.yaw
        rate = math.degrees(loop.gain * wrap(heading - yaw) + turning)
        rate = max(-loop.rate_limit_deg, min(loop.rate_limit_deg, rate))
        turn = int(100 * rate / self._config.max_yaw_rate_deg)
        return encode((*to_counts(u, yaw, self._limits, self._steps), turn))
