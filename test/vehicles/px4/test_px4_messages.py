"""What may be sent to PX4, in which axes, and whether the firmware speaks the same messages."""

import math
import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.core.command import HOVER, Command
from rssa_mpc_ros.errors import FlightError
from rssa_mpc_ros.settings.yaml_file import config_folder
from rssa_mpc_ros.vehicles.px4 import channels, frames
from rssa_mpc_ros.vehicles.px4.formats import layout_hash
from rssa_mpc_ros.vehicles.px4.link import Px4Link
from rssa_mpc_ros.vehicles.px4.parameters import shipped_parameters
from rssa_mpc_ros.vehicles.px4.status import Px4Status, report
from support.worlds import engaged, settings

ARM = channels.order(channels.ARM, 1)
BRAKE = frames.velocity_setpoint((0.0, 0.0, 0.0))
FORBIDDEN = {
    "a forced disarm": (channels.ORDERS, ARM | {"param1": 0.0, "param2": 21196.0}),
    "forced arming": (channels.ORDERS, ARM | {"param2": 21196.0}),
    "a disarm": (channels.ORDERS, ARM | {"param1": 0.0}),
    "a termination": (channels.ORDERS, ARM | {"command": 185}),
    "a manual mode": (channels.ORDERS, ARM | {"command": 176, "param2": 1.0}),
    "another parameter": (channels.ORDERS, ARM | {"param3": 1.0}),
    "an order to every drone": (channels.ORDERS, channels.order(channels.ARM, 0)),
    "an order as PX4's own": (channels.ORDERS, ARM | {"from_external": False}),
    "direct actuators": (channels.HEARTBEAT, {"direct_actuator": True}),
    "the motors": (channels.MOTORS, {}),
    "an empty setpoint": (channels.SETPOINT, {}),
    "the origin": (channels.SETPOINT, BRAKE | {"position": [0.0] * 3}),
    "no velocity": (channels.SETPOINT, BRAKE | {"velocity": channels.UNSET}),
}


class Wire:
    """Keeps what is published, and has a type of one field, named like it, on each channel."""

    simulated, time = False, 0.0

    def __init__(self):
        self.sent = []

    def publish(self, channel, fields):
        self.sent.append((channel, channel.vetted(fields)))

    def layout(self, channel):
        return f"bool {channel.name}\n"

    def now(self):
        return self.time


@pytest.mark.parametrize("name", FORBIDDEN)
def test_a_dangerous_message_cannot_be_sent(name):
    world, received = engaged("px4"), []
    world.driver.receive = lambda *message: received.append(message)
    with pytest.raises(FlightError, match="must never be sent"):
        world.wire.publish(*FORBIDDEN[name])
    assert received == []


@pytest.mark.parametrize("north", ["x", "y"])
def test_a_pose_arrives_as_the_same_rotation_in_px4s_axes(north):
    world = np.diag([1, -1, -1]) if north == "x" else np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    wire = Wire()
    feed = frames.MocapFeed(settings("px4", px4__north=north), wire)
    for ours in Rotation.random(20, random_state=0):
        feed.send((1.0, 2.0, 3.0), tuple(ours.as_quat()))
        sent = wire.sent[-1][1]
        theirs = Rotation.from_quat(np.roll(sent["q"], -1)).as_matrix()
        assert theirs == pytest.approx(world @ ours.as_matrix() @ np.diag([1, -1, -1]))
        assert sent["position"] == pytest.approx(world @ [1, 2, 3])
        assert math.hypot(*sent["q"]) == pytest.approx(1, abs=1e-6)


def test_a_setpoint_points_the_thrust_where_the_commanded_tilt_would():
    config, draw = settings("px4"), random.Random(0).uniform
    for _ in range(50):
        command, yaw = Command(*(draw(-1, 1) for _ in range(4))), draw(-3, 3)
        pitch, roll = np.radians(command[:2]) * config.max_tilt_deg
        x, y, z = Rotation.from_euler("ZYX", [yaw, pitch, -roll]).apply([0, 0, 1])
        sent = channels.SETPOINT.vetted(frames.setpoint(config, command, -yaw))
        assert sent["acceleration"][:2] == pytest.approx(frames.GRAVITY * np.array([x, -y]) / z)
    assert frames.setpoint(config, HOVER, 1.0)["velocity"] == [0, 0, 0]


def test_the_hash_is_fnv_1a():
    assert [layout_hash(text) for text in ("", "a", "foobar")] == [
        0x811C9DC5,
        0xE40C292C,
        0xBF9CF968,
    ]


def problems_of(differing=(), answers=True, **changes):
    """Return the link's problems after 2 s with a firmware that loses every second request."""
    config, wire = settings("px4", **{"px4__parameters_loaded": True} | changes), Wire()
    status = Px4Status(config)
    link = Px4Link(config, wire, status)
    for tick in range(40):
        wire.time += 0.06
        link.tick()
        if answers and wire.sent and tick % 4 == 0:
            name = wire.sent[-1][1]["topic_name"]
            asked = next(c for c in channels.ALL if c.name == bytes(name).strip(b"/\0").decode())
            value = layout_hash(wire.layout(asked)) + (asked in differing)
            fields = {"topic_name": name, "message_hash": value, "success": True}
            status.on_report(wire.time, *report(channels.FORMAT, fields))
    return " ".join(link.problems())


def test_a_real_flight_needs_matching_messages_and_the_parameters():
    assert problems_of() == ""
    assert "has not said yet which messages" in problems_of(answers=False)
    assert "load config/px4.params" in problems_of(px4__parameters_loaded=False)
    differing = problems_of([channels.STATUS, channels.ORDERS])
    assert "differs from the firmware in VehicleStatus, VehicleCommand:" in differing


def test_the_parameter_file_has_qgroundcontrols_format_and_the_timeout_that_we_rely_on():
    lines = (config_folder() / "px4.params").read_text().splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    assert {(*row[:2], len(row)) for row in rows} == {("1", "1", 5)}
    values = {name: {"6": int, "9": float}[kind](value) for *_, name, value, kind in rows}
    assert (len(values), values["COM_OBL_RC_ACT"]) == (len(rows), 4)
    assert values == shipped_parameters()
    assert values["MPC_LAND_SPEED"] <= min(values["MPC_Z_V_AUTO_DN"], values["MPC_Z_VEL_MAX_DN"])
    assert settings("px4").supervisor.driver_seconds < values["COM_OF_LOSS_T"]
