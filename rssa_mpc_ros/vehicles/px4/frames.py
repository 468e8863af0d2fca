"""Converts poses and commands between our axes and PX4's.

PX4's world has x to the north, y to the east and z down, and its heading runs clockwise from north.
Its body has x forward, y to the right and z down. The setting `px4.north` says which of our axes
PX4 takes as north.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.command import Command
from ...core.geometry import Quaternion, wrap
from ...settings.schema import Config, Triple
from ..base.interface import Fields, Wire
from .channels import MOCAP, UNSET

GRAVITY = 9.80665  # PX4's value, with which it turns an acceleration into a tilt.
SETPOINT_LAYOUT = (
    "uint64 timestamp\nfloat32[3] position\nfloat32[3] velocity\nfloat32[3] acceleration\n"
    "float32[3] jerk\nfloat32 yaw\nfloat32 yawspeed"
)
_NED = 1  # POSE_FRAME_NED of VehicleOdometry


def swapped(vector: Sequence[float], north: str) -> Triple:
    """Return one of our vectors in PX4's world axes, or one of PX4's in ours."""
    x, y, z = vector
    return (x, -y, -z) if north == "x" else (y, x, -z)


def swapped_yaw(yaw: float, north: str) -> float:
    """Return our heading as PX4's, or PX4's as ours, in rad."""
    return wrap(-yaw if north == "x" else math.pi / 2 - yaw)


def velocity_setpoint(velocity: Sequence[float], turn: float = 0.0) -> Fields:
    """Return a setpoint for a velocity in PX4's axes in m/s, and a clockwise yaw rate in rad/s."""
    unset = {"position": UNSET, "acceleration": UNSET, "jerk": UNSET, "yaw": math.nan}
    return {**unset, "velocity": list(velocity), "yawspeed": turn}


def setpoint(config: Config, command: Command, heading: float) -> Fields:
    """Return the setpoint that flies a command. A command without tilt brakes the drone.

    `heading` is PX4's own estimate. PX4 turns the acceleration back into a tilt with that same
    estimate, so an error in it cancels.
    """
    down = -command.up * config.max_vertical_speed
    turn = -command.turn * math.radians(config.max_yaw_rate_deg)
    if command.hovers:
        return velocity_setpoint((0.0, 0.0, down), turn)
    pitch, roll = (math.radians(part * config.max_tilt_deg) for part in command[:2])
    body = GRAVITY * complex(math.tan(pitch), -math.tan(roll) / math.cos(pitch))
    world = body * complex(math.cos(heading), math.sin(heading))
    tilt = {"acceleration": [world.real, world.imag, math.nan]}
    return {**velocity_setpoint((math.nan, math.nan, down), turn), **tilt}


def numbers(fields: Fields) -> Sequence[float]:
    """Return a setpoint's acceleration north and east, its speed downward and its yaw rate.

    The acceleration is NaN if PX4's own velocity loop chooses the tilt, as it does in a hover.
    """
    north, east, _ = fields["acceleration"]
    velocity = fields["velocity"]
    if math.isfinite(velocity[0]) or math.isfinite(fields["position"][0]):
        north = east = math.nan
    return north, east, velocity[2], fields["yawspeed"]


def read(config: Config, sent: Sequence[float]) -> Command:
    """Return the command that gives these four `numbers` while the drone's nose points along +x."""
    x, y, up = swapped(sent[:3], config.px4.north)
    pitch = math.atan(x / GRAVITY)
    roll = math.atan(y / GRAVITY * math.cos(pitch))
    return Command(
        math.degrees(pitch) / config.max_tilt_deg,
        math.degrees(roll) / config.max_tilt_deg,
        up / config.max_vertical_speed,
        -math.degrees(sent[3]) / config.max_yaw_rate_deg,
    )


class MocapFeed:
    """Sends mocap's poses to PX4's estimator as external vision.

    The stamps stay zero. PX4 then stamps each pose as it arrives, so the clocks need not agree.
    """

    def __init__(self, config: Config, wire: Wire) -> None:
        self._north = config.px4.north
        self._wire = wire

    def send(self, position: Sequence[float], q: Quaternion) -> None:
        """Publish one pose, which is in m and has z up."""
        x, y, z, w = q
        turned = [w, x, -y, -z]
        if self._north == "y":
            turned = [part / math.sqrt(2) for part in (w + z, x + y, x - y, w - z)]
        pose = {"pose_frame": _NED, "position": list(swapped(position, self._north)), "q": turned}
        self._wire.publish(MOCAP, {**pose, "velocity": UNSET, "angular_velocity": UNSET})
