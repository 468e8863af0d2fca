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
from rclpy.duration import Duration
from std_msgs.msg import Empty
from visualization_msgs.msg import MarkerArray

from rssa_mpc_ros.logs.rosbag.topics import read_bag
from support.interfaces import BRIDGES, environment_with
from support.lab import BRIEF, POSES
from support.shared import ROOT


def near(position, target, distance=0.1):
    return np.linalg.norm(np.subtract(position, target)) < distance


def test_a_flight_from_yaw_2_with_the_injector_records_and_replays(lab, cli, tmp_path):
    drone = lab.drone([-1, 0, 0], yaw=2.0, rate=120)
    injected = lab.listen(Vector3Stamped, "disturbance/injected")
    diagnostics = lab.listen(DiagnosticArray, "/diagnostics")
    launcher = lab.fly(*POSES, "disturbance:=0.015", f"record:={tmp_path / 'bag'}")
    lab.wait(lambda: len(diagnostics) >= 2)
    assert drone.commands == drone.takeoffs == []
    lab.begin("takeoff")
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
    estimates = lab.listen(Odometry, "rssa_mpc/odometry")
    goals.publish(goal)  # Once, and gone soon after, as `ros2 topic pub --once` does it.
    assert goals.wait_for_all_acked(Duration(seconds=10))
    lab.node.destroy_publisher(goals)
    lab.wait(lambda: near(drone.position, (1, 1.65, 1.5)))
    fastest = max(estimates, key=lambda m: abs(m.twist.twist.linear.y))
    assert (fastest.header.frame_id, fastest.child_frame_id) == ("world", "base_link")
    # With the nose at 2 rad, a move toward +x and +y is mostly to the right.
    assert fastest.twist.twist.linear.y < -0.3
    assert max(position[1] for position in drone.path) < 1.8
    assert drone.yaw == pytest.approx(2, abs=0.1)
    assert len(plans[-1].poses) == 11
    shown = {"drone", "arena", "tightened arena", "tube", "reference", "steady state"}
    shown |= {"heading", "trail", "mode"}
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

    assert read_bag(tmp_path / "bag", lambda _: False).topics["/recorded/goal_pose"].count == 1
    status, replayed = cli("replay", tmp_path / "bag", "--json")
    assert (status, replayed["identical"], replayed["warnings"]) == (0, True, [])
    assert replayed["steps"] > 20
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert (status, report["warnings"], report["origin"]) == (0, [], "external")
    assert report["min_wall_margin"] == pytest.approx(
        1.8 - max(p[1] for p in drone.path), abs=0.005
    )


@pytest.mark.parametrize(
    "bridge", [*BRIDGES, "motion_capture_tracking_interfaces NamedPoseArrayV2"]
)
def test_rigid_bodies_with_y_up_and_a_numeric_id(lab, cli, tmp_path, bridge):
    """The bridge waits for a subscriber. Beside the second kind, the first is installed too."""
    package, *kind = bridge.split()
    env = environment_with(package, *["mocap4r2_msgs"] * (package == "mocap_msgs"))
    drone = lab.drone([0, 0, 1], yaw=-1.0)
    lab.start(sys.executable, ROOT / "test/support/bridge.py", package, *kind, env=env)
    arguments = (
        "body:=1",
        "up_axis:=y",
        "reference:=[0.5, -0.7, 1.4]",
        f"record:={tmp_path / 'bag'}",
    )
    launcher = lab.fly(*arguments, env=env)
    lab.begin("engage")
    lab.wait(lambda: near(drone.position, (0.5, -0.7, 1.4)))
    if cause := {
        "mocap4r2_interfaces": "not tracked",
        "motion_capture_tracking_interfaces": "no poses of body",
    }.get(package):
        drone.mocap = "lost"
        lab.wait(lambda: cause in lab.events[-1].msg)
        drone.mocap = "healthy"
    launcher.terminate()
    assert launcher.wait(20) == 0
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert (status, report["body"], report["warnings"]) == (3 if cause else 0, "1", [])
    assert near(report["final_position"], drone.position)


def test_two_rehearsals_keep_to_their_namespaces_and_never_reach_a_driver(lab):
    """/a has a listener. /b has a driver that only subscribes, as behind ros1_bridge."""
    heard = lab.listen(Twist, "/a/bebop/cmd_vel")
    kinds = {"cmd_vel": Twist, "takeoff": Empty, "land": Empty}
    driver = [lab.listen(kind, f"/b/bebop/{name}") for name, kind in kinds.items()]
    flights = {
        "/a": (("simulator.plant:=delft", "disturbance:=0.015"), [1.0, 2.0, 1.5], (1, 1.65, 1.5)),
        "/b": (("config:=paper",), [-1, -1, 1], (-1, -1, 1)),
    }
    seen = {space: lab.listen(Odometry, f"{space}/rssa_mpc/odometry") for space in flights}

    def path(space):
        return [(p.x, p.y, p.z) for p in (m.pose.pose.position for m in list(seen[space]))]

    for space, (arguments, _, _) in flights.items():
        lab.fly("sim:=true", BRIEF, f"namespace:={space}", *arguments)
    for space, (_, reference, _) in flights.items():
        assert lab.set("reference", reference, space).successful
    for space in flights:
        lab.begin("takeoff", space)
    for space, (_, _, rest) in flights.items():
        lab.wait(lambda s=space, r=rest: time.sleep(0.2) or all(near(p, r) for p in path(s)[-40:]))
    assert max(y for _, y, _ in path("/a")) < 1.8
    for space in flights:
        for name in ("rssa_mpc", "guard", "simulator"):
            used = lab.node.get_publisher_names_and_types_by_node(name, space)
            used += lab.node.get_subscriber_names_and_types_by_node(name, space)
            foreign = {topic for topic, _ in used if not topic.startswith(f"{space}/")}
            assert foreign <= {"/rosout", "/parameter_events", "/diagnostics"}
    assert any(twist.linear.x > 0.05 for twist in heard)
    assert lab.call("land", "/b").success
    lab.wait(lambda: path("/b")[-1][2] < 0.9)
    assert driver == [[], [], []]


def test_a_driver_that_starts_during_a_rehearsal_ends_the_echo(lab):
    """It also flies on the newer rigid bodies, and with bebop_autonomy's battery and state."""
    env = environment_with("mocap4r2_interfaces", "bebop_msgs")
    diagnostics, heard = (
        lab.listen(DiagnosticArray, "/diagnostics"),
        lab.listen(Twist, "bebop/cmd_vel"),
    )
    lab.fly("sim:=true", BRIEF, "simulator.driver:=autonomy", "simulator.battery:=55", env=env)
    lab.begin("takeoff")
    lab.wait(lambda: heard)
    kinds = {"cmd_vel": Twist, "takeoff": Empty, "land": Empty}
    driver = [lab.listen(kind, f"bebop/{name}") for name, kind in kinds.items()]
    lab.reaches("tracking")
    assert "lab may be a real driver" in lab.output()
    assert not lab.node.count_publishers("bebop/cmd_vel")
    wanted = {"battery_percent": "55", "flying_state": "flying"}
    lab.wait(lambda: {pair.key: pair.value for pair in diagnostics[-1].status[-1].values} == wanted)
    assert lab.call("land").success
    time.sleep(1)
    assert driver[1:] == [[], []]


def test_a_pilot_takes_over_until_engage(lab):
    drone = lab.drone([0, 0, 1])
    pilot, stick = lab.node.create_publisher(Twist, "pilot/cmd_vel", 1), Twist()
    stick.linear.z = 0.07
    lab.fly(*POSES, BRIEF, "reference:=[0, 0, 1.2]")
    lab.wait(pilot.get_subscription_count)
    lab.begin("engage")
    pilot.publish(stick)
    lab.reaches("pilot")
    time.sleep(1)
    commands = [values for _, values in drone.commands]
    assert set(commands[commands.index((0, 0, 0.07, 0)) + 1 :]) == {(0, 0, 0, 0)}
    assert lab.call("engage").success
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
    assert "SIMULATED over ROS" in (tmp_path / "demo/report.html").read_text(encoding="utf-8")
