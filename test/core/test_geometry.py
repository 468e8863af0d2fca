"""The quaternion functions against scipy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.core import geometry
from rssa_mpc_ros.core.state import State
from rssa_mpc_ros.tables.rotations import yaw_of_any_length

ANGLES = np.random.default_rng(0).uniform([-1.5, -1.5, -3], [1.5, 1.5, 3], (20, 3))


def test_euler_angles_yaw_tilt_and_body_axes():
    for roll, pitch, yaw in ANGLES:
        q, turn = (
            geometry.from_euler(roll, pitch, yaw),
            Rotation.from_euler("xyz", [roll, pitch, yaw]),
        )
        assert Rotation.from_quat(q).as_matrix() == pytest.approx(turn.as_matrix())
        assert geometry.yaw_of(q) == pytest.approx(yaw)
        assert geometry.tilt_of(q) == pytest.approx(math.acos(turn.as_matrix()[2, 2]))
        assert geometry.into_body(q, (1, -2, 3)) == pytest.approx(turn.inv().apply([1, -2, 3]))
        opposite = tuple(-part for part in q)
        assert geometry.angle_between(opposite, (0, 0, 0, 1)) == pytest.approx(turn.magnitude())


@pytest.mark.parametrize("up_axis", ["y", "z"])
def test_a_yaw_survives_either_up_axis_and_any_length(up_axis):
    yaws = ANGLES[:, 2]
    streamed = (1, 2, 3, *geometry.from_yaw(yaws, up_axis, np))
    upright = geometry.z_up(streamed, up_axis)
    assert geometry.from_z_up(upright, up_axis)[:3] == (1, 2, 3)
    assert yaw_of_any_length(2 * np.column_stack(upright[3:])) == pytest.approx(yaws)


def test_a_state_is_a_list_with_names():
    state = State([1, 2, 3, 4, 5, 6])
    assert (state.position, state.velocity, state.height) == ([1, 3, 5], [2, 4, 6], 5)
    assert state == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("length", [1e-3, 0.5, 2, 1e200])
def test_a_typed_quaternion_need_not_have_unit_length(length):
    q = [length * part for part in geometry.from_euler(0.2, -0.1, 2.0)]
    assert yaw_of_any_length(q) == pytest.approx(2.0)
