"""Real Bebop flights through the estimator and the checks."""

import numpy as np
import pytest
from scipy.signal import savgol_filter
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.analysis.flight_log import Choice, Recording
from rssa_mpc_ros.flight.mocap import Tracker
from rssa_mpc_ros.flight.response import ResponseCheck
from support.shared import shared
from support.worlds import settings


def track(frames):
    """Return the state after each frame (arrival, stamp, pose), with no alarm in between."""
    tracker, states = Tracker(settings()), []
    for k, (arrival, stamp, *pose) in enumerate(frames.tolist()):
        tracker.locked = k > 5
        assert not (tracker.locked and tracker.problem(arrival))
        tracker.on_frame(arrival, stamp, [(None, pose)])
        states.append(tracker.state(arrival))
    assert set(tracker.counts) <= {"good", "repeated"}
    return np.array(states)


def csv_flight(axis):
    data = np.loadtxt(shared(f"data/bebop2_{axis}.csv"), delimiter=",", skiprows=1)
    quaternions = Rotation.from_euler("xyz", data[:, 4:7], degrees=True).as_quat()
    return data, track(
        np.column_stack([data[:, 0] + 50, data[:, 0] + 7, data[:, 1:4], quaternions])
    )


@pytest.mark.parametrize("axis", "xyz")
def test_velocity_follows_a_zero_phase_smoother(axis):
    data, states = csv_flight(axis)
    even = np.arange(0, data[-1, 0], 1 / 120)
    for i in range(3):
        smooth = savgol_filter(np.interp(even, data[:, 0], data[:, 1 + i]), 25, 3, 1, 1 / 120)
        error = states[:, 2 * i + 1] - np.interp(data[:, 0], even, smooth)
        assert np.sqrt(np.mean(error**2)) < 0.015


@pytest.mark.parametrize("profile", ["paper", "bebop2"])
@pytest.mark.parametrize("axis", "xyz")
def test_the_response_of_a_real_drone_is_accepted(profile, axis):
    (data, states), check = csv_flight(axis), ResponseCheck(settings(profile))
    for k in range(24, len(data), 24):
        check.step(states[k], data[k - 24 : k, 7:].mean(axis=0))
    assert check.verdict == ""


def test_repeated_poses_raise_no_alarm():
    recording = Recording(shared("data/repeated_poses_ros1.bag"), Choice())
    states = track(recording.poses(settings()).raw)
    assert len(states) == 1867
    assert np.abs(states[:, 1::2]).max() < 1.6
