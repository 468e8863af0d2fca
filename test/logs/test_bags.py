import contextlib
import itertools
import random
import shutil
import sqlite3

import pytest
from rosbags.highlevel import AnyReader

from rssa_mpc_ros import LogError
from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.analysis.reports.verdict import summarise
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.rosbag.topics import known_types
from rssa_mpc_ros.logs.rosbag.writer import BagWriter
from rssa_mpc_ros.sim.recorder import build, pose, put, stamp
from support.bags import body_messages, newer_body_messages, pose_messages, write_ros1, write_ros2
from support.logs import poses_of
from support.shared import shared
from support.worlds import settings


def summary(path, profile="bebop2", **choice):
    return summarise(load_flight(Recording(path, Choice(**choice)), settings(profile)))


def is_whole(found):
    assert found["min_wall_margin"] == pytest.approx(-0.06)
    assert found["mocap"]["frames"] == 1201
    return not found["cut_short"] and len(found["warnings"]) == 1  # That it holds no config.


def storage_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [*itertools.product(["MCAP", "SQLITE3"], [None, "FILE", "MESSAGE"]), ("MCAP", "STORAGE")],
)
def test_every_storage_as_folder_file_and_without_metadata(tmp_path, storage, compression):
    bag = write_ros2(tmp_path / "bag", pose_messages(), storage, compression)
    assert is_whole(summary(bag))
    assert is_whole(summary(storage_file(bag), "paper"))
    (bag / "metadata.yaml").unlink()
    assert is_whole(summary(bag))


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_ros1(tmp_path, compression):
    assert is_whole(summary(write_ros1(tmp_path / "flight.bag", compression)))


def test_a_split_bag(tmp_path):
    messages, bag = list(pose_messages()), tmp_path / "bag"
    bag.mkdir()
    for k in range(11):
        part = write_ros2(tmp_path / f"part{k}", messages[110 * k : 110 * (k + 1)])
        shutil.move(storage_file(part), bag / f"bag_{k}.mcap")
    assert is_whole(summary(bag))


def test_rigid_bodies_without_embedded_definitions(tmp_path):
    bag = write_ros2(tmp_path / "bag", body_messages(["1"]), "SQLITE3")
    with contextlib.closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    assert is_whole(summary(bag))
    writer = BagWriter(tmp_path / "empty schema")
    writer.add_topic("/rigid_bodies", "mocap4r2_msgs/msg/RigidBodies", "")
    for message in body_messages(["1"]):
        put(writer, *message)
    writer.close()
    assert is_whole(summary(tmp_path / "empty schema"))


def one_file(kind, tmp_path):
    if kind == "ROS1":
        return write_ros1(tmp_path / "flight.bag")
    return storage_file(write_ros2(tmp_path / "bag", pose_messages(), kind))


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS1"])
def test_a_truncated_file_gives_what_is_left(tmp_path, kind):
    file = one_file(kind, tmp_path)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    found = summary(file)
    assert found["cut_short"]
    assert 600 < found["mocap"]["frames"] < 1201
    assert found["min_wall_margin"] == pytest.approx(-0.06)


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ROS1"])
def test_any_damage_gives_a_report_or_a_clear_error(tmp_path, kind):
    file, draw = one_file(kind, tmp_path), random.Random(0)
    whole, outcomes = file.read_bytes(), set()
    for _ in range(25):
        data = bytearray(
            whole[: draw.choice([len(whole), draw.randrange(len(whole)), draw.randrange(99)])]
        )
        for _ in range(draw.randrange(4) if data else 0):
            data[draw.randrange(min(len(data), draw.choice([6000, 10**6])))] = draw.randrange(256)
        file.write_bytes(data)
        try:
            outcomes.add(type(summary(file)))
        except LogError:
            outcomes.add(LogError)
    assert outcomes == {dict, LogError}


def test_a_count_that_differs_from_the_metadata_is_told(tmp_path):
    bag = write_ros2(tmp_path / "bag", pose_messages())
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("message_count: 1201", "message_count: 1300"))
    assert "/drone/pose has 1201 messages, but metadata.yaml says 1300" in summary(bag)["warnings"]


def test_where_several_fit_the_option_is_named(tmp_path):
    messages = [
        *pose_messages("/a/pose"),
        *pose_messages("/b/pose", peak=1),
        *body_messages(["7", "8"]),
    ]
    bag = write_ros2(tmp_path / "bag", messages[:2402])
    with pytest.raises(LogError, match=r"/a/pose, /b/pose: choose one with --pose-topic"):
        summary(bag)
    assert summary(bag, pose_topic="b/pose")["min_wall_margin"] == pytest.approx(0.8)
    bag = write_ros2(tmp_path / "bodies", messages[2402:])
    with pytest.raises(LogError, match="'7', '8': choose one with --body"):
        summary(bag)
    assert is_whole(summary(bag, body="7"))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_without_poses_lists_its_true_counts(cli, storage):
    status, text = cli("analyze", shared(f"data/rosbag2_talker_{storage}"))
    assert status == 2
    assert "has no poses" in text
    assert "/topic (std_msgs/msg/String): 10 messages" in text
    assert "/rosout (rcl_interfaces/msg/Log): 10 messages" in text


def test_a_real_ros1_bag_gives_a_report(cli, tmp_path):
    status, found = cli("analyze", shared("data/repeated_poses_ros1.bag"), "--out", "out", "--json")
    assert (status, found["mocap"]["frames"], found["cut_short"]) == (0, 1867, False)
    assert found["mocap"]["repeated"] == pytest.approx(0.3 * 1867, rel=0.2)
    assert (tmp_path / "out/report.html").exists()


def test_our_bag_opens_in_another_reader_by_its_own_definitions(tmp_path):
    writer = BagWriter(tmp_path / "bag")
    for message in body_messages(["1"]):
        put(writer, *message)
    writer.close()
    with AnyReader([tmp_path / "bag"]) as reader:
        read = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
    assert max(message.rigidbodies[0].pose.position.y for message in read) == pytest.approx(1.86)
    with pytest.raises(LogError, match="never overwritten"):
        BagWriter(tmp_path / "bag")


@pytest.mark.parametrize("little_endian", [True, False])
def test_a_body_is_found_among_any_names_and_markers(tmp_path, little_endian):
    draw = random.Random(0)
    kind = "mocap4r2_msgs/msg/RigidBodies"
    point = build("geometry_msgs/Point", 1.0, 2.0, 3.0)

    def body(name, numbers):
        names = ["m" * draw.randrange(9) for _ in range(draw.randrange(4))]
        markers = [build("mocap4r2_msgs/Marker", 1, 2, name, point) for name in names]
        return build("mocap4r2_msgs/RigidBody", name, markers, pose(numbers))

    poses = [[draw.random() for _ in range(7)] for _ in range(200)]
    writer = BagWriter(tmp_path / "bag")
    writer.add_topic("/rigid_bodies", kind, "")
    for k, numbers in enumerate(poses):
        head = build("std_msgs/Header", stamp(k / 7), "f" * draw.randrange(9))
        others = [body("é" * draw.randrange(9), [0.0] * 7) for _ in range(k % 4)]
        message = build("mocap4r2_msgs/RigidBodies", head, k, [*others, body("drone", numbers)])
        data = known_types().serialize_cdr(message, kind, little_endian=little_endian)
        writer.write("/rigid_bodies", k / 7, bytes(data))
    writer.close()
    track = Recording(tmp_path / "bag", Choice(body="drone")).track(settings())
    assert track.raw[:, 2:].tolist() == poses


def test_the_second_version_of_named_poses_is_read(tmp_path):
    sent = newer_body_messages("motion_capture_tracking_interfaces", range(5), "NamedPoseArrayV2")
    poses = poses_of(write_ros2(tmp_path / "bag", sent), body="drone")
    assert (len(poses.raw) - len(poses.time), poses.position[:, 1].max()) == (5, 1.86)
