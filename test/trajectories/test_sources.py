"""Shapes, files and messages, and what is refused of each."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from rssa_mpc_ros import ConfigError, TrajectoryError
from rssa_mpc_ros.flight.guidance.trajectory_setup import configured_path
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.logs.rosbag.topics import known_types
from rssa_mpc_ros.settings.yaml_file import dump_config, parse_config
from rssa_mpc_ros.sim.recorder import build, header
from rssa_mpc_ros.trajectories.csv_file import read_csv
from rssa_mpc_ros.trajectories.message import read_message
from rssa_mpc_ros.trajectories.trajectory import MAX_ROWS, Trajectory
from support.worlds import settings

ROWS = [[0, 0, 0.5, 1], [2, 1, -0.5, 1.25]]
PIECES = "Duration," + ",".join(f"{a}^{k}" for a in ("x", "y", "z", "yaw") for k in range(8))


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "path.csv").write_bytes(text.encode(encoding))
        return tmp_path / "path.csv"

    return write


@pytest.mark.parametrize(
    ("name", "changes", "seconds", "low", "high"),
    [
        ("circle", {}, 10, [-1, -1, 1.4], [1, 1, 1.4]),
        ("Eight", {"shape__laps": 2}, 22.6, [-1, -0.5, 1.4], [1, 0.5, 1.4]),
        ("eight", {"shape__size": 0.5}, 11.3, [-0.5, -0.25, 1.4], [0.5, 0.25, 1.4]),
        ("line", {"shape__size": "[0, 1, 0.2]"}, 10, [0, -1, 1.2], [0, 1, 1.6]),
        (
            "helix",
            {"shape__centre": [1, 0, 1], "shape__lap_seconds": 4},
            4,
            [0, -1, 0.5],
            [2, 1, 1.5],
        ),
        ("circle", {"shape__laps": 0.5, "shape__size": [2, -1]}, 5, [-2, -1, 1.4], [2, 0, 1.4]),
    ],
)
def test_a_shape_has_its_centre_size_and_time(name, changes, seconds, low, high):
    config = settings(trajectory=name, **changes)
    path = configured_path(config)
    assert path.seconds == pytest.approx(seconds)
    np.testing.assert_allclose([path.position.min(0), path.position.max(0)], [low, high], atol=1e-3)
    assert parse_config(dump_config(config), "dump") == config


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trajectory": "cirlce"}, "did you mean 'circle'"),
        ({"trajectory": "gone.csv"}, "no such file"),
        ({"trajectory": "line", "shape__laps": 361}, "at most 3600 s"),
    ],
)
def test_a_bad_name_or_length_is_refused(changes, cause):
    with pytest.raises(TrajectoryError, match=cause):
        configured_path(settings(**changes))


def test_one_kind_of_target_replaces_another():
    config = load_config("demo", {"trajectory": "eight"})
    assert (config.waypoints, load_config(config, {"reference": [0, 0, 1]}).trajectory) == ((), "")
    with pytest.raises(ConfigError, match="'reference' and 'trajectory' are both set"):
        settings(reference=[0, 0, 1], trajectory="eight")


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y,z\n0,0,0.5,1\n2,1,-0.5,1.25\n",
        "\ufeffz, Time, x, y, note\r\n1, 7, 0, .5, a\r\n\r\n1.25, 9, 1, -.5, b",
        "t;x;y;z\n0;0;0,5;1\n2;1;-0,5;1,25\n",
        "time (ms)\tx (mm)\ty (mm)\tz (cm)\n0\t0\t500\t100\n2000\t1000\t-500\t125\n",
        "t,x_ref,y_ref,z_ref,vx,vy,vz\n0,0,0.5,1,0,0,0\n2,1,-0.5,1.25,0,0,0\n",
        "0,0,0.5,1\n2,1,-0.5,1.25\n",
        "# made by a script\n0 0 5e-1 1\n2 1 -5e-1 1.25\n",
        "# t y x z\n0 0.5 0 1\n2 -0.5 1 1.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_as_people_write_it(file, text, encoding):
    path = read_csv(file(text, encoding), speed=0.5)
    np.testing.assert_allclose(np.column_stack([path.time, path.position]), ROWS)
    np.testing.assert_allclose(path.at(np.array([-1, 1, 3]))[:, 0], [0, 0.5, 1])
    assert path.yaw is None


@pytest.mark.parametrize("head", ["t,x,y,z,yaw\n", "", "t,x,y,z,yaw_deg\n"])
def test_a_yaw_takes_the_short_way(file, head):
    first, second = (170, -170) if "deg" in head else np.radians([170, -170])
    path = read_csv(file(f"{head}0,0,0,1,{first}\n1,0,0,1,{second}\n"), speed=0.5)
    assert path.yaw_at(0.5) == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x,y,z\n0,0,0,1\n\n2,0,0,1\n1,0,0,1\n", "line 5: times must rise, but 1 follows 2"),
        ("t,x,y,z\n0,0,0,1\n0,1,0,1\n", "line 3: times must rise"),
        ("t,x,y,z\n0,0,0,1\n1,0,NaN,1\n", "line 3: y is missing, NaN"),
        ("t,x,y,z,yaw\n0,0,0,1,0\n1,0,0,1\n", "line 3: yaw is missing"),
        ("0,0,0,1\n1,inf,0,1\n", "line 2: 'inf' in column 'x'"),
        ("t,x,y,z\n0,0,0,1\n4000,0,0,1\n", "line 3: a trajectory lasts at most 3600 s"),
        ("t,x,y,z\n0,0,0,1500\n", r"line 2: z is 1500 \(is it in metres"),
        ("t,x,y,z\n# Start\n#DIV/0!,0,0,1\n1,0,0,1\n", "line 3: '#DIV/0!' in column 't'"),
        ("0,0,0,1\n#N/A,1,0,1\n2,0,0,1\n", "line 2: t is missing"),
        ("#REF!,0,0,1\n1,1,0,1\n2,0,0,1\n", "no header"),
        ("t,x,y\n0,0,0\n", "needs the columns t, x, y, z"),
        ("t,x,y,z\n", "no rows"),
        ("", "no header"),
        (PIECES + "\n0" + ",0" * 32, "line 2: the duration must be above 0"),
        (PIECES + "\n1" + ",0" * 32 + "\n1" + ",0" * 20, "line 3: a value is missing"),
        (PIECES + "\n100" + ",1" * 32, "line 2: x is"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(file, text, cause):
    with pytest.raises(TrajectoryError, match=cause):
        read_csv(file(text), speed=0.5)


@pytest.mark.parametrize(
    "text", ["t,x,y,z,yaw\n0,0,0,1,0\n2,1,0,1,1\n", PIECES + "\n1" + ",0.1" * 32]
)
def test_a_trajectory_can_be_sent_to_another_process(file, text):
    path = read_csv(file(text), speed=0.5)
    copy = pickle.loads(pickle.dumps(path))
    assert copy.equals(path)
    assert (type(copy), copy.name, copy.reading) == (type(path), path.name, path.reading)
    assert (*copy.at(0.5), copy.yaw_at(0.5)) == (*path.at(0.5), path.yaw_at(0.5))


@pytest.mark.parametrize("text", ["", "t,x,y,z\n0,a,0,1\n", "0,0,0,1,0\n0,1,0,1,0\n"])
def test_a_refusal_can_be_sent_to_another_process(file, text):
    with pytest.raises(TrajectoryError) as raised:
        read_csv(file(text), speed=0.5)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (type(copy), str(copy)) == (TrajectoryError, str(raised.value))


def test_the_short_import_loads_numpy_only_on_first_use():
    code = (
        "import sys, rssa_mpc_ros.trajectories as package; print('numpy' in sys.modules)\n"
        "print(package.Trajectory.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [
        b"False",
        b"Trajectory",
    ]


@pytest.mark.parametrize("count", [MAX_ROWS, MAX_ROWS + 1, 100_000])
def test_a_long_file_is_thinned_and_keeps_its_shape(file, count):
    time = np.arange(count) / 120
    text = "".join(f"{t:.6f},{math.sin(t / 2):.6f},0,1\n" for t in time.tolist())
    path = read_csv(file("t,x,y,z\n" + text), speed=0.5)
    assert (len(path.time), path.seconds) == (MAX_ROWS, pytest.approx(time[-1]))
    assert np.abs(path.at(time)[:, 0] - np.sin(time / 2)).max() < 1e-4
    assert ("evenly spread" in path.reading) == (count > MAX_ROWS)


def test_a_bad_row_is_named_although_the_thinning_would_drop_it(file):
    rows = [f"{k / 100},{'nan' if k == 1 else 0},0,1\n" for k in range(3 * MAX_ROWS)]
    with pytest.raises(TrajectoryError, match="line 3: x is missing"):
        read_csv(file("t,x,y,z\n" + "".join(rows)), speed=0.5)


def test_the_stated_lengths_are_the_limits(file):
    with pytest.raises(TrajectoryError, match="over 200,000 lines"):
        read_csv(file("0,0,0,1\n" * 200_001), speed=0.5)
    with pytest.raises(TrajectoryError, match="at most 20,000 rows"):
        Trajectory([[k / 100, 0, 0, 1] for k in range(MAX_ROWS + 1)])


@pytest.mark.parametrize("end", ["", ","])
def test_crazyswarm2s_polynomials(file, end):
    lengths, terms = [1.0, 0.5, 1.5], np.random.default_rng(0).uniform(-0.1, 0.1, (3, 4, 8))
    rows = [",".join(map(str, [d, *t.ravel()])) for d, t in zip(lengths, terms, strict=True)]
    path = read_csv(file("".join(f"{row}{end}\n" for row in (PIECES, *rows))), speed=0.5)
    assert path.seconds == 3
    for piece, start, into in ((0, 0, 0.3), (1, 1, 0.26), (2, 1.5, 1.5)):
        wanted = [np.polyval(axis[::-1], into) for axis in terms[piece]]
        found = [*path.at(start + into), path.yaw_at(start + into)]
        np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_a_file_lies_beside_its_config_and_one_on_the_ground_is_lifted(file, tmp_path):
    file(f"{PIECES}\n2,0,0.5" + ",0" * 30)
    (tmp_path / "lab.yaml").write_text("trajectory: path.csv")
    path = configured_path(load_config(tmp_path / "lab.yaml"))
    assert (path.at(2).tolist(), path.yaw) == ([1, 0, 1.4], None)
    moved = load_config(tmp_path / "lab.yaml", {"trajectory_offset": [-1, 0, 1]})
    assert configured_path(moved).at(2).tolist() == [0, 0, 1]


def test_a_packed_path_is_the_same_to_the_bit():
    rows = np.random.default_rng(0).uniform(0.1, 3, (50, 5)).cumsum(axis=0)
    path = Trajectory(rows)
    again = Trajectory.unpacked(json.loads(json.dumps(path.packed())))
    for part in ("time", "position", "yaw"):
        assert (getattr(again, part) == getattr(path, part)).all()


def message(rows, yaw=0.0, velocity=None, joints=("drone",), transforms=1, little=True):
    def vector(values):
        return build("geometry_msgs/Vector3", *map(float, values))

    def point(time, *place):
        turn = build("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
        poses = [build("geometry_msgs/Transform", vector(place), turn)] * transforms
        twists = (
            [build("geometry_msgs/Twist", vector(velocity), vector([0] * 3))] if velocity else []
        )
        after = build("builtin_interfaces/Duration", int(time), round(time % 1 * 1e9))
        return build("trajectory_msgs/MultiDOFJointTrajectoryPoint", poses, twists, twists, after)

    points = [point(*row) for row in rows]
    whole = build("trajectory_msgs/MultiDOFJointTrajectory", header(7.5), list(joints), points)
    return bytes(known_types().serialize_cdr(whole, whole.__msgtype__, little_endian=little))


@pytest.mark.parametrize("joints", [(), ("a",), ("base_link",), ("four",)])
@pytest.mark.parametrize("little", [True, False])
@pytest.mark.parametrize("velocity", [None, [0, 0, 0]])
def test_a_message_is_read_at_any_alignment(joints, little, velocity):
    later = np.add(ROWS, [0.25, 0, 0, 0])
    path, frame, stamp, first = read_message(message(later, 0, velocity, joints, little=little))
    assert (frame, stamp, first, path.yaw) == ("world", 7.5, 0.25, None)
    np.testing.assert_allclose(np.column_stack([path.time, path.position]), ROWS)


def test_a_messages_velocities_and_yaw_count():
    path = read_message(message([[0, 0, 0, 1], [2, 0, 0, 1]], -2.0, [1, 0, 0])).trajectory
    assert path.at(0.5)[0] == pytest.approx(0.1875)
    assert path.yaw_at(1) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rows": ROWS[::-1]}, r"points\[1\]: times must rise"),
        ({"rows": [ROWS[0], [1, np.nan, 0, 1]]}, r"points\[1\]: x is"),
        ({"rows": ROWS, "yaw": np.nan}, r"points\[0\]: yaw is"),
        ({"rows": ROWS, "velocity": [np.nan, 0, 0]}, r"points\[0\]: the velocity"),
        ({"rows": ROWS, "transforms": 0}, r"points\[0\]: it needs exactly one transform"),
        ({"rows": ROWS, "joints": "ab"}, "several joints"),
        ({"rows": []}, "no rows"),
        ({"rows": [ROWS[0]] * (MAX_ROWS + 1)}, "the limit is 20,000"),
    ],
)
def test_a_bad_message_is_refused_with_its_point(arguments, cause):
    with pytest.raises(TrajectoryError, match=cause):
        read_message(message(**arguments))
