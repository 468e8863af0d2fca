"""Scripts and terminal commands against real nodes."""

import json
import os
import signal
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from rssa_mpc_ros.client import Drone, FlightError
from support.interfaces import environment_with
from support.lab import BRIEF, LATCHED, POSES, child
from support.shared import ROOT

QUICK = "sim:=true", *POSES, "simulator.mocap_rate:=50"


def xyz(message):
    return [getattr(message.pose.position, axis) for axis in "xyz"]


def rssa_mpc(*words):
    command = sys.executable, "-m", "rssa_mpc_ros", *map(str, words)
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=120)
    return done.returncode, done.stdout + done.stderr


def test_the_first_example(lab):
    arrived = lab.listen(PoseStamped, "rssa_mpc/arrived")
    ended = lab.listen(PoseStamped, "rssa_mpc/trajectory_ended")
    near = "simulator.start:=[1, 1.25, 0]", "shape.centre:=[1, 1.4, 1.5]"
    lab.fly(*QUICK, *near, "shape.size:=0.1", "shape.lap_seconds:=4")
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    assert lab.start(sys.executable, "examples/first_flight.py").wait(120) == 0
    assert "The mode is idle" in lab.output()
    assert xyz(arrived[0]) == pytest.approx([1, 1.647, 1.5], abs=0.1)
    assert (len(arrived), arrived[1:]) == (2, ended)


def test_the_flight_round_a_pillar_and_changes_of_the_obstacles(lab, cli, tmp_path):
    markers = lab.listen(MarkerArray, "rssa_mpc/markers", 1)
    launch = lab.fly(
        *QUICK, f"record:={tmp_path}/bag", "obstacles:=[{min: [1, 1, 0], max: [2, 2, 1]}]"
    )
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    script = lab.start(sys.executable, "examples/round_a_pillar.py")
    lab.reaches("tracking")
    refused = lab.set("obstacles", "[{min: [-2, -1, 0], max: [2, 1, 2]}]")
    assert "obstacle 1 overlaps the space that the drone" in refused.reason
    assert "obstacle 1 is malformed" in lab.set("obstacles", "[{min: [0, 0, 0]}]").reason
    request = GetParameters.Request(names=["obstacles"])
    shown = lab.request(GetParameters, "rssa_mpc/get_parameters", request).values[0].string_value
    assert json.loads(shown) == [{"centre": [0.8, 0], "radius": 0.3, "height": 3}]
    behind = "{min: [-2.75, 1.5, 0], max: [-1.75, 2.5, 1]}"  # No plan of this flight reaches it.
    assert lab.set("obstacles", f"{shown[:-1]}, {behind}]").successful
    assert script.wait(120) == 0
    drawn = [marker for marker in markers[-1].markers if marker.ns == "obstacles"]
    assert [(each.type, each.scale.x) for each in drawn] == [(3, pytest.approx(0.6)), (1, 1)]
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(30) == 0
    report = cli("analyze", tmp_path / "bag", "--json")[1]
    assert (report["contacts"], report["nearest_obstacle"]) == ([], 1)
    assert 0 < report["min_clearance"] < 0.2
    assert cli("replay", tmp_path / "bag", "--json")[1]["identical"]


def test_the_terminal_commands_the_answers_to_parameters_and_the_gamepad(lab):
    goals = lab.listen(PoseStamped, "/a/rssa_mpc/destination", LATCHED)
    markers = lab.listen(MarkerArray, "/a/rssa_mpc/markers", 1)
    lab.fly(*QUICK, "namespace:=a", "simulator.start:=[0, -1.3, 0]")
    lab.client(SetParametersAtomically, "/a/rssa_mpc/order")
    status, text = rssa_mpc("land")
    assert (status, "There is one in /a" in text) == (1, True)
    a = "--namespace", "a"
    status, text = rssa_mpc("goto", 0, 0, 1, *a)
    assert (status, "take off first" in text) == (1, True)
    assert rssa_mpc("takeoff", *a)[0] == rssa_mpc("hold", *a)[0] == 0

    answer = lab.set("reference", [0.0, 3.0, 1.0], "/a").reason
    assert "waits for engage" in answer
    assert "will rest at (0.00, 1.65, 1.00)" in answer
    assert xyz(lab.wait(lambda: goals)[-1]) == pytest.approx([0, 1.647, 1], abs=0.001)
    assert "launch again with beta:=VALUE" in lab.set("beta", 0.02, "/a").reason
    assert "did you mean 'reference'" in lab.set("refrence", 1, "/a").reason
    malformed = SetParametersAtomically.Request()
    assert (
        "malformed"
        in lab.request(SetParametersAtomically, "/a/rssa_mpc/order", malformed).result.reason
    )

    status, text = rssa_mpc("goto", 0, -3, 1, *a)
    assert (status, "at rest at" in text, "(0.00, -1.65, 1.00)" in text) == (0, True, True)
    shown = lab.request(
        GetParameters, "/a/rssa_mpc/get_parameters", GetParameters.Request(names=["reference"])
    )
    assert list(shown.values[0].double_array_value) == [0, -3, 1]
    assert rssa_mpc("engage", *a)[0] == 0
    assert "tracking: engage was called" in rssa_mpc("watch", "--once", *a)[1]

    statuses = lab.listen(String, "/a/rssa_mpc/status")
    stick, twist = lab.node.create_publisher(Twist, "/a/rssa_mpc/teleop", 1), Twist()
    twist.linear.x = 0.5
    lab.wait(
        lambda: (
            stick.publish(twist)
            or (statuses and json.loads(statuses[-1].data)["position"][0] > 0.2)
        )
    )
    drawn = {marker.ns: marker for marker in markers[-1].markers}
    assert (drawn["mode"].text, "heading" in drawn) == ("tracking", True)
    assert drawn["trail"].points[0].z < 0.1 < drawn["trail"].points[-1].z
    assert rssa_mpc("land", *a)[1].startswith("landed at")


@pytest.mark.parametrize("how", ["SIGINT", "SIGHUP"])
def test_a_signal_lands_a_program_that_is_idle_in_rclpy(lab, how):
    """The script also reads /tf, whose message package the tests build."""
    env = environment_with("tf2_msgs")
    lab.fly(*QUICK, "config:=paper", env=env)
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    script = (
        "import rclpy; from tf2_msgs.msg import TFMessage; from rssa_mpc_ros.client import Drone\n"
        "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)  # nohup ignores it\n"
        "rclpy.init(); node, got = rclpy.create_node('mine'), []\n"
        "tf = node.create_subscription(TFMessage, '/tf', got.append, 1)\n"
        "with Drone() as drone:\n"
        "    drone.takeoff(); got.clear()\n"
        "    while len(got) < 2: rclpy.spin_once(node)\n"
        "    node.destroy_subscription(tf); t = got[-1].transforms[0]\n"
        "    up = t.transform.translation.z > 0.3\n"
        "    print('tf:', t.header.frame_id, t.child_frame_id, up, flush=True)\n"
        "    rclpy.spin(node)\n"
    )
    process = lab.start(sys.executable, "-c", script, env=env)
    lab.wait(lambda: "tf: world rssa_mpc/base_link True" in lab.output())
    process.send_signal(getattr(signal, how))
    assert process.wait(60)
    lab.reaches("idle")
    assert lab.events[-1].msg == "landed"


def test_an_exception_lands(lab):
    lab.fly(*QUICK, "config:=paper")
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    drone = Drone(timeout=30)
    drone.takeoff()
    with pytest.raises(ZeroDivisionError), drone:
        raise ZeroDivisionError
    assert (drone.mode, drone.status.reason) == ("idle", "landed")


def test_lost_mocap_and_a_dead_controller_raise_with_the_cause(lab):
    fault = "simulator.fault:=silent", "simulator.fault_time:=8", "supervisor.hover_seconds:=10"
    launcher = lab.fly(*QUICK, BRIEF, "config:=paper", *fault)
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    with Drone(land_on_error=False, timeout=30) as drone:
        drone.takeoff()
        with pytest.raises(FlightError, match=r"go_to failed: .*mocap is silent"):
            # The moves are small, since a patient flight goes on for a second without poses.
            [drone.go_to([x, 0, 0.6]) for x in (-0.9, -1) * 20]
        os.kill(child(launcher, "controller"), signal.SIGKILL)
        with pytest.raises(FlightError, match="the controller has stopped answering"):
            drone.land()


def test_without_a_flight_a_command_says_so(lab):
    status, text = rssa_mpc("takeoff")
    assert (status, "no flight is running" in text, "Traceback" in text) == (1, True, False)
    status, text = rssa_mpc("watch", "--namespace", "1 x")
    assert (status, "not a valid namespace" in text) == (2, True)
