"""A PX4 simulator that the user has started, with an agent and a mocap bridge around it.

Four things keep these tests from a real vehicle. The network has only its loopback interface. The
agent is the tests' own, and speaks only UDP. No other agent may serve the private domain. And the
firmware must publish its true pose, which only a simulator knows.

The docstring of test/ros/test_px4_firmware.py says how to set the simulator up.
"""

import importlib.util
import os
import random
import shutil
import socket
import time

import numpy as np
import pytest

from rssa_mpc_ros.tables.rotations import from_ned

DOMAIN, PORT = "RSSA_MPC_PX4_DOMAIN", "8888"
AGENT = "MicroXRCEAgent"
ARMED, POSITION_MODE, OFFBOARD = 2, 2, 14
_HELP = "see the top of test/ros/test_px4_firmware.py"


def why_not():
    """Return why these tests cannot run here, or "" if they may look for a simulator."""
    if not os.environ.get(DOMAIN):
        return f"needs a running PX4 simulator, and its domain id in {DOMAIN}: {_HELP}"
    if os.environ[DOMAIN] not in map(str, range(60, 100)):
        return f"{DOMAIN} must be one of the private domains, from 60 to 99"
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        return "the network could reach a real vehicle: run PX4 and the tests under `unshare -rn`"
    if os.environ.get("PYTEST_XDIST_WORKER"):
        return "there is only one simulator, so run these tests with -n 0"
    if not shutil.which(AGENT):
        return f"needs {AGENT} on the PATH"
    return "" if importlib.util.find_spec("px4_msgs") else "needs the firmware's own px4_msgs"


class Simulator:
    """Publishes the true pose on /truth as mocap would, with the origin where the drone stands."""

    def __init__(self, lab):
        from geometry_msgs.msg import PoseStamped
        from px4_msgs import msg
        from rclpy.qos import qos_profile_sensor_data

        self.lab, self.messages, self.mocap = lab, msg, True
        self.track, self.statuses, self.setpoints = [], [], []
        self._origin = self._attitude = None
        self._noise, self._kind = random.Random(0), PoseStamped
        self._poses = lab.node.create_publisher(PoseStamped, "/truth", 10)
        for kind, topic, take in (
            (msg.VehicleLocalPosition, "out/vehicle_local_position_groundtruth", self._on_position),
            (msg.VehicleAttitude, "out/vehicle_attitude_groundtruth", self._on_attitude),
            (msg.VehicleStatus, "out/vehicle_status", self._on_status),
        ):
            lab.node.create_subscription(kind, _named(kind, topic), take, qos_profile_sensor_data)
        if self._within(3, lambda: self.statuses):
            pytest.skip("another agent serves this domain, and might lead to a real vehicle")
        self.start_agent()
        if not self._within(20, lambda: self.statuses):
            pytest.skip(f"no PX4 has connected to UDP port {PORT} in domain {os.environ[DOMAIN]}")
        if not self._within(5, lambda: self.track):
            pytest.skip(f"PX4 does not publish its true pose, as a simulator can: {_HELP}")

    def start_agent(self):
        self.agent = self.lab.start(AGENT, "udp4", "-p", PORT)

    @property
    def status(self):
        return self.statuses[-1][1]

    @property
    def armed(self):
        return self.status.arming_state == ARMED

    @property
    def position(self):
        return np.array(self.track[-1][1:4])

    @property
    def down(self):
        """Whether the drone has disarmed on the ground.

        In SIH, a drone can sink into the ground, so our origin may lie below it.
        """
        return not self.armed and self.position[2] < max(0, -self._origin[2]) + 0.1

    def level(self):
        """Move the origin up or down to the height at which the drone stands."""
        self._origin = self._origin + np.array([0, 0, self.position[2]])

    def rows(self, start=0.0, end=np.inf):
        """Return the truth between two times, as rows of time, position and velocity."""
        rows = np.array(self.track[:])
        return rows[(start <= rows[:, 0]) & (rows[:, 0] <= end)]

    def transmitter(self):
        """Return a function that sends the position of a pilot's sticks, each from -1 to 1."""
        kind = self.messages.ManualControlSetpoint
        publisher = self.lab.node.create_publisher(kind, _named(kind, "in/manual_control_input"), 1)
        joystick = {"valid": True, "data_source": kind.SOURCE_MAVLINK_0}
        return lambda **sticks: publisher.publish(kind(**joystick, **sticks))

    def count_setpoints(self):
        """Note the time of each setpoint from now on."""
        kind = self.messages.TrajectorySetpoint
        topic, times = _named(kind, "in/trajectory_setpoint"), self.setpoints
        self.lab.node.create_subscription(kind, topic, lambda _: times.append(time.time()), 10)

    def _within(self, seconds, condition):
        deadline = time.monotonic() + seconds
        self.lab.wait(lambda: condition() or time.monotonic() > deadline)
        return condition()

    def _on_status(self, message):
        self.statuses.append((time.time(), message))

    def _on_attitude(self, message):
        self._attitude = message.q

    def _on_position(self, at):
        if self._attitude is None:
            return
        w, x, y, z = self._attitude
        pose = from_ned(np.array([[at.x, at.y, at.z, x, y, z, w]], float))[0]
        self._origin = pose[:3].copy() if self._origin is None else self._origin
        place = (pose[:3] - self._origin).tolist()
        self.track.append((time.time(), *place, at.vy, at.vx, -at.vz))
        if self.mocap:
            message = self._kind()
            message.header.stamp = self.lab.node.get_clock().now().to_msg()
            p, q = message.pose.position, message.pose.orientation
            p.x, p.y, p.z = (value + self._noise.gauss(0, 1e-4) for value in place)
            q.x, q.y, q.z, q.w = pose[3:].tolist()
            self._poses.publish(message)


def _named(kind, topic):
    version = getattr(kind, "MESSAGE_VERSION", 0)
    return f"/fmu/{topic}" + f"_v{version}" * bool(version)
