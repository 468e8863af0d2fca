"""What the report, the replay and the view make of a flight among obstacles."""

import numpy as np
import pytest

from rssa_mpc_ros.client import Drone
from rssa_mpc_ros.live import shapes
from rssa_mpc_ros.live.log import LogFrames
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.settings.values import convert

PILLAR = {"centre": [0, 0], "radius": 0.3, "height": 3}
# It appears where the drone has been, and lies under the place where the flight ends.
DESK = {"min": [-1.2, -0.3, 0], "max": [-0.8, 0.3, 1.0], "overfly": True}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flights") / "pillar"
    given = {"obstacles": [PILLAR], "simulator.start": [-1.1, 0, 0], "simulator.mocap_rate": 60}
    with Drone.simulated("bebop2", given, record=folder) as drone:
        drone.takeoff()
        drone.go_to([1, 0, 1])
        drone.set_obstacles([DESK, PILLAR])
        drone.fly([[0, 1, 0, 1.5], [4, -1, 0, 1.5]])
        drone.land()
    return folder


@pytest.mark.figures
def test_the_report_gives_the_least_clearance_from_the_obstacles_of_the_time(bag, cli, tmp_path):
    status, report = cli("analyze", bag, "--json")
    assert (status, report["contacts"], report["warnings"]) == (0, [], [])
    assert 0.1 < report["min_clearance"] < 0.2
    assert f"{report['min_clearance']:.3f} m at" in cli("analyze", bag, "--out", tmp_path)[1]
    assert "A hatched one applied" in (tmp_path / "report.html").read_text()


def test_a_contact_breaks_a_constraint_even_between_two_poses(bag, cli):
    net = "obstacles=[{min: [5, 5, 0], max: [6, 6, 1]}, {min: [0, -9, 0], max: [0.001, 9, 9]}]"
    status, report = cli("analyze", bag, "--set", net, "--json")
    assert status == 1
    assert [(c["obstacle"], c["flown_by"]) for c in report["contacts"]] == [(2, "the MPC")] * 2
    assert report["broken_constraints"][0].startswith("obstacle 2 was entered at")
    assert report["min_clearance"] < 0


def test_the_bag_replays_exactly(bag, cli):
    replayed = cli("replay", bag, "--json")[1]
    assert (replayed["identical"], replayed["max_input_difference"]) == (True, 0)


def test_the_view_shows_the_obstacles_of_each_moment(bag):
    recording = Recording(bag, Choice())
    frames = LogFrames(recording, recording.config)
    assert frames.at(1).obstacles == convert("obstacles", [PILLAR])
    last = frames.at(frames.seconds).obstacles
    assert last == convert("obstacles", [DESK, PILLAR])
    corners, triangles, edges = shapes.prisms(last, 0.0, 2.5)
    volume = np.linalg.det(corners[triangles]).sum() / 6
    assert volume == pytest.approx(0.4 * 0.6 * 1.0 + np.pi * 0.09 * 2.5, rel=0.01)
    assert edges[..., 2].max() == 2.5


def test_a_sweep_reports_the_clearance(cli):
    words = "--set", f"obstacles={[PILLAR]}", "--set", "reference=[1, 0, 1]", "--seconds", 4
    words += "--set", "simulator.start=[-1.1, 0, 0]"
    found = cli("simulate", *words, "--flights", 2, "--jobs", 1, "--json")[1]
    assert found["contacts"] == 0
    assert 0.1 < found["clearance"]["min"] < 0.5
