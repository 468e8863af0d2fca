import math
import os
import sys
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from geometry_msgs.msg import PointStamped, PoseStamped, Twist
from rcl_interfaces.msg import Parameter as Message
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, String

from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.ros.base.environment import LAUNCHER_VARIABLE
from support.lab import BRIEF, LATCHED, POSES


def test_parameters_from_a_ros_file_and_from_ros2_param_set(lab, tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {profile: paper, mocap_type: pose, body: 1, max_tilt_deg: 15,"
        " up_axis: y}"
    )
    lab.start(
        sys.executable, "-m", "rssa_mpc_ros.ros.controller", "--ros-args", "--params-file", file
    )

    def get(name):
        request = GetParameters.Request(names=[name])
        return lab.request(GetParameters, "/rssa_mpc/get_parameters", request).values[0]

    assert (get("body").string_value, get("max_tilt_deg").double_value) == ("1", 15.0)
    assert get("up_axis").string_value == "y"
    assert list(get("limits.input").double_array_value) == [0.05, 0.05, 0.6]
    for value in ("[1, 0, 1.5]", [1, 0, 2], [1.0, 0.0, 1.25]):
        assert lab.set("reference", value).successful
    for value in ([math.nan, 0.0, 1.0], [1, 2], 3, "north", [True, True, True], None):
        result = lab.set("reference", value)
        assert not result.successful
        assert "'reference' needs" in result.reason
        assert "array(" not in result.reason
    assert list(get("reference").double_array_value) == [1.0, 0.0, 1.25]
    assert not lab.set("beta", 0.02).successful
    assert not lab.set("use_sim_time", True).successful

    names = lab.request(
        ListParameters, "/rssa_mpc/list_parameters", ListParameters.Request()
    ).result.names
    ours = [n for n in names if n not in ("use_sim_time", "start_type_description_service")]
    request = DescribeParameters.Request(names=ours)
    described = lab.request(
        DescribeParameters, "/rssa_mpc/describe_parameters", request
    ).descriptors
    assert all(entry.description for entry in described)
    assert {entry.name for entry in described if not entry.read_only} == {
        *("reference", "reference_yaw", "trajectory", "trajectory_offset"),
        *("trajectory_id", "trajectory_speed"),
        *("shape.centre", "shape.size", "shape.lap_seconds", "shape.laps"),
    }


TEXTS = "", " ", "~", "~eight.csv", "~nobody9/x", "a" * 300, "/", ".", "/dev/null", "é/\n", "%s{}"
TEXTS += "nan", "1e999", "-1", "[", "[]", "{}", "[[]]", "[{}]", "[" * 5000, "&a [*a]", "!!set {a}"
TEXTS += "9" * 5000, "[0, 0, 1]", "eight"
NUMBERS = 0, -1, 2**63 - 1, 0.5, 1e-300, 1e308, math.nan, -math.inf
LISTS = [b"a", b"b", b"c"], [True] * 3, [1, 2, 3], [1e308] * 3, [math.nan] * 3, ["a", "", "1"]
VALUES = [
    Parameter("", value=v).get_parameter_value() for v in (None, True, *TEXTS, *NUMBERS, *LISTS)
]
VALUES += [ParameterValue(type=kind) for kind in (*range(5, 11), 255)]


def test_no_value_of_any_parameter_ends_a_node(lab):
    """After each value, the parameters that a new task rewrites must still take one."""
    launcher = lab.fly("sim:=true", *POSES, "simulator.mocap_rate:=50", "trajectory_id:=1")

    def names(node):
        request = ListParameters.Request()
        return lab.request(ListParameters, f"/{node}/list_parameters", request).result.names

    def offer(node, *pairs):
        request = SetParameters.Request(parameters=[Message(name=n, value=v) for n, v in pairs])
        return lab.request(SetParameters, f"/{node}/set_parameters", request).results

    before = names("rssa_mpc")
    for name in [*before, "", "nothing"]:
        results = offer("rssa_mpc", *((name, value) for value in VALUES))
        assert len(results) == len(VALUES)
        assert all(result.successful or result.reason for result in results)
        if any(result.successful for result in results):
            assert lab.set("reference", [0, 0, 1]).successful
    for value in VALUES:
        offer("guard", *((name, value) for name in names("guard")))
    assert names("rssa_mpc") == before
    launcher.terminate()
    assert launcher.wait(30) == 0


def test_a_mistyped_parameter_stops_the_node_with_one_message(lab):
    node = lab.start(
        sys.executable, "-m", "rssa_mpc_ros.ros.controller", "--ros-args", "-p", "betta:=0.1"
    )
    assert node.wait(60) == 2
    assert "did you mean 'beta'" in lab.output()
    assert "Traceback" not in lab.output()


def refused_for(lab, *causes, service="takeoff"):
    def matches():
        answer = lab.call(service)
        assert not answer.success
        return all(cause in answer.message for cause in causes) or time.sleep(0.3)

    return lab.wait(matches)


def test_preflight_names_what_the_graph_lacks(lab):
    lab.fly(*POSES)
    assert refused_for(
        lab,
        "no poses on /truth",
        "lifecycle",
        "no driver is listening",
        "the guard node has not found the driver",
    )
    wrong = lab.node.create_publisher(PointStamped, "truth", 1)
    assert refused_for(lab, "wrong type on /truth", "PointStamped")
    lab.node.destroy_publisher(wrong)
    lab.wait(lambda: "waiting: " in lab.output())
    assert "ready" not in lab.output()


def test_nodes_started_by_hand_refuse_another_config_a_driver_and_a_late_recorder(lab):
    lab.listen(Empty, "bebop/takeoff")
    lab.node.create_publisher(PoseStamped, "/rigid_bodies", 1)
    shared = "config:=paper", "mocap_type:=pose"
    lab.run_node("simulator", *shared)
    lab.run_node("guard", *shared, "guard.land_seconds:=5")
    lab.run_node("controller", *shared, "reference:='[0, 0, 1]'", "record:=somewhere")
    assert refused_for(
        lab,
        "a real driver is running beside the simulator, or may be (lab)",
        "the guard node runs another config: guard.land_seconds is 5.0, not 2.0;",
        "a real bridge sends poses on /rigid_bodies, where the simulator must not",
        "until you have given both corners of your arena",
        "the recorder node has not written a pose",
        service="engage",
    )


def test_a_node_whose_launcher_died_while_it_started_exits(lab):
    gone = lab.start("true")
    gone.wait()
    env = os.environ | {LAUNCHER_VARIABLE: str(gone.pid)}
    assert lab.start(sys.executable, "-m", "rssa_mpc_ros.ros.guard", env=env).wait(30) == 0


def test_on_simulated_time_it_follows_the_clock_and_spares_the_real_driver(lab):
    """Plays poses and /clock at half speed, as `ros2 bag play --clock --rate 0.5` would."""
    clock = lab.node.create_publisher(Clock, "/clock", 10)
    poses = lab.node.create_publisher(PoseStamped, "truth", 10)
    real, diverted = (lab.listen(Twist, f"{prefix}bebop/cmd_vel") for prefix in ("", "replay/"))
    steps, frames = lab.listen(JointState, "rssa_mpc/step"), iter(range(10_000, 10**6))

    def play():
        pose, k = PoseStamped(), next(frames)
        pose.header.stamp.sec, pose.header.stamp.nanosec = k // 100, k % 100 * 10**7
        pose.pose.position.z, pose.pose.orientation.w = 1 + 1e-5 * (k % 5), 1.0
        clock.publish(Clock(clock=pose.header.stamp))
        poses.publish(pose)

    lab.fly(*POSES, BRIEF, "use_sim_time:=true")
    assert lab.call("engage").message.startswith("engage refused: use_sim_time is set, but no time")
    lab.node.create_timer(0.02, play)
    lab.begin("engage")
    lab.wait(lambda: len(steps) > 10)
    times = [step.header.stamp.sec + 1e-9 * step.header.stamp.nanosec for step in steps[:11]]
    assert 100 < times[0] < 200
    assert times[-1] - times[0] == pytest.approx(2.0, abs=0.11)
    assert diverted
    assert not real
    assert not lab.node.count_publishers("bebop/cmd_vel")


def test_a_burst_keeps_its_order_in_the_bag(lab, tmp_path):
    """The journal's latched history arrives at once, and a replay needs it in sequence."""
    journal = lab.node.create_publisher(String, "rssa_mpc/journal", LATCHED)
    for k in range(100):
        journal.publish(String(data=str(k)))
    parameters = "-p", "mocap_type:=pose", "-p", f"record:={tmp_path / 'bag'}"
    recorder = lab.start(
        sys.executable, "-m", "rssa_mpc_ros.ros.recorder", "--ros-args", *parameters
    )
    lab.wait(lambda: "recording to" in lab.output() and journal.get_subscription_count())
    time.sleep(3)
    recorder.terminate()
    assert recorder.wait(20) == 0
    read = list(Recording(tmp_path / "bag", Choice(), journal=True).own("rssa_mpc/journal"))
    assert [message.data for _, message in read] == [str(k) for k in range(100)]
