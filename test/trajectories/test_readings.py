"""A trajectory's file is read as its author meant, the reader says how, and doubt is refused."""

import numpy as np
import pytest

from rssa_mpc_ros import TrajectoryError
from rssa_mpc_ros.cli import main
from rssa_mpc_ros.client import Drone
from rssa_mpc_ros.flight.guidance.trajectory_setup import configured_path
from rssa_mpc_ros.trajectories.trajectory import MAX_ROWS
from rssa_mpc_ros.trajectories.waypoints import timed
from support import exports
from support.exports import rows, text
from support.worlds import settings

T, P, TURNS = FLIGHT = exports.flight(6, 10)
YAW, Q = exports.yaw(TURNS), TURNS.as_quat()
PIECES = ["duration", *(f"{a}^{k}" for a in ("x", "y", "z", "yaw") for k in range(8))]
CORNERS = [[0, 0, 1], [1, 0, 1], [1, 1, 1.5]]


@pytest.fixture
def read(tmp_path):
    def read(head, *columns, **changes):
        lines = head if isinstance(head, list) else [head.split(","), *rows(*columns)]
        (tmp_path / "path.csv").write_text(text(lines))
        return configured_path(settings(trajectory=str(tmp_path / "path.csv"), **changes))

    return read


def assert_is(path, time, position, yaw=None):
    np.testing.assert_allclose([path.time, *path.position.T], [time, *position.T], atol=2e-6)
    assert path.yaw == (None if yaw is None else pytest.approx(yaw, abs=1e-5))


@pytest.mark.parametrize("kind", [*exports.TEXT_FORMATS, "motive"])
def test_a_recorded_flight_is_the_same_as_a_trajectory_and_as_a_log(read, kind):
    write = exports.motive if kind == "motive" else exports.TEXT_FORMATS[kind][0]
    assert_is(read(write(*FLIGHT), trajectory_id="quad"), T, P, YAW)


@pytest.mark.parametrize("x", [np.linspace(-1, 1, 60), np.linspace(1, 0, 60), P[:, 0] + 1])
def test_mrs_has_no_times_and_a_row_every_fifth_of_a_second(read, x):
    path = read("", x, P[:, 1:], YAW)
    assert_is(path, 2 * T, np.column_stack([x, P[:, 1:]]), YAW)
    assert "x, y, z, yaw" in path.reading
    assert "0.2 s apart" in path.reading


@pytest.mark.parametrize(("x", "yaw"), [(T / 4, 1.57 + 0 * T), (T, 0 * T)])
def test_four_columns_that_could_be_either_are_refused(read, x, yaw):
    with pytest.raises(TrajectoryError, match="could be t, x, y, z or x, y, z, yaw"):
        read("", x, P[:, 1:], yaw)


def test_four_columns_with_a_time_stay_so(read):
    for place in (P, np.add(P, [0, 2, 0])):
        assert_is(read("", T, place), T, place)
    with pytest.raises(TrajectoryError, match=r"times must rise.*taken as t, x, y, z"):
        read("", np.where(T == 3, 1, T), np.add(P, [0, 2, 0]))


def test_states_without_a_header_are_checked_against_their_velocity(read):
    assert_is(read("", T, P, np.gradient(P, T, axis=0), 0 * P), T, P)
    with pytest.raises(TrajectoryError, match="10 columns fit no known layout"):
        read("", T, P, P, P)


@pytest.mark.parametrize(
    ("time", "yaw", "unit"),
    [
        ([0, 8, 16], [0, 90, 180], "deg"),
        ([0, 8, 16], [0, 5, 10], "deg"),
        (T, 90 + 0 * T, "deg"),
        (T, 15 * T, "deg"),
        ([0, 8, 16], [0, 6.28, 12.57], "rad"),
        (10 * T, 3 * T, "rad"),
        (T, YAW, "rad"),
    ],
)
def test_a_yaw_without_a_unit_is_judged_by_its_values(read, time, yaw, unit):
    path = read("t,x,y,z,yaw", time, np.ones((len(time), 3)), yaw)
    assert path.yaw == pytest.approx(np.unwrap(np.radians(yaw) if unit == "deg" else yaw), abs=1e-6)
    assert f"'yaw', in {unit}" in path.reading


def test_a_yaw_that_could_be_either_is_refused_unless_it_follows_the_path(read):
    with pytest.raises(TrajectoryError, match="yaw_deg or yaw_rad"):
        read("t,x,y,z,yaw", T, P, 2.5 * T)
    circle = np.column_stack([np.cos(2.5 * T), np.sin(2.5 * T), 1 + 0 * T])
    assert_is(read("t,x,y,z,yaw", T, circle, 2.5 * T), T, circle, 2.5 * T)


@pytest.mark.parametrize(
    ("head", "turn"),
    [
        ("t,x_ref,y_ref,z_ref,yaw_ref", YAW),
        ("t,x,y,z,psi_d", YAW),
        ("t,x,y,z,Heading angle (deg)", np.degrees(YAW)),
        ("t,x,y,z,Yaw [°]", np.degrees(YAW)),
        ("t,p_x,p_y,p_z,q_w,q_x,q_y,q_z", 3 * Q[:, [3, 0, 1, 2]]),
    ],
)
def test_a_heading_is_found_under_its_other_names(read, head, turn):
    assert_is(read(head, T, P, turn), T, P, YAW)


def test_the_columns_that_are_not_flown_are_named(read):
    path = read("t,x,y,z,x_ref,y_ref,z_ref,yaw_ref,yaw_rate", T, P, P / 2, YAW, YAW)
    assert_is(path, T, P)
    assert "not used: x_ref, y_ref, z_ref, yaw_ref, yaw_rate." in path.reading


@pytest.mark.parametrize(
    ("head", "columns", "cause"),
    [
        ("t,x,y,z", (T, 100 * P), "is it in metres"),
        ("x,y,z,arrival[s]", (P, T), "may hold a time"),
        ("", (T, P[:, :2]), "could be x, y, z or t, x, y"),
        ("", (P, 2 * T), "could be x, y, z, t or"),
        ("", (CORNERS, [0, 0.8, 1.6]), "could be t, x, y, z or"),
        ("", ([0, 9], [[0, 0, 0], [0, 1, 90]]), "z is 90.*taken as t, x, y, z"),
        ("x,y,z,duration", (P, T), "'duration' may hold a time"),
        ("who,t,x,y,z", (T, T / 100, P + np.outer(np.arange(60) % 2, [1, 0, 0])), "several drones"),
    ],
)
def test_other_doubts_are_refused(read, head, columns, cause):
    with pytest.raises(TrajectoryError, match=cause):
        read(head, *columns)


def test_a_first_waypoint_is_not_taken_for_the_numbers_of_the_columns(read):
    assert read([["0", "1", "2"], ["1", "1", "1.5"]]).position[0].tolist() == [0, 1, 2]
    path = read("0,1,2", np.add(CORNERS, 0.0))
    assert (path.position[0].tolist(), "Line 1 is taken" in path.reading) == (CORNERS[0], True)


@pytest.mark.parametrize("names", [["start", "", ""], ["a", "a", ""], ["a", "b", "c"]])
def test_names_that_annotate_waypoints_leave_none_out(read, names):
    assert read("x,y,z,name", CORNERS, names).position[-1].tolist() == CORNERS[-1]


def test_each_id_has_its_own_trajectory(read):
    columns = "id,x[m],y[m],z[m],t[s]", np.repeat([1, 2], 60), np.vstack([P, P / 2]), [*T, *T]
    assert_is(read(*columns, trajectory_id=2), T, P / 2)
    for wanted in ("", "3"):
        with pytest.raises(TrajectoryError, match=r"ids 1, 2.*'trajectory_id'"):
            read(*columns, trajectory_id=wanted)
    assert_is(read("id,x,y,z,t", np.arange(60), P, T), T, P)


@pytest.mark.parametrize(
    ("z", "low", "high"),
    [
        ([0, -0.2, 0.1], 1.35, 1.45),
        ([0.02, 0.1, 0], 1.3, 1.5),
        ([0, 0.5, 0], 0, 1),
        ([1, 0, 0], 1, 1),
    ],
)
def test_polynomials_that_swing_about_zero_are_lifted_and_a_take_off_is_not(read, z, low, high):
    piece = np.zeros((1, 33))
    piece[0, [0, 2, 17, 18, 19]] = 2, 0.1, *z
    path = read(",".join(PIECES), piece)
    assert (path.position[:, 2].min(), path.position[:, 2].max()) == pytest.approx((low, high))
    assert ("trajectory_offset" in path.reading) == (low > 1)


@pytest.mark.parametrize("head", ["", "x,y,z"])
@pytest.mark.parametrize("speed", [0.1, 0.4])
def test_waypoints_without_times_are_flown_at_the_set_speed(read, head, speed):
    path = read(head, [CORNERS[0], *CORNERS], trajectory_speed=speed)
    speeds = np.linalg.norm(np.diff(path.position, axis=0), axis=1) / np.diff(path.time)
    assert speeds.max() == pytest.approx(speed)
    distances = np.linalg.norm(path.position[:, None] - CORNERS, axis=2)
    assert distances.min(axis=0) == pytest.approx(0, abs=1e-9)
    assert speeds[distances[:, 1].argmin()] < 0.07
    assert f"flown at {speed} m/s" in path.reading


def test_a_turn_on_the_spot_takes_time_and_a_long_path_stays_within_the_rows():
    assert timed(np.array([[0, 0, 1, 0], [0, 0, 1, 1.5]]), 1)[0][-1, 0] == pytest.approx(3)
    assert len(timed(np.random.default_rng(0).uniform(0, 9, (900, 3)), 5)[0]) <= MAX_ROWS


def test_a_script_flies_through_the_waypoints_and_is_told_how(read, tmp_path, caplog):
    read("x,y,z,note", CORNERS, ["a", "b", "c"])
    with Drone.simulated() as drone:
        drone.takeoff()
        assert drone.fly(tmp_path / "path.csv") == pytest.approx(CORNERS[-1], abs=0.08)
    assert "How the file was read" in caplog.text
    assert "not used: note." in caplog.text
    assert "needs an input" not in caplog.text


@pytest.mark.parametrize("words", [["design"], ["simulate", "--seconds", "1"]])
def test_each_command_says_how_it_read_the_file(read, tmp_path, capsys, words):
    read("", CORNERS)
    assert main([*words, "--set", f"trajectory={tmp_path / 'path.csv'}"]) == 0
    assert "How the file was read: It has no header" in capsys.readouterr().out
