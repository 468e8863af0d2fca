"""Real nodes against a simulated crazyswarm2 server, which runs outside their launch."""

import os
import signal

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from geometry_msgs.msg import PoseStamped, Twist

from rssa_mpc_ros.ros.base.environment import installed
from support.interfaces import environment_with
from support.lab import BRIEF, FORGIVING, POSES, child

BACKENDS = pytest.mark.parametrize("backend", ["cpp", "cflib"])
FELL = "motors have stopped in the air"


def start(lab, server, *arguments, patient=True):
    """Return the launcher, and a list that fills with the drone's own poses."""
    env, both = environment_with("crazyflie_interfaces"), ("config:=crazyflie", *POSES)
    server = *server, "mocap_rate:=50.0"
    lab.run_node("simulator", *both, *(f"simulator.{each}" for each in server), env=env)
    return lab.fly(*both, *arguments, env=env, patient=patient), lab.listen(
        PoseStamped, "cf231/pose"
    )


@pytest.mark.parametrize(("backend", "markers"), [("cpp", 4), ("cflib", 1)])
def test_take_off_a_path_and_a_landing(lab, cli, tmp_path, backend, markers):
    server = f"backend:={backend}", f"markers:={markers}", "start:=[0.0, 0.0, 0.0]"
    launcher, poses = start(
        lab,
        server,
        "land_after_waypoints:=true",
        "shape.centre:=[0, 0, 0.8]",
        f"record:={tmp_path}/bag",
    )
    lab.begin("takeoff")
    lab.reaches("tracking")
    for name, value in (("shape.size", 0.3), ("shape.lap_seconds", 6), ("trajectory", "eight")):
        assert lab.set(name, value).successful
    lab.reaches("idle")
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(20) == 0
    assert poses[-1].pose.position.z == 0
    assert f"crazyflie.backend is {backend}" in lab.output()
    assert FELL not in lab.output()
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert report["origin"] == "rehearsal"  # Although the simulator was started without `sim`.
    assert (status, report["events"][-2]["reason"]) == (0, "the trajectory has ended")
    assert report["path"]["rms_error"] < 0.1
    assert cli("replay", tmp_path / "bag", "--json")[1]["identical"]


def kill(name):
    return lambda launcher: os.kill(child(launcher, name), signal.SIGKILL)


FAULTS = {
    "mocap lost": None,
    "controller killed": kill("controller"),
    "guard killed": kill("guard"),
    "injector killed": kill("disturbance"),
    "launcher killed": lambda launcher: launcher.kill(),
    "ctrl-c": lambda launcher: os.killpg(launcher.pid, signal.SIGINT),
}


@BACKENDS
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_ends_on_the_ground_with_the_motors_turning_until_then(
    lab, backend, fault, tmp_path
):
    """The fault of mocap is timed from lift-off. Before Ctrl-C, the recorder dies to no effect."""
    server = [f"backend:={backend}", f"start:=[-1.5, -1.0, {0.6 if FAULTS[fault] else 0.0}]"]
    if not FAULTS[fault]:
        server += ["fault:=silent", "fault_time:=5.0", "accelerometer_bias:=[0.0, 0.0, -0.1]"]
    task = ["reference:=[1.5, 1, 0.8]", *FORGIVING]
    task += ["disturbance:=0.015"] * (fault in ("injector killed", "launcher killed", "ctrl-c"))
    task += [f"record:={tmp_path}/bag"] * (fault == "ctrl-c")
    task += [BRIEF] * (fault not in ("launcher killed", "ctrl-c"))
    launcher, poses = start(lab, server, *task, patient=False)
    lab.begin("engage" if FAULTS[fault] else "takeoff")
    if fault == "ctrl-c":
        kill("recorder")(launcher)
    lab.wait(lambda: poses and poses[-1].pose.position.x > -1.2)
    if FAULTS[fault]:
        FAULTS[fault](launcher)
        lab.wait(lambda: all(pose.pose.position.z == 0 for pose in poses[-15:]), 15)
    else:  # The drone's own poses drift, so they do not show the floor.
        lab.wait(lambda: "idle: landed" in lab.output(), 20)
    assert FELL not in lab.output()
    assert "Traceback" not in lab.output()


def test_a_rehearsal_that_is_stopped_in_the_air_is_seen_to_land(lab):
    drone = "simulator.start:=[0, 0, 1]", "simulator.mocap_rate:=50"
    env = environment_with("crazyflie_interfaces")
    launcher = lab.fly("config:=crazyflie", "sim:=true", *drone, env=env)
    lab.begin("engage")
    os.killpg(launcher.pid, signal.SIGINT)
    assert launcher.wait(30) == 0
    assert "idle: landed" in lab.output()
    assert not any(words in lab.output() for words in ("may still fly", "look at the drone", FELL))


def test_the_simulator_tells_when_the_motors_stop_in_the_air(lab):
    """A setpoint without thrust cancels the firmware's own hover."""
    setpoints = lab.node.create_publisher(Twist, "cf231/cmd_vel_legacy", 1)
    server = "config:=crazyflie", *POSES, "simulator.start:=[0.0, 0.0, 1.0]"
    lab.run_node("simulator", *server, env=environment_with("crazyflie_interfaces"))
    assert lab.wait(lambda: setpoints.publish(Twist()) or FELL in lab.output())


def test_without_its_messages_the_launch_says_what_to_install(lab):
    if installed("crazyflie_interfaces"):
        pytest.skip("crazyflie_interfaces is installed")
    assert lab.fly("config:=crazyflie", "sim:=true").wait(30) != 0
    assert "crazyflie_interfaces: install and source it" in lab.output()
    assert "Traceback" not in lab.output()
