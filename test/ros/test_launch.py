import os
import shutil
import signal
import subprocess

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from nav_msgs.msg import Odometry


def ros2(*words):
    return subprocess.run(["ros2", *words], capture_output=True, text=True, timeout=60)


@pytest.fixture(autouse=True)
def installed():
    if not shutil.which("ros2") or ros2("pkg", "prefix", "rssa_mpc_ros").returncode:
        pytest.skip("needs the ros2 command, with this package built by colcon and sourced")


def test_ros2_launch_and_ros2_param_set(lab):
    estimates = lab.listen(Odometry, "rssa_mpc/odometry")
    launch = lab.start("ros2", "launch", "rssa_mpc_ros", "flight.launch.py", "sim:=true")
    lab.insist("takeoff")
    words = "param", "set", "--no-daemon", "/rssa_mpc", "reference", "[1, 0, 1.5]"
    lab.wait(lambda: "successful" in ros2(*words).stdout)
    lab.wait(lambda: abs(estimates[-1].pose.pose.position.x - 1) < 0.05)
    assert estimates[-1].pose.pose.position.z == pytest.approx(1.5, abs=0.1)
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(30) == 0
    assert (lab.events[-1].name, lab.events[-1].msg) == ("idle", "landed")


def test_a_bad_argument_starts_nothing():
    done = ros2("launch", "rssa_mpc_ros", "flight.launch.py", "sim:=true", "disturbence:=0.01")
    assert done.returncode
    assert "did you mean 'disturbance'" in done.stdout + done.stderr
    assert "process started" not in done.stdout
