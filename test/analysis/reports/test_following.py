"""A path in `design`, `simulate`, the bag and the report."""

from pathlib import Path

import numpy as np
import pytest

from rssa_mpc_ros.analysis.reports.path_error import followed, path_figures
from rssa_mpc_ros.logs.rosbag.topics import read_bag
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from rssa_mpc_ros.trajectories.shapes import shape
from support.worlds import controller_for, settings


@pytest.mark.parametrize("lag", [-0.2, 0, 0.35, 1.4])
def test_the_errors_and_the_lag_of_a_late_circle(lag):
    def circle(time):
        return np.column_stack([np.cos(time), np.sin(time), 0 * time])

    times, steps = np.arange(0, 30, 0.005), np.arange(5, 25, 0.2)
    flown = times, circle(times - lag)
    found = path_figures(followed(steps, circle(steps), *flown), *flown, 0.0)
    chord = abs(2 * np.sin(lag / 2))
    assert (found["rms_error"], found["max_error"], found["lag"]) == pytest.approx(
        (chord, chord, lag), abs=1e-4
    )


@pytest.mark.figures
def test_a_files_flight_replays_and_reports_without_the_file(cli):
    Path("square.csv").write_text("t,x,y,z,yaw\n0,-1,0,1,0\n5,0,0,1,1\n10,0,1,1.5,1\n")
    flown = cli("simulate", "--set", "trajectory=square.csv", "--record", "bag", "--json")[1]
    np.testing.assert_allclose(flown["final_position"], [0, 1, 1.5], atol=0.03)
    Path("square.csv").unlink()
    assert cli("replay", "bag", "--json")[1]["identical"]
    assert not cli("replay", "bag", "--set", "trajectory=circle", "--json")[1]["identical"]
    report = cli("analyze", "bag", "--out", "report", "--json")[1]["path"]
    assert report["rms_error"] == pytest.approx(flown["path"]["rms_error"], abs=1e-3)
    assert report["rms_error"] < report["max_error"] < 0.08
    assert abs(report["lag"]) < 0.1
    assert 'alt="trajectory"' in Path("report/report.html").read_text()
    assert "m RMS" in cli("analyze", "bag")[1]
    (_, shown), *_ = read_bag(Path("bag"), lambda _: True).topics["/rssa_mpc/path"].messages()
    assert (shown.poses[-1].header.stamp.sec, shown.poses[-1].pose.position.z) == (10, 1.5)


def test_a_path_and_a_yaw_given_in_flight_replay(cli):
    config = settings(simulator__start=[1, 0, 1.4])
    world = World(config, controller_for(config))
    for k, _ in enumerate(recorded(world.fly(12), config, Path("bag"))):
        if k == 30:
            world.journal.feed("set_trajectory", shape("circle", (0, 0, 1.4)), -0.5)
            world.journal.feed("set_yaw", 1)
    assert cli("replay", "bag", "--json")[1]["identical"]
    assert cli("analyze", "bag", "--json")[1]["path"]["steps"] > 40


def test_design_foretells_a_path_that_is_too_fast(cli):
    fast = "--set", "trajectory=eight", "--set", "shape.lap_seconds=7"
    foretold, flown = (
        cli(command, *fast, "--json")[1]["path"] for command in ("design", "simulate")
    )
    assert foretold["rms_error"] == pytest.approx(flown["rms_error"], rel=0.15)
    assert "needs an input" in foretold["warnings"][0]
    assert foretold["warnings"][0] in cli("design", *fast)[1]


@pytest.mark.parametrize("command", ["design", "simulate"])
def test_a_bad_path_ends_a_command_with_its_line(cli, command):
    Path("bad.csv").write_text("t,x,y,z\n1,0,0,1\n0,0,0,1\n")
    status, text = cli(command, "--set", "trajectory=bad.csv")
    assert status == 2
    assert "bad.csv, line 3: times must rise" in text
