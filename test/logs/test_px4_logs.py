"""PX4's topics, in a ULog and in a bag: which poses are read, and what is said about them."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from rssa_mpc_ros import LogError
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim.recorder import build, header, pose
from rssa_mpc_ros.vehicles.px4.frames import SETPOINT_LAYOUT, MocapFeed
from support import exports
from support.logs import EPOCH, write_bag, write_csv
from support.worlds import settings

pytest.importorskip("pyulog")

T, P, TURNS = exports.flight(seconds=20, rate=50)
GAP = (T > 8) & (T < 11)
LOCAL, VISION = "vehicle_local_position", "vehicle_visual_odometry"
ENU = settings("px4", px4__north="y")
# Without mocap the estimate runs off, and it is reset when mocap returns.
RUN_OFF = P + np.outer(GAP * (T - 8), [0.5, 0, 0])
ESTIMATE = exports.px4_fields(T, RUN_OFF, TURNS)
ESTIMATE |= {"xy_reset_counter": 255.0 * (T < 11), "dead_reckoning": 1.0 * (GAP & (T >= 9))}


def mocap(seen=slice(None), place=P, turns=TURNS, **more):
    fields = exports.px4_fields(T, place, turns, odometry=True)
    fields |= {name: np.broadcast_to(value, len(T)) for name, value in more.items()}
    return {name: values[seen] for name, values in fields.items()}


def read(path, config=ENU, **choice):
    log = Recording(path, Choice(**choice))
    return log.poses(config), "\n".join(log.warnings)


@pytest.fixture
def ulog(tmp_path):
    def write(**topics):
        (tmp_path / "log.ulg").write_bytes(exports.ulog({LOCAL: ESTIMATE} | topics))
        return tmp_path / "log.ulg"

    return write


@pytest.mark.parametrize("topic", [VISION, "vehicle_mocap_odometry", "att_pos_mocap"])
@pytest.mark.parametrize("lost", ["absent", "NaN"])
def test_mocap_is_preferred_and_its_gap_and_the_reset_are_named(ulog, topic, lost):
    sent = mocap(~GAP) if lost == "absent" else mocap(place=np.where(GAP[:, None], np.nan, P))
    poses, notes = read(ulog(**{topic: sent}))
    np.testing.assert_allclose(poses.position, P[~GAP], atol=1e-6)
    assert (poses.topic, poses.estimated, poses.resets) == (f"/{topic}", False, ())
    assert len(poses.raw) == len(sent["timestamp"])
    assert "for 3.0 s from 8.0 s" in notes
    assert "reset at 11.0 s" in notes


def test_the_estimate_says_when_it_was_reset_and_when_it_drifted(ulog):
    poses, notes = read(ulog(**{VISION: mocap(~GAP)}), pose_topic=LOCAL)
    assert poses.estimated
    np.testing.assert_allclose(np.subtract(poses.resets, poses.time[0]), [11])
    np.testing.assert_allclose(np.subtract(poses.unaided, poses.time[0]), [[9, 11]])
    assert all(part in notes for part in ("reset at 11.0 s", "for 3.0 s from 8.0 s", "not mocap"))


def test_an_estimate_without_measurements_cannot_be_judged(ulog, cli):
    status, found = cli("analyze", ulog(), "--config", "px4", "--json")
    causes = [(round(spell["time"]), spell["cause"]) for spell in found["blind_spells"]]
    assert (status, found["estimated"]) == (3, True)
    assert (9, "the drone's estimate has no measurement of x and y") in causes


def test_mocap_that_begins_late_and_ends_early_leaves_lost_frames_at_both_ends(ulog):
    poses, notes = read(ulog(**{VISION: mocap((T >= 2) & (T <= 12))}))
    np.testing.assert_allclose(poses.raw[[0, -1], 0] - poses.time[0], [-2, 17.98])
    assert np.isnan(poses.raw[[0, -1], 2:]).all()
    assert "for 2.0 s from before the first pose, for 8.0 s from 10.0 s" in notes


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (mocap(T < 2), "covers only 10%"),
        (mocap(slice(None, None, 50)), "1 Hz only"),
        (mocap(place=P[:, [1, 0, 2]] * [1, 1, -1], pose_frame=0.0), "neither NED nor FRD"),
        (mocap(place=np.nan * P), "own estimate"),
    ],
)
def test_mocap_that_shows_too_little_is_passed_over(ulog, sent, cause):
    poses, notes = read(ulog(**{VISION: sent}))
    assert (poses.topic, poses.estimated) == (f"/{LOCAL}", True)
    assert cause in notes


def test_brief_mocap_is_still_preferred_to_an_estimate_that_nothing_else_aids(ulog):
    adrift = ESTIMATE | {"dead_reckoning": 1.0 * (T > 3)}
    assert read(ulog(**{VISION: mocap(T < 2), LOCAL: adrift}))[0].topic == f"/{VISION}"


def test_of_two_mocap_topics_the_complete_one_is_read(ulog):
    both = {VISION: mocap(pose_frame=0.0), "vehicle_mocap_odometry": mocap(T < 10)}
    assert read(ulog(**both))[0].topic == f"/{VISION}"


@pytest.mark.parametrize(("shift", "earlier"), [(-40_000, 0.04), (10**15, 0), (-(10**8), 0)])
def test_the_time_of_measurement_counts_if_it_is_on_px4s_clock(ulog, shift, earlier):
    sent = mocap(timestamp_sample=ESTIMATE["timestamp"] + shift)
    np.testing.assert_allclose(read(ulog(**{VISION: sent}))[0].time, 100 + T - earlier)


def test_a_pose_left_over_from_before_the_log_makes_no_gap(ulog):
    stamps = np.append(10**6, ESTIMATE["timestamp"][1:])
    path = ulog(**{VISION: mocap(timestamp=stamps, timestamp_sample=stamps)})
    data = path.read_bytes()
    path.write_bytes(data[:8] + struct.pack("<Q", 10**8) + data[16:])
    assert np.ptp(read(path)[0].time) < 20


@pytest.mark.parametrize("north", "xy")
def test_what_the_feeder_sent_is_turned_back_into_the_arena(ulog, north):
    class Wire(list):
        def publish(self, channel, fields):
            self.append([*fields["position"], *fields["q"]])

    config = settings("px4", px4__north=north)
    feed = MocapFeed(config, wire := Wire())
    for place, q in zip(P, TURNS.as_quat(), strict=True):
        feed.send(place, q)
    sent = mocap()
    sent |= dict(zip(list(sent)[2:], np.transpose(wire), strict=True))
    poses = read(ulog(**{VISION: sent}), config)[0]
    np.testing.assert_allclose([*poses.position.T, poses.yaw], [*P.T, exports.yaw(TURNS)], 0, 1e-5)


TILT = {"timestamp": ESTIMATE["timestamp"]} | {f"q_d[{k}]": mocap()[f"q[{k}]"] for k in range(4)}


@pytest.mark.parametrize("angle", [0, 0.3, -2.5])
def test_the_inputs_are_turned_into_the_frame_of_mocap(ulog, angle):
    turn = Rotation.from_euler("z", angle)
    moved = turn.apply(P) + np.array([3, 1, 0.2])
    sent = mocap(~GAP, moved, pose_frame=2.0)
    path = ulog(**{VISION: sent, "vehicle_attitude_setpoint": TILT})
    log = Recording(path, Choice())
    np.testing.assert_allclose(log.poses(ENU).position, moved[~GAP], atol=1e-5)
    up = (turn * TURNS).apply([0, 0, 1])
    np.testing.assert_allclose(log.inputs().values[:, :2], -up[:, :2] / up[:, 2:], atol=2e-3)
    assert f"turned by {abs(np.degrees(angle)):.0f}°" in " ".join(log.warnings)


def test_inputs_are_refused_beside_mocap_that_is_mirrored(ulog):
    sent = mocap(place=P * [-1, 1, 1])
    log = Recording(ulog(**{VISION: sent, "vehicle_attitude_setpoint": TILT}), Choice())
    log.poses(ENU)
    with pytest.raises(LogError, match=f"--pose-topic /{LOCAL}"):
        log.inputs()


@pytest.mark.parametrize(
    ("name", "estimated"),
    [(f"log_{LOCAL}_0.csv", True), ("mine.csv", True), (f"log_{VISION}_0.csv", False)],
)
def test_a_topic_as_csv_is_an_estimate_unless_it_is_named_as_mocap(tmp_path, name, estimated):
    poses = read(write_csv(tmp_path / name, ",".join(ESTIMATE), *ESTIMATE.values()))[0]
    assert (poses.estimated, poses.resets) == (estimated, (111.0,) * estimated)


@pytest.mark.parametrize(
    ("topic", "estimated"),
    [
        ("/bebop/odom", True),
        ("/mavros/local_position/pose", True),
        ("/cf231/pose", True),
        ("/vicon/cf231/pose", False),
    ],
)
def test_a_drivers_own_poses_are_an_estimate(tmp_path, topic, estimated):
    bag = write_bag(tmp_path / "bag", {topic: ("PoseStamped", T[:50], P[:50])})
    assert read(bag)[0].estimated == estimated


STAMPS = "uint64 timestamp\nuint64 timestamp_sample\n"
DEFINITIONS = {
    "VehicleOdometry": "uint32 MESSAGE_VERSION = 0\n"
    + STAMPS
    + "uint8 POSE_FRAME_NED=1\nuint8 pose_frame  # 1 = NED\nfloat32[3] position\nfloat32[4] q\n"
    "uint8 velocity_frame\nfloat32[15] rest\nuint8 reset_counter\nint8 quality",
    "VehicleVisualOdometry": STAMPS + "uint8 local_frame\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "float32[4] q\nfloat32[53] rest",
    "VehicleLocalPosition": STAMPS + "bool xy_valid\nbool[3] valid\nfloat32 x\nfloat32 y\n"
    "float32 z\nfloat32[2] delta_xy\nuint8 xy_reset_counter\nfloat32 delta_z\n"
    "uint8 z_reset_counter\nfloat32[6] v\nuint8 vxy_reset_counter\nfloat32 delta_vz\n"
    "uint8 vz_reset_counter\nfloat32[3] a\nfloat32 heading\nfloat64 ref_lat",
    "TrajectorySetpoint": SETPOINT_LAYOUT,
}
STORE = get_typestore(Stores.ROS2_HUMBLE)
for _name, _text in DEFINITIONS.items():
    STORE.register(get_types_from_msg(_text, f"px4_msgs/msg/{_name}"))


def messages(name, fields, seen=slice(None)):
    """Yield (time, message) at 10 Hz. A field that `fields` lacks is zero."""
    kind = f"px4_msgs/msg/{name}"
    for k in np.arange(len(T))[seen][::5]:
        values = []
        for field, (_, about) in STORE.fielddefs[kind][1]:
            if isinstance(about[0], tuple):
                parts = [fields.get(f"{field}[{j}]", 0 * T)[k] for j in range(about[1])]
                values.append(np.array(parts, about[0][1][0]))
            else:
                values.append(np.array(fields.get(field, 0 * T)[k], about[0]).item())
        yield T[k], STORE.types[kind](*values)


def px4_bag(folder, topics, *, definitions=True, little=True):
    with rosbag2.Writer(folder, version=8) as writer:
        for topic, sent in topics.items():
            connection = None
            for t, message in sent:
                kind = message.__msgtype__
                connection = connection or writer.add_connection(topic, kind, typestore=STORE)
                data = STORE.serialize_cdr(message, kind, little_endian=little)
                writer.write(connection, EPOCH * 10**9 + round(t * 1e9), data)
    if not definitions:
        with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
            database.execute("DROP TABLE message_definitions")
    return folder


def estimate():
    return messages("VehicleLocalPosition", ESTIMATE | {"xy_valid": T >= 0})


def odometry(seen=slice(None), place=P, **more):
    return messages("VehicleOdometry", mocap(place=place, pose_frame=1, **more), seen)


@pytest.mark.parametrize("definitions", [True, False])
def test_a_bag_is_read_as_a_ulog_is(tmp_path, definitions):
    topics = {
        f"/uav1/fmu/out/{LOCAL}_v1": estimate(),
        "/uav1/fmu/out/vehicle_odometry": odometry(place=RUN_OFF, reset_counter=T >= 11),
        f"/uav1/fmu/in/{VISION}": odometry(~GAP, timestamp=0, timestamp_sample=0),
        "/goal_pose": [
            (t, build("geometry_msgs/PoseStamped", header(t), pose([1] * 7))) for t in (1, 2)
        ],
    }
    bag = px4_bag(tmp_path / "bag", topics, definitions=definitions, little=definitions)
    poses, notes = read(bag)
    assert (Recording(bag, Choice()).profile, poses.topic) == ("px4", f"/uav1/fmu/in/{VISION}")
    np.testing.assert_allclose(poses.position, P[~GAP][::5], atol=1e-6)
    assert all(part in notes for part in ("for 3.1 s from 8.0 s", "reset at 11.0 s"))
    for topic in list(topics)[:2]:
        poses = read(bag, pose_topic=topic)[0]
        np.testing.assert_allclose(poses.position, RUN_OFF[::5], atol=1e-6)
        np.testing.assert_allclose(poses.yaw, exports.yaw(TURNS)[::5], atol=1e-5)
        assert (poses.estimated, poses.resets) == (True, (pytest.approx(EPOCH + 11, abs=1e-3),))


def test_a_bag_of_px4_1_13_needs_no_definitions(tmp_path):
    sent = messages("VehicleVisualOdometry", exports.px4_fields(T, P, TURNS) | mocap())
    poses = read(px4_bag(tmp_path / "bag", {f"/fmu/{VISION}/in": sent}, definitions=False))[0]
    np.testing.assert_allclose(poses.position, P[::5], atol=1e-6)


def test_a_bag_with_two_drones_needs_a_choice(tmp_path):
    topics = {f"/px4_{k}/fmu/out/vehicle_odometry": odometry(place=P / k) for k in (1, 2)}
    bag = px4_bag(tmp_path / "bag", topics)
    with pytest.raises(LogError, match="drones /px4_1, /px4_2: choose one with --namespace"):
        read(bag)
    for choice in ({"namespace": "px4_2"}, {"body": "px4_2"}, {"pose_topic": list(topics)[1]}):
        np.testing.assert_allclose(read(bag, **choice)[0].position, P[::5] / 2, atol=1e-6)


def test_a_bridges_poses_are_preferred_to_px4s_topics(tmp_path):
    rows = [(t, [*place, 0, 0, 0, 1]) for t, place in zip(T[::5], P[::5], strict=True)]
    sent = [(t, build("geometry_msgs/PoseStamped", header(t), pose(row))) for t, row in rows]
    topics = {"/vrpn_mocap/x500/pose": sent, f"/fmu/in/{VISION}": odometry()}
    assert read(px4_bag(tmp_path / "bag", topics))[0].topic == "/vrpn_mocap/x500/pose"


def test_a_bags_setpoints_are_turned_into_the_frame_of_mocap(tmp_path):
    north = {"acceleration[0]": 1 + 0 * T, "position[0]": np.nan * T, "velocity[0]": np.nan * T}
    topics = {
        f"/fmu/out/{LOCAL}": estimate(),
        f"/fmu/in/{VISION}": odometry(place=Rotation.from_euler("z", -np.pi / 2).apply(P)),
        "/fmu/in/trajectory_setpoint": messages("TrajectorySetpoint", north),
    }
    log = Recording(px4_bag(tmp_path / "bag", topics), Choice())
    log.poses(ENU)
    np.testing.assert_allclose(log.commands()[0, 1:3], [0, 1], atol=0.02)
