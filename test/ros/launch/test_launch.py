import os
import shutil
import signal
import subprocess
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from support.lab import DESK, LATCHED, PATIENT, POSES


def ros2(*words):
    return subprocess.run(["ros2", *words], capture_output=True, text=True, timeout=60)


@pytest.fixture(autouse=True)
def installed():
    if not shutil.which("ros2") or ros2("pkg", "prefix", "rssa_mpc_ros").returncode:
        pytest.skip("needs the ros2 command, with this package built by colcon and sourced")


def test_ros2_launch_and_ros2_param_set(lab):
    estimates = lab.listen(Odometry, "rssa_mpc/odometry")
    launch = lab.start("ros2", "launch", "rssa_mpc_ros", "flight.launch.py", "sim:=true")
    lab.begin("takeoff")
    words = "param", "set", "--no-daemon", "/rssa_mpc", "reference", "[1, 0, 1.5]"
    lab.wait(lambda: "successful" in ros2(*words).stdout)
    lab.wait(lambda: abs(estimates[-1].pose.pose.position.x - 1) < 0.05)
    assert estimates[-1].pose.pose.position.z == pytest.approx(1.5, abs=0.1)
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(30) == 0
    assert (lab.events[-1].name, lab.events[-1].msg) == ("idle", "landed")


@pytest.mark.parametrize("presses", [1, 2])
def test_the_ctrl_c_that_launch_repeats_is_not_a_second_one(lab, presses):
    path = lab.listen(Odometry, "rssa_mpc/odometry")
    words = "sim:=true", "simulator.start:=[0, 0, 1.3]", DESK, *PATIENT
    launch = lab.start("ros2", "launch", "rssa_mpc_ros", "flight.launch.py", *words)
    steps = lab.listen(JointState, "rssa_mpc/step")
    lab.begin("engage")
    lab.wait(lambda: len(steps) > 2)
    for _ in range(presses):
        os.killpg(launch.pid, signal.SIGINT)
        time.sleep(1)
    assert launch.wait(60) == 0
    end = path[-1].pose.pose.position
    assert (lab.events[-1].msg, max(abs(end.x), abs(end.y)) > 0.7) == ("landed", presses == 1)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("disturbence:=0.01", "did you mean 'disturbance'"),
        ("simulation:=true", "did you mean 'sim'"),
        ("bodi:=1", "did you mean 'body'"),
        ("params_file:=lab.yaml", "did you mean 'config'"),
        ("rviz:=true", "rviz2 is not installed"),
    ],
)
def test_a_bad_argument_starts_nothing(word, cause):
    if word == "rviz:=true" and not ros2("pkg", "prefix", "rviz2").returncode:
        pytest.skip("needs a ROS without RViz")
    done = ros2("launch", "rssa_mpc_ros", "flight.launch.py", "sim:=true", word)
    assert done.returncode
    assert cause in done.stdout + done.stderr
    assert "process started" not in done.stdout


def dump(lab, path, *arguments):
    """Launch, and save the controller's parameters. Return the config that it runs."""
    configs = lab.listen(String, "rssa_mpc/config", LATCHED)
    launch = lab.start("ros2", "launch", "rssa_mpc_ros", "flight.launch.py", *arguments)
    lab.wait(lambda: configs)
    path.write_text(lab.wait(lambda: ros2("param", "dump", "--no-daemon", "/rssa_mpc").stdout))
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(30) == 0
    return configs[0].data


def test_a_dumped_flight_launches_with_the_same_config(lab, tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    ran = dump(lab, first, "config:=close", "max_tilt_deg:=15", *POSES, f"record:={tmp_path}/bag")
    assert "max_tilt_deg: 15.0" in ran
    assert dump(lab, second, f"config:={first}", "record:=false") == ran
    assert "'record' is ignored" in lab.output()


def test_a_dumped_rehearsal_starts_nothing(lab, tmp_path):
    dump(lab, tmp_path / "dump.yaml", "sim:=true")
    done = ros2("launch", "rssa_mpc_ros", "flight.launch.py", f"config:={tmp_path / 'dump.yaml'}")
    assert done.returncode
    assert "remove the line and pass sim:=true" in done.stdout + done.stderr
    assert "process started" not in done.stdout


PARENT = """<launch>
  <arg name="use_namespace" default="true"/>
  <arg name="speed" default="1"/>
  <set_parameter name="colour" value="red"/>
  <set_parameter name="max_tilt_deg" value="15"/>
  <group>
    <push_ros_namespace namespace="fleet"/>
    <include file="$(find-pkg-share rssa_mpc_ros)/launch/flight.launch.py">
      <arg name="namespace" value="a"/>
      <arg name="sim" value="true"/>
    </include>
  </group>
</launch>
"""


def test_under_a_parent_launch_file(lab, tmp_path):
    (tmp_path / "parent.launch.xml").write_text(PARENT)
    configs = lab.listen(String, "/fleet/a/rssa_mpc/config", LATCHED)
    lab.start("ros2", "launch", tmp_path / "parent.launch.xml")
    lab.begin("takeoff", "/fleet/a")
    assert "max_tilt_deg: 15.0" in lab.wait(lambda: configs)[0].data


def test_a_replay_is_one_launch(cli):
    cli("simulate", "--set", "up_axis=y", "--seconds", "2", "--record", "bag")
    done = ros2(
        "launch",
        "rssa_mpc_ros",
        "flight.launch.py",
        "replay:=bag",
        "replay_rate:=10",
        "rviz:=false",
    )
    assert done.returncode == 0
    assert "idle: landed" in done.stdout
    assert "ERROR" not in done.stdout
