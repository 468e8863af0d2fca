from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import lsim
from scipy.spatial.transform import Rotation

from rssa_mpc_ros.analysis.identification import fit as fitting
from rssa_mpc_ros.analysis.identification import series
from rssa_mpc_ros.analysis.identification.coverage import (
    covering_bound,
    held_out_coverage,
    share_inside,
)
from rssa_mpc_ros.analysis.identification.fit import identify_axis
from rssa_mpc_ros.analysis.identification.samples import Log, from_recording
from rssa_mpc_ros.analysis.identification.series import Dynamics, NotExcitedError
from rssa_mpc_ros.flight.control.design import design_drone
from rssa_mpc_ros.flight.control.model import sampled
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.vehicles.bebop.sim_airframes import family_member
from rssa_mpc_ros.vehicles.px4.sim_airframes import family_member as px4_member
from support import exports
from support.logs import as_twist, steps_flight, write_bag
from support.shared import shared
from support.worlds import settings


def test_real_flights_are_predicted_better_than_by_the_papers_model(cli):
    files = [shared(f"data/bebop2_{axis}.csv") for axis in "xyz"]
    status, found = cli("identify", *files, "--out", "lab.yaml", "--json")
    assert status == 0
    for axis, most in zip("xyz", (0.7, 0.6, 1.0), strict=True):
        assert found["axes"][axis]["error_ratio"] <= most
        assert found["axes"][axis]["whole_coverage"] >= 0.995
        assert found["axes"][axis]["logs"] == [f"bebop2_{axis}.csv"]
    # The x flight has one rough episode, which no other part of it foretells.
    reached = {axis: fit["coverage"] for axis, fit in found["axes"].items()}
    assert reached["x"] < 0.99 < 0.995 < min(reached["y"], reached["z"])
    assert [note[:2] for note in found["warnings"]] == ["x:", "x:"]
    flown = cli("simulate", "--config", "lab.yaml", "--json")[1]
    assert flown["min_wall_margin"] > 0
    assert not any(event["failsafe"] for event in flown["events"])


def test_axes_without_excitation_are_said_and_not_fitted(cli):
    found = cli("identify", shared("data/bebop2_y.csv"), "--json")[1]
    assert list(found["axes"]) == ["y"]
    assert "too little excitation" in found["not_identified"]["x"]


@pytest.mark.parametrize(("seed", "yaw"), [(4, 0), (16, 3.1416)])
def test_excite_identify_and_fly(cli, seed, yaw):
    unknown = (
        "--set",
        "simulator.plant=family",
        "--set",
        f"seed={seed}",
        "--set",
        f"simulator.yaw={yaw}",
    )
    excited = cli("simulate", "--config", "excite", *unknown, "--record", "bag", "--json")[1]
    assert excited["min_wall_margin"] > 0.3
    found, truth = cli("identify", "bag", "--out", "mine.yaml", "--json")[1], family_member(seed)
    gains = [*truth.tilt_gain, truth.vertical_gain / truth.vertical_lag]
    for axis, gain, lag in zip(found["axes"].values(), gains, [*truth.lag, 0], strict=True):
        assert axis["gain"] == pytest.approx(-gain, rel=0.1)
        assert axis["lag"] + axis["delay"] == pytest.approx(lag + truth.delay, abs=0.04)
        assert 0 < axis["uncertainty"]["gain"] < 0.05 * gain
    assert (found["tube"] < design_drone(settings()).tube_state[0:6:2]).all()
    flown = cli("simulate", "--config", "mine.yaml", "--set", "disturbance=0.015", "--json")[1]
    assert flown["min_wall_margin"] > 0
    assert flown["infeasible_steps"] == 0


def test_a_px4_drone_is_identified_from_our_bag_at_any_heading(cli):
    unknown = "--set", "simulator.plant=family", "--set", "seed=3", "--set", "simulator.yaw=2"
    assert cli("simulate", "--config", "px4+excite", *unknown, "--record", "bag")[0] == 0
    axes, truth = cli("identify", "bag", "--out", "mine.yaml", "--json")[1]["axes"], px4_member(3)
    for name in "xy":
        assert axes[name]["gain"] == pytest.approx(-np.mean(truth.tilt_gain), rel=0.1)
        late = axes[name]["lag"] + axes[name]["delay"]
        assert late == pytest.approx(np.mean(truth.lag) + truth.delay, abs=0.06)
    assert settings("mine.yaml").profile == "px4"


@pytest.mark.parametrize(("north", "order"), [("y", "xyz"), ("x", "yxz")])
def test_a_px4_drone_is_identified_from_the_setpoints_in_its_ulog(cli, north, order):
    """The drone faces south-west, and stands on the ground for the first and last 5 s.

    As PX4 does, the log reports the take-off too early and the landing too late.
    """
    pytest.importorskip("pyulog")
    time, random = np.arange(0, 70, 0.02), np.random.default_rng(0)
    flying = (time > 5) & (time < 65)
    u = np.repeat(random.uniform(-1, 1, (140, 3)), 25, axis=0) * [0.08, 0.08, 0.4]
    position = np.zeros_like(u)
    for axis, (gain, lag, drag) in enumerate([(9, 0.15, 0.4), (10, 0.2, 0.3), (4, 0, 4)]):
        poles = np.polymul([1, drag, 0], [lag, 1])
        position[:, axis] = lsim(([-gain], poles), u[:, axis] * flying, time)[1]
    lean = np.column_stack([u[:, 1], -u[:, 0], 0 * time])  # It turns +z towards -u.
    turns = Rotation.from_rotvec(lean) * Rotation.from_euler("z", -2.4)
    pose = exports.px4_fields(time, position, turns, odometry=True)
    stamps = {"timestamp": pose["timestamp"]}
    topics = {
        "vehicle_local_position": exports.px4_fields(time, position, turns),
        "vehicle_attitude_setpoint": stamps | {f"q_d[{k}]": pose[f"q[{k}]"] for k in range(4)},
        "vehicle_local_position_setpoint": stamps | {"vz": u[:, 2]},
        "vehicle_land_detected": stamps | {"landed": 1.0 * ((time < 2) | (time > 67))},
    }
    Path("log.ulg").write_bytes(exports.ulog(topics))
    found = cli("identify", "log.ulg", f"--set=px4.north={north}", "--out=mine.yaml", "--json")[1]
    for name, gain, lag in zip(order, (9, 10, 4), (0.15, 0.2, 0), strict=True):
        axis = found["axes"][name]
        assert axis["gain"] == pytest.approx(-gain, rel=0.05)
        assert axis["lag"] + axis["delay"] == pytest.approx(lag, abs=0.02)
    assert "lacks that of the link" in " ".join(found["warnings"])
    assert settings("mine.yaml").profile == "px4"


def table(amplitude=0.05, sign=1):
    """Return rows of t, x, ux at 50 Hz from a known model with a delay of one 0.2 s step."""
    model, random = sampled(-8 * sign, 0.15, 0.2, 0.3), np.random.default_rng(0)
    x, rows = np.zeros(len(model.A)), []
    for k in range(200):
        u = amplitude * random.uniform(-1, 1) + sign * (0.02 * x[0] + 0.05 * x[1])
        rows.append((0.2 * k, x[0], u))
        x = model.A @ x + model.B[:, 0] * u
    t, p, u = np.array(rows).T
    fine = np.arange(0, t[-1], 0.02)
    return np.column_stack([fine, CubicSpline(t, p)(fine), u[(fine / 0.2 + 1e-6).astype(int)]])


def as_text(rows):
    return "t,x,ux\n" + "".join("{:.4f},{:.6f},{:.6f}\n".format(*row) for row in rows)


def test_a_known_model_is_recovered_from_renamed_columns(cli, tmp_path):
    (tmp_path / "log.csv").write_text(as_text(table()).replace("t,x,ux", "Time (s),px,pitch"))
    assert "--column" in cli("identify", "log.csv")[1]
    names = "--column", "t=Time (s)", "--column", "x=px", "--column", "ux=pitch"
    fit = cli("identify", "log.csv", *names, "--json")[1]["axes"]["x"]
    assert [fit["gain"], fit["lag"] + fit["delay"], fit["drag"]] == pytest.approx(
        [-8, 0.35, 0.3], rel=0.03
    )


def test_a_good_fit_lowers_each_margin_by_itself_and_raises_none(cli, tmp_path):
    (tmp_path / "log.csv").write_text(as_text(table()))
    margin = "tube_gain.delay_margin=[0.02, 0.06, 0.16]"
    assert cli("identify", "log.csv", "--set", margin, "--out", "mine.yaml")[0] == 0
    proposed = settings("mine.yaml").tube_gain
    assert (proposed.gain_margin[0], proposed.delay_margin[0]) == (1.3, 0.02)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (table(0.002), "too little excitation"),
        (table()[:300], "under 6 s"),
        (table(sign=-1), "positive"),
    ],
)
def test_a_log_that_cannot_be_fitted_says_why(cli, tmp_path, rows, cause):
    (tmp_path / "log.csv").write_text(as_text(rows))
    status, text = cli("identify", "log.csv")
    assert status == 2
    assert cause in text


def as_log(t, p, u, seen=slice(None)):
    return Log("log", t[seen], p[seen], t, u, [], pose_source="", input_source="", simulated=True)


def from_bag(path, topics, **choice):
    return from_recording(Recording(write_bag(path, topics), Choice(**choice)), settings())


@pytest.mark.parametrize("pause", [False, True])
def test_a_log_that_only_climbs_gives_z(tmp_path, pause):
    t, p, _, u = steps_flight(size=(0, 0, 0.4), pause=pause)
    topics = {"/pose": ("PoseStamped", t, p), "/cmd_vel": ("Twist", t[::3], as_twist(u)[::3])}
    log = from_bag(tmp_path / "bag", topics)
    assert identify_axis([log], 2).model.gain == pytest.approx(-3.5, rel=0.05)
    with pytest.raises(NotExcitedError):
        identify_axis([log], 0)


def test_a_takeoff_under_a_zero_command_is_no_climb_data(tmp_path):
    t = np.arange(0, 12, 0.05)
    up = np.where((t < 1) | ((t > 8) & (t < 9)) | (t > 11), 0.3, 0.0)
    p = np.outer(np.clip(t - 3, 0, 3) / 3, [0, 0, 1]) + 1e-4 * np.sin(t)[:, None]
    topics = {"/pose": ("PoseStamped", t, p), "/cmd_vel": ("Twist", t, np.outer(up, [0, 0, 1]))}
    climb = from_bag(tmp_path / "bag", topics).input[:, 2]
    assert np.isnan(climb[(t > 1) & (t < 8)]).all()
    assert (climb[(t > 9) & (t < 11)] == 0).all()


def test_commands_to_a_drone_on_the_ground_are_not_fitted():
    t, p, _, u = steps_flight(seconds=50)
    p[t < 25] = p[0] * [1, 1, 0] + np.random.default_rng(0).normal(0, 1e-4, p[t < 25].shape)
    seen = (t < 24) | (t > 26)
    fit = identify_axis([as_log(t, p, u, seen)], 0)
    assert fit.model.gain == pytest.approx(-8.5, rel=0.03)
    assert fit.model_error < 0.02


@pytest.mark.parametrize("axis", [0, 2])
def test_a_measured_velocity_is_not_fitted_even_when_it_is_named_as_the_command(axis):
    t, p, v, _ = steps_flight()
    with pytest.raises(NotExcitedError, match="measured velocity"):
        identify_axis([as_log(t, p, as_twist(v) * [np.radians(20) ** 2, 1, 1])], axis)


@pytest.mark.parametrize("degrees", [-2, 4])
def test_an_axis_that_only_echoes_the_other_is_not_written(degrees):
    """The drone flies along its nose, 4° off x, and mocap misjudges that heading."""
    t, p, _, u = steps_flight(size=(0.17, 0, 0))
    flown, believed = np.radians(4 + degrees), np.radians(4)
    p[:, 1], u[:, 1] = np.tan(flown) * p[:, 0], np.tan(believed) * u[:, 0]
    assert identify_axis([as_log(t, p, u)], 0).model.gain == pytest.approx(-8.5, rel=0.03)
    with pytest.raises(NotExcitedError, match="do not pin it down"):
        identify_axis([as_log(t, p, u)], 1)


def test_real_axes_that_only_held_their_place_are_refused_whatever_their_excitation(monkeypatch):
    monkeypatch.setattr(series, "MIN_EXCITATION", (0, 0, 0))
    monkeypatch.setattr(fitting, "MIN_EXPLAINED", 0)
    log = from_recording(Recording(shared("data/bebop2_z.csv"), Choice()), settings())
    with pytest.raises(NotExcitedError, match="do not pin it down"):
        identify_axis([log], 1)


def test_a_fit_that_predicts_worse_than_the_default_is_not_written():
    """The part that is fitted comes from another drone than the part that validates."""
    t, p, _, u = steps_flight(gain=(-11, -9, -3.5))
    _, later, _, asked = steps_flight(gain=(-9, -9, -3.5), delay=0.08)
    p[t > 13], u[t > 13] = later[t > 13], asked[t > 13]
    seen = np.abs(t - 13) > 0.2
    with pytest.raises(NotExcitedError, match="as badly as the default"):
        identify_axis([as_log(t, p, u, seen)], 0)


def test_the_uncertainty_matches_the_scatter_between_flights():
    fits = [
        identify_axis([as_log(t, p, u)], 0)
        for t, p, _, u in (steps_flight(seconds=40, seed=k, gust=0.04) for k in range(5))
    ]
    truth = Dynamics(-8.5, 0.15, 0.05, 0.2)
    for name in ("gain", "drag"):
        misses = [
            (getattr(f.model, name) - getattr(truth, name)) / f.uncertainty[name] for f in fits
        ]
        assert 0.2 < np.sqrt(np.mean(np.square(misses))) < 2


@pytest.mark.parametrize("asked", [0.9, 0.995, 0.999])
def test_the_bound_covers_what_is_asked_of_heavy_tailed_errors(asked):
    errors = np.random.default_rng(0).standard_t(2, (2, 20_000))
    assert share_inside(errors, covering_bound(errors, asked)) >= asked
    assert 1 - held_out_coverage(errors, asked) < 1.3 * (1 - asked)


def test_the_coverage_is_an_option(cli, tmp_path):
    (tmp_path / "log.csv").write_text(as_text(table()))
    low, high = (cli("identify", "log.csv", "--coverage", c, "--json")[1] for c in (0.9, "99.9%"))
    assert (low["coverage_asked"], high["coverage_asked"]) == pytest.approx((0.9, 0.999))
    assert low["axes"]["x"]["model_error"] < high["axes"]["x"]["model_error"]
    assert low["sources"] == [{"log": "log.csv", "poses": "x", "inputs": "ux"}]
    with pytest.raises(SystemExit):
        cli("identify", "log.csv", "--coverage", "100")


def test_commands_that_were_logged_in_bunches_are_told(tmp_path):
    t, p, _, u = steps_flight(seconds=3)
    late = np.ceil(t[::3] * 10 + 0.01) / 10 + 1e-4 * t[::3]
    topics = {"/pose": ("PoseStamped", t, p), "/cmd_vel": ("Twist", late, as_twist(u)[::3])}
    assert "in bunches" in "".join(from_bag(tmp_path / "bag", topics).warnings)
