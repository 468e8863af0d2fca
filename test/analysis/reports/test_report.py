import csv

import numpy as np
import pytest

from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import START_TIME, World
from support.bags import body_messages, newer_body_messages, pose_messages, write_ros2
from support.worlds import controller_for, settings


def record(folder, profile="paper", *, draught_at=None, **changes):
    config = settings(profile, reference=[1, 2, 1.5], **changes)
    world = World(config, controller_for(config))
    for tick in recorded(world.fly(14), config, folder):
        if draught_at and tick.time - START_TIME > draught_at:
            world.drone.velocity[0] += 0.008
    return folder


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    return record(tmp_path_factory.mktemp("bags") / "flight", disturbance=0.015)


def test_a_known_crossing_gives_its_margin_and_status_1(cli, tmp_path):
    bag = write_ros2(tmp_path / "bag", pose_messages(peak=1.93))
    status, found = cli("analyze", bag, "--config", "paper", "--json")
    assert status == 1
    assert found["min_wall_margin"] == pytest.approx(-0.13)
    assert found["min_wall_margin_time"] == pytest.approx(5, abs=0.01)
    assert found["assumptions_held"] is None
    assert cli("analyze", bag, "--set", "arena.max=[2, 2, 2]")[0] == 0


@pytest.mark.parametrize(
    ("package", "body"),
    [
        ("mocap4r2_interfaces", "drone"),
        ("mocap4r2_interfaces", 7),
        ("motion_capture_tracking_interfaces", "drone"),
    ],
)
def test_a_lost_body_in_the_newer_messages_is_not_judged(cli, tmp_path, package, body):
    bag = write_ros2(tmp_path / "bag", newer_body_messages(package, lost=range(100, 130)))
    status, text = cli("analyze", bag)
    assert status == 2
    assert "'drone', 'wand': choose one with --body" in text
    found = cli("analyze", bag, "--body", body, "--config", "bebop2", "--json")[1]
    assert (found["min_wall_margin"], found["mocap"]["unusable"]) == (pytest.approx(-0.06), 30)


@pytest.mark.figures
def test_a_flight_within_beta_is_not_flagged(cli, flight, tmp_path):
    status, found = cli("analyze", flight, "--out", "out", "--json")
    assert (status, found["assumptions_held"], found["warnings"]) == (0, True, [])
    assert 0 < found["min_wall_margin"] < 0.04
    table = np.genfromtxt(tmp_path / "out/flight.csv", delimiter=",", names=True)
    state = np.column_stack([table[f"state_{k}{a}"] for a in "xyz" for k in "pv"])
    index = ((state - [1, 0, 2, 0, 1.5, 0]) ** 2).sum() / (len(state) - 1)
    assert found["performance_index"] == pytest.approx(index, rel=1e-5)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 4


def test_a_disturbance_beyond_beta_is_flagged_when_it_starts(cli, tmp_path):
    found = cli("analyze", record(tmp_path / "bag", draught_at=11.0), "--json")[1]
    assert found["assumptions_held"] is False
    assert 11.0 < found["first_failure_time"] <= 11.4
    assert "disturbance on x" in found["first_failure"]


def test_the_floor_does_not_count_for_takeoff_and_landing(cli, tmp_path):
    status, found = cli("analyze", record(tmp_path / "bag", "bebop2"), "--json")
    assert status == 0
    assert 0.1 < found["min_wall_margin"] < 0.2


@pytest.mark.figures
def test_several_bags_are_compared(cli, flight, tmp_path):
    status, found = cli(
        "analyze", flight, record(tmp_path / "_$rough$", disturbance=0.035), "--json"
    )
    calm, rough = found["flights"]
    assert (status, calm["beta"], rough["beta"]) == (0, 0.015, 0.035)
    assert rough["performance_index"] > calm["performance_index"]
    assert (tmp_path / "comparison_report/comparison.png").exists()
    page = (tmp_path / "comparison_report/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == page.count("<figcaption>") == 9
    assert "All flights were simulated." in page


@pytest.mark.figures
def test_names_stay_text(cli, tmp_path):
    name = '=1+<script>alert("x")</script>'
    bag = write_ros2(tmp_path / "<b>bag", body_messages([name], "/<img src=x>"))
    assert cli("analyze", bag, "--out", "out")[0] == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert not any(markup in page for markup in ("<script", "<b>", "<img src=x"))
    assert "=1+&lt;script&gt;" in page
    with (tmp_path / "out/flight.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["body"] == f"'{name}"


def test_names_that_look_like_a_template_stay_text_in_a_comparison(cli, tmp_path):
    names = "{{ 6 * 7 }} <script>", "{% if x %} &amp;"
    bags = [write_ros2(tmp_path / name, body_messages([f"body {name}"])) for name in names]
    assert cli("analyze", *bags, "--out", "out")[0] == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    shown = "{{ 6 * 7 }} &lt;script&gt;", "{% if x %} &amp;amp;"
    assert f"<title>{', '.join(shown)}</title>" in page
    for name in shown:
        assert f"<h1>Flight report: {name}</h1>" in page
        assert f">{name}</a></td>" in page
        assert f"body {name}" in page


def test_replay_repeats_the_commands_and_shows_other_settings(cli, flight, tmp_path):
    status, same = cli("replay", flight, "--json")
    assert (status, same["identical"], same["max_input_difference"]) == (0, True, 0)
    status, other = cli("replay", flight, "--set", "beta=0.035", "--out", "other.csv", "--json")
    assert (status, other["identical"], other["steps"]) == (0, False, same["steps"])
    table = np.genfromtxt(tmp_path / "other.csv", delimiter=",", names=True)
    gap = np.nanmax(np.abs(table["recorded_left"] - table["replayed_left"]))
    assert 0 < gap <= other["max_command_difference"] + 1e-9


def test_a_replay_that_would_wait_longer_takes_over_when_the_recording_did(cli, flight):
    found = cli("replay", flight, "--set", "supervisor.settled_seconds=3", "--json")[1]
    assert found["steps"] == cli("replay", flight, "--json")[1]["steps"] > 60
    assert found["max_command_difference"] == 0


def test_replay_notices_a_controller_that_has_changed(cli, flight, monkeypatch):
    monkeypatch.setattr("rssa_mpc_ros.flight.estimation.velocity_filter._ADAPTATION", 1.0)
    monkeypatch.setattr("rssa_mpc_ros.flight.estimation.velocity_filter._OUTLIER", 0.1)
    status, text = cli("replay", flight)
    assert status == 1
    assert "DIFFERENT" in text


def test_replay_of_poses_alone_shows_what_would_be_commanded(cli, tmp_path):
    bag = write_ros2(tmp_path / "bag", pose_messages(peak=1))
    status, found = cli(
        "replay", bag, "--set", "reference=[1.5, 0, 1]", "--out", "out.csv", "--json"
    )
    assert (status, found["compared"]) == (0, False)
    assert found["steps"] > 45
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert np.nanmedian(table["replayed_forward"]) > 0.05


def test_the_floor_counts_at_every_pose_between_the_first_and_the_last_step(tmp_path):
    recording = Recording(record(tmp_path / "bag", "bebop2"), Choice())
    flown = load_flight(recording, recording.config)
    time, steps = flown.poses.time, flown.steps["time"]
    above_floor = flown.poses.position[:, 2] - recording.config.arena.min[2]
    assert (flown.margin <= above_floor)[(time > steps[0]) & (time <= steps[-1])].all()
