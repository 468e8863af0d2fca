"""Assembles PX4's parts into its `Vehicle`, and checks the settings for it."""

from __future__ import annotations

from ...core.command import Steps
from ...errors import ConfigError
from ...settings.schema import Config
from ..base.airframe import check_simulator
from ..base.interface import Advice, Vehicle
from . import channels, frames
from .link import Px4Link
from .sim_airframes import PRESETS
from .sim_driver import SimulatedAgent
from .sim_firmware import Px4
from .status import Px4Status, report

# The longest hover, in s. PX4's own hover drifts without mocap, and gives way to a wind.
_LONGEST_HOVER = 2.0


def check(config: Config) -> None:
    """Raise ConfigError for a setting that PX4 cannot fly, or that its simulation lacks."""
    if config.supervisor.hover_seconds > _LONGEST_HOVER:
        raise ConfigError(
            f"'supervisor.hover_seconds' must be at most {_LONGEST_HOVER:g} on PX4: its own hover "
            "drifts without mocap, and in a wind"
        )
    check_simulator(config.simulator, PRESETS, "PX4")


VEHICLE = Vehicle(
    namespace="fmu",
    size=(0.35, 0.35, 0.12),
    # PX4 does not round a command, so these steps are chosen too fine to matter.
    steps=Steps(500, 0.0015),
    channels=channels.ALL,
    link=Px4Link,
    status=Px4Status,
    report=report,
    read=frames.read,
    simulated=lambda config, time: SimulatedAgent(Px4(config, time)),
    advice=Advice(
        link="uXRCE-DDS",
        fall="the kill switch, or does PX4 take itself for landed",
        tilt_scale="identify the drone, and check MPC_TILTMAX_AIR",
        climb_scale="identify the drone, and check MPC_THR_HOVER",
        trim="level its horizon in QGroundControl",
        climb_trim="is MPC_THR_HOVER the thrust at which it hovers?",
        sign="a wrong SENS_BOARD_ROT",
        orientation="a lost body, or one with a single marker",
    ),
    check=check,
    caution="have a pilot ready with a transmitter and a kill switch: PX4 needs mocap to hover",
    numbers=frames.numbers,
    world_axes=True,
    layout=frames.SETPOINT_LAYOUT,
    feed=frames.MocapFeed,
    feeds=lambda config: config.px4.send_mocap,
)
