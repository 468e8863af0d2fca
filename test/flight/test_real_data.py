"""Real flights through the estimator and the checks."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import savgol_filter
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.flight.checks.guarantee import GuaranteeCheck
from rssa_mpc_ros.flight.checks.response import ResponseCheck
from rssa_mpc_ros.flight.checks.spin import SpinCheck
from rssa_mpc_ros.flight.estimation.tracker import Tracker
from rssa_mpc_ros.flight.safety.motion import Motion
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.vehicles.registry import vehicle_of
from support.checks import seen, stride
from support.shared import shared
from support.worlds import controller_for, settings


def track(frames, config=None):
    """Return the state after each frame (arrival, stamp, pose), with no alarm in between."""
    tracker, states = Tracker(config or settings()), []
    for k, (arrival, stamp, *pose) in enumerate(frames.tolist()):
        tracker.locked = k > 5
        assert not (tracker.locked and tracker.start_problem(arrival))
        tracker.on_frame(arrival, stamp, [(None, pose)])
        states.append(tracker.state(arrival))
    assert set(tracker.counts) <= {"good", "repeated"}
    assert np.linalg.norm(tracker.shifted) < 0.02
    return np.array(states)


@cache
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


def alarms(config, strides, *, guarantee=False):
    """Return the faults that these strides give, each of which comes with the drone's yaw."""
    model, vehicle = controller_for(config).model, vehicle_of(config)
    checks = [ResponseCheck(model, config.supervisor, vehicle.sag)]
    if guarantee:
        checks.append(GuaranteeCheck(model, config))
    motion, faults = Motion(model, vehicle.advice), []
    for each, yaw in strides:
        for _ in range(config.timing.stride):
            motion.add(each, yaw, 0j)
        now = seen(stride=motion.take_stride(), diagnose=motion.diagnose)
        assert now.stride
        faults += [fault for check in checks for fault in check.faults(now)]
    return faults


@pytest.mark.parametrize("profile", ["paper", "bebop2"])
@pytest.mark.parametrize("axis", "xyz")
def test_the_response_of_a_real_drone_is_accepted(profile, axis):
    data, states = csv_flight(axis)
    rows = range(24, len(data), 24)
    strides = [(stride(0, states[k], applied=data[k - 24 : k, 7:].mean(axis=0)), 0) for k in rows]
    assert alarms(settings(profile), strides) == []


@pytest.mark.parametrize("start", [0, 8, 16])
@pytest.mark.parametrize("axis", "xyz")
def test_a_real_drone_keeps_its_heading_and_the_trust_in_the_guarantee(axis, start):
    (data, states), config = csv_flight(axis), settings()
    yaws, problem = np.radians(data[:, 6]), controller_for(config).design.problem
    spin, strides = SpinCheck(config, yaws[0]), []
    assert not any(spin.faults(seen(yaw=yaw)) for yaw in yaws[::6])
    rows = np.searchsorted(data[:, 0], np.arange(0.2 + start / 120, data[-1, 0], 0.2))
    x, u = np.append(states[rows[0]], np.zeros(len(problem.A) - 6)), np.zeros(3)
    for k, later in pairwise(rows):
        # The lab's targets are not in the log, and kept moving.
        step = stride(data[k, 0], states[k], target=(k, 0, 0), applied=u, w=states[k] - x[:6])
        strides.append((step, yaws[k]))
        x[:6], u = states[k], data[k:later, 7:].mean(axis=0)
        x = problem.A @ x + problem.B @ u
    assert alarms(config, strides, guarantee=True) == []


def test_repeated_poses_raise_no_alarm():
    recording = Recording(shared("data/repeated_poses_ros1.bag"), Choice())
    states = track(recording.poses(settings()).raw)
    assert len(states) == 1867
    assert np.abs(states[:, 1::2]).max() < 1.6


@pytest.mark.parametrize("name", ["slow", "fast"])
def test_a_real_crazyflie_fits_its_model_and_raises_no_alarm(name):
    """The fast flight tilts beyond our limit, and the log lacks the climb that was asked for."""
    data = np.loadtxt(shared(f"data/crazyflie_eight_{name}.csv"), delimiter=",", skiprows=1)
    data, config = data[data[:, 3] > 0.4], settings("crazyflie")
    states = track(np.column_stack([data[:, 0], data[:, :8]]), config)
    yaws = Rotation.from_quat(data[:, 4:8]).as_euler("ZYX")[:, 0]
    # The firmware's pitch flies back and its roll to the right, as our u does at a yaw of zero.
    pitch, roll, cos, sin = *np.radians(data[:, [12, 11]].T), np.cos(yaws), np.sin(yaws)
    inputs = np.column_stack([cos * pitch - sin * roll, sin * pitch + cos * roll, -states[:, 5]])
    controller, strides, errors = controller_for(config), [], []
    problem = controller.design.problem
    x = np.append(states[10], np.zeros(len(problem.A) - 6))
    for k in range(10, len(data) - 20, 10):
        errors.append(states[k, [1, 3]] - x[[1, 3]])
        x[:6] = states[k]
        x = problem.A @ x + problem.B @ inputs[k : k + 10].mean(axis=0)
        if k % 20 == 0:
            strides.append((stride(0, states[k], applied=inputs[k - 20 : k].mean(axis=0)), yaws[k]))
    inside = np.mean(np.abs(errors) <= controller.budget.velocity[:2])
    assert alarms(config, strides) == []
    assert inside >= {"slow": 0.995, "fast": 0.9}[name]
