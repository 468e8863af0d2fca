"""Assembles the Bebop's parts into its `Vehicle`."""

from __future__ import annotations

from ...core.command import PERCENT, Command
from ..base.interface import Advice, Vehicle
from . import link
from .sim_driver import SimulatedDriver
from .sim_firmware import Bebop
from .status import BebopStatus

VEHICLE = Vehicle(
    namespace="bebop",
    size=(0.38, 0.33, 0.09),
    steps=PERCENT,
    channels=link.ALL,
    link=link.BebopLink,
    status=BebopStatus,
    report=link.report,
    read=lambda config, numbers: Command(*numbers),
    simulated=lambda config, time: SimulatedDriver(config, Bebop(config, time)),
    advice=Advice(
        link="Wi-Fi",
        fall="a blocked propeller, or a failing battery",
        tilt_scale="check max_tilt_deg",
        climb_scale="check max_vertical_speed",
        trim="flat-trim the drone",
        climb_trim="lighten the drone, or raise budget.wind on z",
        sign="a wrong sign",
        orientation="a lost body, or one with a single marker",
    ),
    echoes=True,
)
