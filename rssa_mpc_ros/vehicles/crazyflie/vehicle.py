"""Assembles the Crazyflie's parts into its `Vehicle`, and checks the settings for it."""

from __future__ import annotations

from operator import attrgetter

from ...core.command import Steps
from ...errors import ConfigError
from ...settings.schema import Config
from ..base.airframe import check_simulator
from ..base.interface import Advice, Vehicle
from . import channels
from .link import CrazyflieLink
from .sim_airframes import PRESETS
from .sim_driver import SimulatedServer
from .sim_firmware import Crazyflie
from .status import CrazyflieStatus, report

# The longest hover, in s. A Crazyflie hovers by starting a landing, which may only be cancelled
# while the drone is still high.
_LONGEST_HOVER = 1.0
# The longest wait before a landing is started, in s. The firmware stops the motors after 2 s
# without a command, and starting the landing may take two tries.
_LONGEST_SILENCE = 1.0


def check(config: Config) -> None:
    """Raise ConfigError for a setting that a Crazyflie cannot fly, or that its simulation lacks."""
    caps = "the server caps the thrust value, which sets the climb rate"
    sinks = "it sinks during a hover"
    stops = "its motors stop after 2 s without a command"
    for key, limit, why in (
        ("max_vertical_speed", channels.FASTEST_CLIMB, caps),
        ("supervisor.hover_seconds", _LONGEST_HOVER, sinks),
        ("guard.land_seconds", _LONGEST_SILENCE, sinks),
        ("guard.silent_seconds", _LONGEST_SILENCE, stops),
        ("guard.pilot_seconds", _LONGEST_SILENCE, stops),
    ):
        if attrgetter(key)(config) > limit:
            raise ConfigError(f"'{key}' must be at most {limit:.2g} on a Crazyflie: {why}")
    check_simulator(config.simulator, PRESETS, "a Crazyflie")


VEHICLE = Vehicle(
    namespace=channels.USUAL_NAME,
    size=(0.092, 0.092, 0.029),
    # The server does not round a command, so these steps are chosen too fine to matter.
    steps=Steps(500, 0.0015),
    channels=channels.ALL,
    link=CrazyflieLink,
    status=CrazyflieStatus,
    report=report,
    read=channels.read,
    simulated=lambda config, time: SimulatedServer(config, Crazyflie(config, time)),
    advice=Advice(
        link="radio",
        fall="a lost radio link, or a failing battery",
        tilt_scale="is the firmware in its usual flightmode?",
        climb_scale="is the firmware in altitude hold?",
        trim="balance the battery",
        climb_trim="is posCtlPid.thrustBase the thrust at which it hovers?",
        sign="a wrong crazyflie.backend",
        orientation="one marker, and no `pose` under firmware_logging to take the yaw from",
    ),
    check=check,
    # The firmware resets its integrators when our commands begin, so the drone sinks for a moment.
    # This value covers a fully loaded drone with the stock posCtlPid.thrustBase.
    sag=0.7,
    caution="if the guard and the controller both stop, a Crazyflie's motors stop 2 s later",
)
