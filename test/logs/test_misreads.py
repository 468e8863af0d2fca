"""A log that could be read in a wrong way is read in the right one, or is refused."""

import numpy as np
import pytest

from rssa_mpc_ros import LogError
from rssa_mpc_ros.analysis.identification.fit import NotExcitedError, identify_axis
from rssa_mpc_ros.analysis.identification.samples import from_recording
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.tracks.clock import stamp_clock
from support import exports
from support.exports import rows, text
from support.logs import EPOCH, as_twist, assert_is, poses_of, steps_flight, write_bag, write_csv
from support.worlds import settings

T, P, TURNS = exports.flight()
V, Q = np.gradient(P, T, axis=0), TURNS.as_quat()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def notes_of(path, **choice):
    log = Recording(path, Choice(**choice))
    log.poses(settings())
    return " ".join(log.warnings)


@pytest.mark.parametrize("case", [str, str.lower])
def test_a_crazyflies_velocity_is_not_its_position(path, case):
    names = [case(f"kalman.state{name}") for name in ("PX", "PY", "PZ", "X", "Y", "Z")]
    assert_is(poses_of(write_csv(path, ",".join(["Timestamp", *names]), 1e3 * T, V, P)), T, P)
    with pytest.raises(LogError, match="no position"):
        poses_of(write_csv(path, ",".join(["Timestamp", *names[:3]]), 1e3 * T, V))


def test_the_same_names_from_an_unknown_filter_are_asked_about(path):
    names = [f"mine.state{name}" for name in ("PX", "PY", "PZ", "X", "Y", "Z")]
    with pytest.raises(LogError, match=r"choose one with --pose-topic(.|\n)*mine\.stateX"):
        poses_of(write_csv(path, ",".join(["t", *names]), T, V, P))


def two_bodies(path, column, labels, *, mixed=True, prefix=""):
    lines = [rows([name] * len(T), T, p) for name, p in zip(labels, (P, P + 0.8), strict=True)]
    lines = sum(zip(*lines, strict=True), ()) if mixed else lines[0] + lines[1]
    path.write_text(text([[column, "time", *(prefix + axis for axis in "xyz")], *lines]))
    return path


@pytest.mark.parametrize("mixed", [True, False])
@pytest.mark.parametrize(
    ("column", "labels", "prefix"),
    [
        (
            "field.transforms0.child_frame_id",
            ("a", "b"),
            "field.transforms0.transform.translation.",
        ),
        ("Rigid Body", ("cf 1", "cf 2"), ""),
        ("id", ("7", "3"), "pos_"),
        ("robot_id", ("0", "1"), ""),
    ],
)
def test_a_row_for_each_body_gives_a_track_for_each(path, column, labels, prefix, mixed):
    two_bodies(path, column, labels, mixed=mixed, prefix=prefix)
    with pytest.raises(LogError, match=f"--body '?{labels[1]}"):
        poses_of(path)
    assert_is(poses_of(path, body=labels[1]), T, P + 0.8)
    with pytest.raises(LogError, match=f"has the bodies '{labels[0]}', '{labels[1]}'"):
        poses_of(path, body="other")


@pytest.mark.parametrize("mixed", [True, False])
def test_bodies_under_an_unknown_name_are_noticed(path, mixed):
    with pytest.raises(LogError, match="--column body=NAME"):
        poses_of(two_bodies(path, "who", "ab", mixed=mixed))
    assert_is(poses_of(path, columns={"body": "who"}, body="a"), T, P)


@pytest.mark.parametrize("ids", [np.arange(len(T)), T // 0.5, T // 0.3 % 2, 0 * T])
def test_an_id_that_counts_frames_or_laps_splits_nothing(path, ids):
    assert_is(poses_of(write_csv(path, "id,t,x,y,z", ids, T, P)), T, P)


@pytest.mark.parametrize("name", ["/fmu/out/vehicle_local_position/{}", "{}_ned"])
def test_north_east_and_down_are_turned_unless_the_user_has(path, name):
    write_csv(path, ",".join(["t", *map(name.format, "xyz")]), T, P[:, [1, 0, 2]] * [1, 1, -1])
    assert_is(poses_of(path), T, P)
    flipped = {"y": f"-{name.format('y')}", "z": f"-{name.format('z')}"}
    assert_is(poses_of(path, columns=flipped), T, P[:, [1, 0, 2]] * [1, -1, 1])


def test_a_z_that_may_point_down_gets_a_note(path):
    assert "does z point down?" in notes_of(write_csv(path, "t,x,y,z", T, P * [1, 1, -1]))


def test_a_hover_in_another_unit_is_noticed(path):
    hover = P / 1000 + [0, 0, 1]
    for unit, factor in (("mm", 1000), ("cm", 100)):
        with pytest.raises(LogError, match="--length-unit"):
            poses_of(write_csv(path, "t,x,y,z", T, factor * hover))
        assert_is(poses_of(path, length_unit=unit), T, hover)
    assert "--length-unit" in notes_of(write_csv(path, "t,x,y,z", T, 40 * hover))


@pytest.mark.parametrize("length", [0.5, 2, 32767])
def test_a_quaternion_of_any_length_gives_its_yaw(path, tmp_path, length):
    bag = write_bag(tmp_path / "bag", {"/pose": ("PoseStamped", T, np.hstack([P, length * Q]))})
    for log in (write_csv(path, "t,x,y,z,qx,qy,qz,qw", T, P, length * Q), bag):
        np.testing.assert_allclose(poses_of(log).yaw, exports.yaw(TURNS), atol=1e-6)


def test_a_yaw_without_a_unit_is_read_only_if_it_is_chosen(path):
    write_csv(path, "t,x,y,z,psi", T, P, np.degrees(exports.yaw(TURNS)))
    assert "'psi' is not read as the heading" in notes_of(path)
    yaw = poses_of(path, columns={"yaw": "psi"}).yaw
    np.testing.assert_allclose(yaw, exports.yaw(TURNS), atol=1e-6)


@pytest.mark.parametrize("pace", [0.3, 0.8, 0.97, 2])
def test_stamps_on_a_simulators_clock_give_the_true_gain(tmp_path, pace):
    t, p, _, u = steps_flight()
    late = (t + 0.3 * (1 - pace) * np.sin(t / 3)) / pace
    topics = {"/pose": ("PoseStamped", late, p), "/cmd_vel": ("Twist", late, as_twist(u))}
    stamps = {"/pose": 100 + t}
    log = from_recording(Recording(write_bag(tmp_path / "b", topics, stamps), Choice()), settings())
    fit = identify_axis([log], 0).model
    assert (fit.gain, fit.lag + fit.delay) == pytest.approx((-8.5, 0.2), rel=0.1)
    assert "the stamps' clock runs at" in " ".join(log.warnings)


@pytest.mark.parametrize("seed", range(20))
def test_late_poses_and_a_clock_that_jumps_are_no_other_pace(seed):
    draw = np.random.default_rng(seed)
    stamp = EPOCH + np.arange(draw.integers(500, 5000)) / 100
    arrival = np.maximum.accumulate(stamp + (draw.random(len(stamp)) < 0.005) * draw.random())
    stamp[draw.integers(len(stamp)) :] += draw.choice([0, 0.7, -3, 100])
    assert stamp_clock(arrival, stamp) is None


@pytest.mark.parametrize("order", [(-1, 0, 1, 0), (0, 1, 0, -1), (1, 1, 0, -1, -1, 0)])
@pytest.mark.parametrize("seconds", [9, 10])
def test_a_short_log_of_climbs_with_pauses_is_identified(tmp_path, order, seconds):
    t = np.arange(seconds * 120) / 120
    up, z, v = np.take(order, t.astype(int), mode="wrap"), [3.0], 0.0
    for command in np.append(np.zeros(6), up[:-7]):
        v += (3.6 * command - 3.5 * v) / 120
        z.append(z[-1] + v / 120)
    p = np.outer(z, [0, 0, 1]) + np.random.default_rng(0).normal(0, 1e-4, (len(t), 3))
    topics = {
        "/pose": ("PoseStamped", t, p),
        "/cmd_vel": ("Twist", t[::8], np.outer(up, [0, 0, 1])[::8]),
    }
    log = from_recording(Recording(write_bag(tmp_path / "bag", topics), Choice()), settings())
    assert identify_axis([log], 2).model.gain == pytest.approx(-3.6, rel=0.1)
    with pytest.raises(NotExcitedError, match="no input for this axis"):
        identify_axis([log], 0)
