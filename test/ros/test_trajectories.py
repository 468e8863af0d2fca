"""Paths over real ROS: by parameter and by message."""

import math
import os
import signal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from geometry_msgs.msg import PoseStamped, Transform, Twist
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from support.lab import LATCHED, POSES, child


def trajectory(*rows, frame="world", yaw=0.0):
    message = MultiDOFJointTrajectory(joint_names=["base_link"])
    message.header.frame_id = frame
    for seconds, *place in rows:
        pose, after = Transform(), Duration(seconds=seconds).to_msg()
        pose.translation.x, pose.translation.y, pose.translation.z = map(float, place)
        pose.rotation.z, pose.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        point = MultiDOFJointTrajectoryPoint(transforms=[pose], time_from_start=after)
        point.velocities = [Twist()]
        message.points.append(point)
    return message


def value(lab, name):
    request = GetParameters.Request(names=[name])
    found = lab.request(GetParameters, "/rssa_mpc/get_parameters", request).values[0]
    return found.string_value or list(found.double_array_value) or found.double_value


def test_an_eight_by_parameter_and_a_line_by_message_record_and_replay(lab, cli, tmp_path):
    drone, shown = lab.drone([0, 0, 1]), lab.listen(PathMessage, "rssa_mpc/path", LATCHED)
    paths = lab.node.create_publisher(MultiDOFJointTrajectory, "rssa_mpc/trajectory", 1)
    launcher = lab.fly(*POSES, "config:=close", f"record:={tmp_path / 'bag'}")
    lab.begin("engage")
    for name, given in (("centre", "[0, 0, 1]"), ("size", 0.4), ("lap_seconds", 8)):
        assert lab.set(f"shape.{name}", given).successful
    assert lab.set("trajectory", "eight").successful
    lab.wait(lambda: "at the end of the trajectory" in lab.output(), 60)
    assert np.abs(drone.path).max(axis=0)[:2] == pytest.approx([0.4, 0.2], abs=0.12)
    assert max(pose.pose.position.x for pose in shown[0].poses) == pytest.approx(0.4, abs=0.01)

    paths.publish(trajectory([0, 0, 0, 1], [2, 0.4, 0, 1], yaw=0.5))
    lab.wait(lambda: math.dist(drone.position, (0.4, 0, 1)) < 0.08 and drone.yaw > 0.4)
    assert lab.call("land").success
    lab.reaches("idle")
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(20) == 0
    status, replayed = cli("replay", tmp_path / "bag", "--json")
    assert (status, replayed["identical"], replayed["warnings"]) == (0, True, [])
    assert cli("analyze", tmp_path / "bag", "--json")[1]["path"]["rms_error"] < 0.1


def test_what_is_refused_leaves_the_old_target(lab, tmp_path):
    shown = lab.listen(PathMessage, "rssa_mpc/path", LATCHED)
    paths = lab.node.create_publisher(MultiDOFJointTrajectory, "rssa_mpc/trajectory", 1)
    goals = lab.node.create_publisher(PoseStamped, "goal_pose", 1)
    lab.run_node("controller", *POSES, "trajectory:=circle", "yaw.from_goals:=true")
    (tmp_path / "bad.csv").write_text("t,x,y,z\n0,0,0,1\n1,nan,0,1\n")
    for name, given, cause in (
        ("trajectory", str(tmp_path / "bad.csv"), "line 3: x is"),
        ("trajectory", "eigth", "did you mean 'eight'"),
        ("trajectory", "", "call hold"),
        ("shape.laps", -1, "must lie between"),
        ("reference_yaw", 90, "must lie between"),
    ):
        result = lab.set(name, given)
        assert not result.successful
        assert cause in result.reason
    lab.wait(lambda: paths.get_subscription_count() and goals.get_subscription_count())
    tomorrow = trajectory([0, 0, 0, 1])
    tomorrow.header.stamp = (lab.node.get_clock().now() + Duration(seconds=86_400)).to_msg()
    for message, cause in (
        (trajectory([1, 0, 0, 1], [1, 1, 0, 1]), "points[1]: times must rise"),
        (trajectory([0, 0, 0, 1], frame="base_link"), "its frame is 'base_link'"),
        (tomorrow, "do the clocks agree"),
    ):
        paths.publish(message)
        lab.wait(lambda cause=cause: cause in lab.output())
    assert (value(lab, "trajectory"), len(lab.wait(lambda: shown))) == ("circle", 1)

    goal = PoseStamped()
    goal.pose.position.z, goal.pose.orientation.z, goal.pose.orientation.w = 1.0, 1.2, 1.6
    goals.publish(goal)
    lab.wait(lambda: not shown[-1].poses)
    assert (value(lab, "reference"), value(lab, "trajectory")) == ([0, 0, 1], 0)
    assert value(lab, "reference_yaw") == pytest.approx(2 * math.atan2(0.6, 0.8))
    assert lab.set("shape.size", 2).successful
    assert lab.set("trajectory", "circle").successful
    lab.wait(lambda: "the trajectory leaves the usable arena on y" in lab.output())
    assert not value(lab, "reference")


def test_the_flight_goes_on_and_can_be_held_while_the_worker_is_stuck(lab):
    lab.drone([0, 0, 1])
    journal = lab.listen(String, "rssa_mpc/journal")
    launcher = lab.fly(*POSES)
    lab.begin("engage")
    controller = child(launcher, "controller")
    worker = int(Path(f"/proc/{controller}/task/{controller}/children").read_text())
    client = lab.client(SetParameters, "/rssa_mpc/set_parameters")
    os.kill(worker, signal.SIGSTOP)
    try:
        calls = []
        for name, given in (("trajectory", "circle"), ("reference", [0.2, 0.0, 1.0])):
            message = Parameter(name, value=given).to_parameter_msg()
            calls.append(client.call_async(SetParameters.Request(parameters=[message])))
        ticks = len(journal)
        lab.wait(lambda: len(journal) > ticks + 10)
        assert lab.call("hold").success
        assert not any(call.done() for call in calls)
    finally:
        os.kill(worker, signal.SIGCONT)
    lab.wait(lambda: all(call.done() for call in calls))
    assert all(call.result().results[0].successful for call in calls)
    assert (value(lab, "reference"), value(lab, "trajectory")) == ([0.2, 0, 1], 0)
    stat = Path(f"/proc/{worker}/stat")
    os.kill(controller, signal.SIGKILL)
    lab.wait(lambda: has_ended(stat))


def has_ended(stat):
    try:
        return ") Z" in stat.read_text()
    except OSError:
        return True
