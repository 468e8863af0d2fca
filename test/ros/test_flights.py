"""Whole flights through real processes. They run on the wall clock, so their bounds are wide."""

import os
import signal
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, Vector3Stamped
from nav_msgs.msg import Odometry, Path
from visualization_msgs.msg import MarkerArray

from support.interfaces import environment_with
from support.lab import POSES
from support.shared import ROOT


def near(position, target, distance=0.1):
    return np.linalg.norm(np.subtract(position, target)) < distance


def test_a_flight_from_yaw_2_with_the_injector_records_and_replays(lab, cli, tmp_path):
    drone = lab.drone([-1, 0, 0], yaw=2.0)
    injected = lab.listen(Vector3Stamped, "disturbance/injected")
    diagnostics = lab.listen(DiagnosticArray, "/diagnostics")
    launcher = lab.fly(*POSES, "disturbance:=0.015", f"record:={tmp_path / 'bag'}")
    lab.wait(lambda: len(diagnostics) >= 2)
    assert drone.commands == drone.takeoffs == []
    lab.insist("takeoff")
    lab.reaches("tracking")

    assert lab.set("reference", "[0, 1, 1.5]").successful
    lab.wait(lambda: near(drone.position, (0, 1, 1.5)))
    assert not lab.set("reference", [np.nan, 0.0, 1.0]).successful
    markers, plans = (
        lab.listen(MarkerArray, "rssa_mpc/markers"),
        lab.listen(Path, "rssa_mpc/prediction"),
    )
    goal = PoseStamped()
    goal.pose.position.x, goal.pose.position.y = 1.0, 2.5
    goals = lab.node.create_publisher(PoseStamped, "goal_pose", 1)
    lab.wait(goals.get_subscription_count)
    lab.wait(lambda: goals.publish(goal) or time.sleep(0.3) or near(drone.position, (1, 1.64, 1.5)))
    assert max(position[1] for position in drone.path) < 1.8
    assert drone.yaw == pytest.approx(2, abs=0.1)
    assert len(plans[-1].poses) == 11
    shown = {"drone", "arena", "tightened arena", "tube", "reference", "steady state"}
    assert {marker.ns for marker in markers[-1].markers} == shown
    status = {s.name.partition(": ")[2]: s.message for s in diagnostics[-1].status}
    assert status["mode"].startswith("tracking")
    assert "% of the bound" in status["disturbance"]

    assert lab.call("land").success
    lab.reaches("idle")
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(20) == 0
    assert len(drone.takeoffs) == 1
    assert np.median(np.diff([sent for sent, _ in drone.commands])) < 0.055
    assert not lab.node.count_publishers("bebop/reset")
    w = np.abs([(m.vector.x, m.vector.y, m.vector.z) for m in injected]) * [
        1.08982,
        1.40953,
        0.292295,
    ]
    assert 0.008 < w.max(axis=0).min() <= w.max() <= 0.015

    status, replayed = cli("replay", tmp_path / "bag", "--json")
    assert (status, replayed["identical"], replayed["warnings"]) == (0, True, [])
    assert replayed["steps"] > 20
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert (status, report["warnings"]) == (0, [])
    assert report["min_wall_margin"] == pytest.approx(
        1.8 - max(p[1] for p in drone.path), abs=0.005
    )


@pytest.mark.parametrize("package", ["mocap4r2_msgs", "mocap_msgs", "mocap_interfaces"])
def test_rigid_bodies_with_y_up_and_a_numeric_id(lab, cli, request, tmp_path, package):
    env = environment_with(package, request.config.cache.mkdir("interfaces"))
    drone = lab.drone([0, 0, 1], yaw=-1.0)
    lab.start(sys.executable, ROOT / "test/support/bridge.py", package, env=env)
    arguments = (
        "body:=1",
        "up_axis:=y",
        "reference:=[0.5, -0.7, 1.4]",
        f"record:={tmp_path / 'bag'}",
    )
    launcher = lab.fly(*arguments, env=env)
    lab.insist("engage")
    lab.wait(lambda: near(drone.position, (0.5, -0.7, 1.4)))
    launcher.terminate()
    assert launcher.wait(20) == 0
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert (status, report["body"], report["warnings"]) == (0, "1", [])
    assert near(report["final_position"], drone.position)


def test_two_simulated_drones_keep_to_their_namespaces(lab):
    flights = {
        "/a": (("simulator.plant:=delft", "disturbance:=0.015"), [1.0, 2.0, 1.5], (1, 1.64, 1.5)),
        "/b": (("config:=paper",), [-1, -1, 1], (-1, -1, 1)),
    }
    seen = {space: lab.listen(Odometry, f"{space}/rssa_mpc/odometry") for space in flights}

    def path(space):
        return [(p.x, p.y, p.z) for p in (m.pose.pose.position for m in list(seen[space]))]

    for space, (arguments, _, _) in flights.items():
        lab.fly("sim:=true", f"namespace:={space}", *arguments)
    for space, (_, reference, _) in flights.items():
        assert lab.set("reference", reference, space).successful
    for space in flights:
        lab.insist("takeoff", space)
    for space, (_, _, rest) in flights.items():
        lab.wait(lambda s=space, r=rest: time.sleep(0.2) or all(near(p, r) for p in path(s)[-40:]))
    assert max(y for _, y, _ in path("/a")) < 1.8
    for space in flights:
        for name in ("rssa_mpc", "guard", "simulator"):
            used = lab.node.get_publisher_names_and_types_by_node(name, space)
            used += lab.node.get_subscriber_names_and_types_by_node(name, space)
            foreign = {topic for topic, _ in used if not topic.startswith(f"{space}/")}
            assert foreign <= {"/rosout", "/parameter_events", "/diagnostics"}


def test_a_pilot_takes_over_until_engage(lab):
    drone = lab.drone([0, 0, 1])
    pilot, stick = lab.node.create_publisher(Twist, "pilot/cmd_vel", 1), Twist()
    stick.linear.z = 0.07
    lab.fly(*POSES, "reference:=[0, 0, 1.2]")
    lab.insist("engage")
    # Engage reaches the guard with the next tick, and would undo a stick that came before it.
    lab.wait(lambda: drone.commands and pilot.get_subscription_count())
    pilot.publish(stick)
    lab.reaches("pilot")
    time.sleep(1)
    commands = [values for _, values in drone.commands]
    assert set(commands[commands.index((0, 0, 0.07, 0)) + 1 :]) == {(0, 0, 0, 0)}
    lab.insist("engage")
    lab.wait(lambda: any(drone.commands[-1][1]))
    assert not drone.lands


def test_the_demo(lab, tmp_path):
    demo = lab.start(sys.executable, "-m", "rssa_mpc_ros", "demo", "--out", tmp_path / "demo")
    assert demo.wait(120) == 0
    flight = np.genfromtxt(tmp_path / "demo/flight.csv", delimiter=",", names=True)
    rest = [flight[f"state_p{axis}"][-20:].mean() for axis in "xyz"]
    assert rest == pytest.approx([1, 1.76, 1.5], abs=0.03)
    assert flight["state_py"].max() < 1.8
    assert os.path.getsize(tmp_path / "demo/tracking.png") > 10_000
