"""A path whose pieces share a row is flown, from a file, a table or a message."""

import numpy as np
import pytest

from rssa_mpc_ros import TrajectoryError
from rssa_mpc_ros.logs.rosbag.topics import known_types
from rssa_mpc_ros.sim.recorder import build, header
from rssa_mpc_ros.trajectories import Trajectory
from rssa_mpc_ros.trajectories.csv_file import read_csv
from rssa_mpc_ros.trajectories.message import read_message

START, CORNER, END = [0, 0, 0, 1, 3], [2, 1, 0, 1, np.pi], [4, 1, 1, 1, 3]


def from_file(rows, tmp_path):
    np.savetxt(tmp_path / "path.csv", rows, delimiter=",", header="t,x,y,z,yaw_rad")
    return read_csv(tmp_path / "path.csv", speed=1)


def from_table(rows, tmp_path):
    return Trajectory(rows)


@pytest.mark.parametrize("read", [from_file, from_table])
@pytest.mark.parametrize("again", [CORNER, [2 - 1e-12, 1.001, 0, 1, -np.pi]])
def test_a_shared_row_counts_once(tmp_path, read, again):
    assert read([START, CORNER, again, END], tmp_path).equals(Trajectory([START, CORNER, END]))


@pytest.mark.parametrize(("read", "place"), [(from_file, "line 5"), (from_table, "row 4")])
@pytest.mark.parametrize("other", [[2, 1.01, 0, 1, np.pi], [2, 1, 0, 1, 0], [1.9, 1, 0, 1, np.pi]])
def test_a_repeated_time_with_another_pose_is_refused(tmp_path, read, place, other):
    with pytest.raises(TrajectoryError, match=f"{place}: times must rise"):
        read([START, START, CORNER, other, END], tmp_path)


def test_numbered_pieces_are_not_taken_for_several_drones(tmp_path):
    (tmp_path / "path.csv").write_text("id,t,x,y,z\n1,0,0,0,1\n1,2,1,0,1\n2,2,1,0,1\n2,4,1,1,1\n")
    assert read_csv(tmp_path / "path.csv", speed=1).time.tolist() == [0, 2, 4]


def test_each_piece_of_a_message_keeps_its_velocity():
    def vector(*values):
        return build("geometry_msgs/Vector3", *map(float, values))

    def point(row, velocity):
        level = build("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
        poses = [build("geometry_msgs/Transform", vector(*row[1:4]), level)]
        twists = [build("geometry_msgs/Twist", vector(*velocity, 0), vector(0, 0, 0))]
        after = build("builtin_interfaces/Duration", row[0], 0)
        return build("trajectory_msgs/MultiDOFJointTrajectoryPoint", poses, twists, [], after)

    points = list(map(point, [START, CORNER, CORNER, END], [(0.5, 0)] * 2 + [(0, 0.5)] * 2))
    whole = build("trajectory_msgs/MultiDOFJointTrajectory", header(0), [], points)
    path = read_message(bytes(known_types().serialize_cdr(whole, whole.__msgtype__))).trajectory
    np.testing.assert_allclose(path.at(np.array([1, 3])), [[0.5, 0, 1], [1, 0.5, 1]], atol=1e-6)
