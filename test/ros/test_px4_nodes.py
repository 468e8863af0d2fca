"""Real nodes against the simulated PX4. test_px4_firmware.py flies the real firmware."""

import os
import signal

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from std_msgs.msg import Empty

from rssa_mpc_ros.ros.base.environment import installed
from support.interfaces import environment_with
from support.lab import POSES, child

# A busy machine may hold the reports up, and these tests are not about time.
PATIENT = "supervisor.driver_seconds:=2"


def start(lab, *arguments):
    return lab.fly("config:=px4", *POSES, PATIENT, *arguments, env=environment_with("px4_msgs"))


def test_a_rehearsal_takes_off_and_ctrl_c_lands_it_with_poses_until_the_end(lab, cli, tmp_path):
    launcher = start(lab, "sim:=true", "reference:=[0.5, 0, 1]", f"record:={tmp_path}/bag")
    lab.begin("takeoff")
    lab.reaches("tracking")
    assert child(launcher, "feeder")
    os.killpg(launcher.pid, signal.SIGINT)
    assert launcher.wait(60) == 0
    assert "idle: landed" in lab.output()
    assert "gets no more poses" not in lab.output()
    assert cli("analyze", tmp_path / "bag", "--json")[1]["origin"] == "rehearsal"
    assert cli("replay", tmp_path / "bag", "--json")[1]["identical"]


def test_a_firmware_with_other_messages_is_named(lab):
    lab.node.create_publisher(Empty, "/fmu/out/vehicle_status_v9", 1)
    start(lab)
    mismatch = "does not match the firmware, which publishes /fmu/out/vehicle_status_v9"
    lab.wait(lambda: mismatch in lab.call("takeoff").message)
    assert "load config/px4.params" in lab.call("takeoff").message


@pytest.mark.skipif(installed("px4_msgs/msg/VehicleStatus"), reason="px4_msgs is installed")
def test_a_launch_without_the_messages_names_the_package(lab):
    assert lab.fly("config:=px4", "sim:=true").wait(60) != 0
    assert "px4_msgs" in lab.output()
    assert "Traceback" not in lab.output()
