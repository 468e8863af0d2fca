"""Which of a bag's topics are the drone's, and which of its files are one flight."""

import re
import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rssa_mpc_ros import LogError
from rssa_mpc_ros.logs import Choice, Recording, find_flights
from rssa_mpc_ros.logs.rosbag import topics
from support.logs import arc, assert_is, poses_of, write_bag
from support.worlds import settings

T, DRONE = arc(2.5, noise=1e-4)
KINDS = ["Odometry", "TransformStamped", "PoseWithCovarianceStamped", "TFMessage", "Pose"]


@pytest.fixture
def bag(tmp_path):
    return lambda topics, name="bag": write_bag(tmp_path / name, topics)


@pytest.mark.parametrize("name", ["bag", "flight.bag"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_type_gives_the_same_poses(bag, kind, name):
    turned = np.column_stack([DRONE, Rotation.from_euler("z", T[:, None] / 5).as_quat()])
    poses = poses_of(bag({"/tf" if kind == "TFMessage" else "/a": (kind, T, turned)}, name))
    assert_is(poses, T, DRONE)
    np.testing.assert_allclose(poses.yaw, T / 5, atol=1e-9)


def test_a_chain_is_composed_up_to_its_root(bag):
    """A static turn, a slow drift, the moving drone and a static camera."""
    turn = Rotation.from_euler("z", 1.0)
    drift = np.outer(T, [0.01, 0, 0])
    inner = turn.inv().apply(DRONE - [1, 0, 0]) - drift
    path = bag(
        {
            ("/tf_static", "world", "map"): ("TFMessage", [0], [[1, 0, 0, *turn.as_quat()]]),
            ("/tf", "/map", "/odom"): ("TFMessage", T[::30], drift[::30]),
            ("/tf", "odom", "base_link"): ("TFMessage", T, inner),
            ("/tf", "base_link", "camera_pan"): ("TFMessage", T[::3], [[0, 0, 0.1]] * len(T[::3])),
            ("/tf", "camera_pan", "tag"): ("TFMessage", T[::3], -DRONE[::3]),
        }
    )
    poses = poses_of(path)
    assert (poses.body, poses.yaw[7]) == ("base_link", pytest.approx(1.0))
    assert_is(poses, T, DRONE)
    assert_is(poses_of(path, body="/camera_pan"), T, np.add(DRONE, [0, 0, 0.1]))
    with pytest.raises(LogError, match=r"no frame 'dorne'.*'base_link', 'camera_pan'"):
        poses_of(path, body="dorne")


def test_a_frame_with_two_parents_is_two_bodies(bag):
    links = {("/tf", "world", "cf"): DRONE, ("/tf", "odom", "cf"): DRONE / 2}
    path = bag({key: ("TFMessage", T, rows) for key, rows in links.items()})
    with pytest.raises(LogError, match="--body odom:cf"):
        poses_of(path, body="cf")
    assert_is(poses_of(path, body="world:cf"), T, DRONE)


def test_a_loop_of_frames_is_named(bag):
    path = bag({("/tf", *edge): ("TFMessage", T, DRONE) for edge in ("ab", "ba")})
    with pytest.raises(LogError, match="lies in a loop"):
        poses_of(path, body="a")


INSIDE, DRIFTING = arc(1.5)[1], (DRONE - DRONE[0]) * 0.9
GOALS = np.repeat(INSIDE[::60], 60, axis=0)[: len(T)]
CLEAR = {
    "a mavros setpoint": ("/mavros/setpoint_position/local", "PoseStamped", INSIDE, "/a/odom"),
    "a camelCase one": ("/ctrl/desiredPose", "PoseStamped", INSIDE, "/a/odom"),
    "a short one": ("/pose_ref", "PoseStamped", INSIDE, "/a/odom"),
    "goals by any name": ("/next", "PoseStamped", GOALS, "/a/odom"),
    "onboard odometry": ("/bebop/odom", "Odometry", DRIFTING, "/drone/pose"),
    "an estimate beside mocap": ("/slam/pose", "PoseStamped", DRIFTING, "/vicon/b2/odom"),
    "a copy on /tf": ("/tf", "TFMessage", DRONE, "/bebop/odom"),
    "a copy": ("/b/odom", "Odometry", DRONE, "/a/pose"),
}


@pytest.mark.parametrize("case", CLEAR)
def test_the_drone_is_told_from(bag, case):
    other, kind, rows, ours = CLEAR[case]
    drone = ("Odometry" if ours.endswith("odom") else "PoseStamped", T, DRONE)
    recording = Recording(bag({other: (kind, T, rows), ours: drone}), Choice())
    assert recording.poses(settings()).topic == ours
    assert other in "".join(recording.warnings)


DOUBTFUL = {
    "a setpoint by a plain name": {"/a/pose": ("PoseStamped", INSIDE), "/b": ("Odometry", DRONE)},
    "one beside odom": {"/a/pose": ("PoseStamped", INSIDE), "/bebop/odom": ("Odometry", DRONE)},
    "a setpoint alone": {"/command/pose": ("PoseStamped", DRONE)},
    "a near copy": {"/a": ("PoseStamped", DRONE * 0.99), "/b": ("Odometry", DRONE)},
    "mocap of something else": {
        "/vrpn_client_node/cart/pose": ("PoseStamped", np.outer(np.sin(T / 3) ** 8, [1, 0, 0])),
        "/uav/odom": ("Odometry", DRONE),
    },
    "two frames": {
        ("/tf", "world", "wand"): ("TFMessage", INSIDE),
        ("/tf", "world", "drone"): ("TFMessage", DRONE),
    },
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_a_doubt_is_refused_with_flags_that_work(bag, case):
    path = bag({name: (kind, T, rows) for name, (kind, rows) in DOUBTFUL[case].items()})
    with pytest.raises(LogError, match="choose one with --pose-topic") as refusal:
        poses_of(path)
    tops = []
    for flags in re.findall(r"\n  (--pose-topic .*?)  \(", str(refusal.value)):
        choice = dict(zip(("pose_topic", "body"), shlex.split(flags)[1::2], strict=False))
        tops.append(poses_of(path, **choice).position[:, 1].max())
    assert len(tops) == len(DOUBTFUL[case])
    assert max(tops) == pytest.approx(2.5, abs=1e-3)


def test_a_body_picks_its_topic(bag):
    paths = {"/vrpn_mocap/a/pose": INSIDE, "/vrpn_mocap/b/pose": DRONE}
    path = bag({name: ("PoseStamped", T, rows) for name, rows in paths.items()})
    assert_is(poses_of(path, body="b"), T, DRONE)


def test_what_makes_a_verdict_doubtful_is_said(bag):
    y_up = DRONE[:, [0, 2, 1]] * [1, 1, -1]
    recording = Recording(bag({"/bebop/odom": ("Odometry", T, y_up)}), Choice())
    recording.poses(settings())
    drift, axis = recording.warnings
    assert "own estimate" in drift
    assert "--set up_axis=y" in axis


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["/mavros/local_position/velocity_local"], None),
        (["/mavros/setpoint_velocity/cmd_vel"], None),
        (["/vrpn_client_node/a/twist", "/drone/vel"], None),
        (["/a/cmd_vel", "/b/cmd_vel"], None),
        (["/drone/vel", "/drone/command"], "/drone/command"),
        (["/joy/cmd_vel", "/bebop/cmd_vel"], "/bebop/cmd_vel"),
    ],
)
def test_only_a_command_is_taken_for_one(bag, names, chosen):
    path = bag(dict.fromkeys(names, ("TwistStamped", T[:3], DRONE[:3])))
    if chosen:
        assert Recording(path, Choice()).inputs().source == chosen
    else:
        with pytest.raises(LogError, match=f"--command-topic {names[0]}"):
            Recording(path, Choice()).inputs()
    assert Recording(path, Choice(command_topic=names[0])).commands().shape == (3, 5)


def part(start, rows=slice(None)):
    return {"/pose": ("PoseStamped", T[rows] + start, DRONE[rows])}


def test_pieces_are_one_flight_and_separate_bags_are_several(bag, tmp_path):
    for k in range(11):  # As `rosbag record --split -o` names them.
        bag(part(0, slice(28 * k, 28 * (k + 1))), f"lab_2020-01-01-10-00-{k:02}_{k}.bag")
    for name, start in (("run_1.bag", 100), ("run_2.bag", 120), ("run_3.bag", 120), ("ros2", 0)):
        bag(part(start), name)
    flights = find_flights([tmp_path])
    assert [len(flight.pieces) for flight in flights] == [11, 0, 0, 0, 0]
    for flight in flights:
        recording = Recording(flight.path, Choice(), pieces=flight.pieces)
        assert_is(recording.poses(settings()), T, DRONE)
    assert len(find_flights(sorted(tmp_path.glob("lab_*")))) == 1
    with pytest.raises(LogError, match="holds 5 flights"):
        Recording(tmp_path, Choice())


def test_a_folders_flights_are_compared_and_other_bags_left_out(bag, cli, tmp_path):
    (tmp_path / "day").mkdir()
    bag({"/pose": ("PoseStamped", *arc(1.5))}, "day/a.bag")
    bag({"/cmd_vel": ("Twist", T, DRONE)}, "day/b.bag")
    bag(part(3600), "day/c.bag")
    status, found = cli("analyze", "day", "--config", "bebop2", "--json")
    margins = {flight["bag"]: flight["min_wall_margin"] for flight in found["flights"]}
    assert (status, margins) == (1, pytest.approx({"a.bag": 0.3, "c.bag": -0.7}, abs=1e-3))
    assert "left out: day/b.bag has no poses" in found["flights"][-1]["warnings"]


@pytest.mark.parametrize(("name", "gib"), [("a.bag", 16), ("a.csv", 1), ("a.mat", 1)])
def test_a_file_over_the_limit_is_refused_unread(tmp_path, name, gib):
    with (tmp_path / name).open("wb") as file:
        file.truncate(gib * 2**30 + 1)
    with pytest.raises(LogError, match=f"size limit of {gib} GiB"):
        poses_of(tmp_path / name)


def test_too_many_poses_for_memory_are_refused(bag, monkeypatch):
    monkeypatch.setattr(topics, "MAX_KEPT_BYTES", 1000)
    with pytest.raises(LogError, match="which is the limit"):
        poses_of(bag(part(0)))
