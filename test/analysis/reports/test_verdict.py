"""A verdict says only what the log shows."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from rssa_mpc_ros import load_config
from rssa_mpc_ros.analysis.reports.figures import flight_figures
from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.analysis.reports.verdict import summarise
from rssa_mpc_ros.analysis.reports.verdict_text import banner, verdict_lines
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim.recorder import build, recorded
from rssa_mpc_ros.sim.world import START_TIME, World
from support.bags import START, pose_messages, write_ros2
from support.shared import shared
from support.worlds import controller_for, settings

WALLS = "--config", "bebop2"


def sway(rate=100, seconds=10, reach=1.0, noise=2e-4):
    """Rows of t, x, y and z of a drone that sways along y at a height of 1 m."""
    t = np.arange(0, seconds, 1 / rate)
    rows = np.column_stack([t, 0 * t, reach * np.sin(t), 1 + 0 * t])
    rows[:, 1:] += np.random.default_rng(0).normal(0, noise, (len(t), 3))
    return rows


def saved(rows, folder=Path(), decimals=6):
    rows = np.column_stack([rows[:, 0], rows[:, 1:].round(decimals)])
    np.savetxt(folder / "a.csv", rows, "%.6f", ",", header="t,x,y,z", comments="")
    return folder / "a.csv"


def flight_of(path):
    log = Recording(path, Choice())
    return load_flight(log, log.config or load_config("bebop2"))


def record(folder, seconds=4, until=None, **changes):
    config = settings(simulator__start=[0, 1, 1], reference=[0, 3, 1], **changes)
    ticks = recorded(World(config, controller_for(config)).fly(seconds), config, folder)
    for tick in ticks:
        if until and tick.time > START_TIME + until:
            ticks.close()
    return folder


def frozen(rows, first, end):
    rows[first:end, 1:] = rows[first, 1:]
    return rows


def blanked(rows, first, end):
    rows[first + 1 : end, 1:] = np.nan
    return rows


def dropped(rows, first, end):
    return np.delete(rows, np.s_[first + 1 : end], axis=0)


def swapped(rows, first, end):
    rows[first + 1 : end, 1:] += [0, 3, 0]
    return rows


def zeroed(rows, first, end):
    rows[first + 1 : end, 1:] = 0
    return rows


def parked(rows, first, end):
    """The poses are those of a body on the floor."""
    rows[first + 1 : end, 2:] = [1.5, 0.05]
    return rows


@pytest.mark.parametrize(
    ("spoil", "end", "cause"),
    [
        (frozen, 650, "frozen"),
        (frozen, 1000, "frozen"),
        (blanked, 650, "missing"),
        (blanked, 1000, "missing"),
        (dropped, 800, "missing"),
        (zeroed, 800, "frozen"),
        (zeroed, 1000, "frozen"),
        (parked, 800, "jump"),
        (parked, 1000, "jump"),
        (swapped, 650, "jump"),
        (swapped, 1000, "jump"),
    ],
)
def test_a_spell_without_usable_poses_is_named_from_its_start(cli, spoil, end, cause):
    log = saved(spoil(sway(), 600, end))
    status, found = cli("analyze", log, *WALLS, "--json")
    (spell,) = found["blind_spells"]
    assert (status, found["constraints"], found["crossings"]) == (3, "unknown", [])
    assert (spell["time"], spell["seconds"]) == pytest.approx((6, end / 100 - 6), abs=0.011)
    assert cause in spell["cause"]
    assert re.search(r"Constraints +CANNOT BE JUDGED from 6\.00 ", cli("analyze", log, *WALLS)[1])
    with Path("a.csv_report/flight.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if 6.01 < float(row["t"]) < end / 100 - 0.01]
    assert {row["wall_margin"] for row in rows} <= {"nan"}


def test_a_swap_that_lasts_for_most_of_the_log_is_no_crossing(tmp_path):
    summary = summarise(flight_of(saved(swapped(sway(), 200, 1000), tmp_path)))
    assert (summary["constraints"], summary["blind_spells"][0]["time"]) == ("unknown", 2)


def test_a_crossing_that_is_seen_outweighs_a_blind_spell(cli):
    status, text = cli("analyze", saved(frozen(sway(reach=2), 600, 700)), *WALLS)
    assert status == 1
    assert re.search(r"BROKEN: a wall was crossed .*; CANNOT BE JUDGED from 6\.00 to 7\.00", text)


def test_a_log_that_finds_its_drone_only_in_the_air_does_not_cover_the_flight(cli):
    status, text = cli("analyze", saved(blanked(sway(), -1, 200)), *WALLS)
    assert (status, "CANNOT BE JUDGED in the 2.00 s before the first pose" in text) == (3, True)


def test_a_bag_whose_poses_end_before_its_commands_does_not_cover_the_flight(cli):
    still = build("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    command = build("geometry_msgs/Twist", still, still)
    messages = [
        *pose_messages(peak=1, seconds=4),
        *(("/bebop/cmd_vel", START + t, command) for t in range(8)),
    ]
    status, found = cli("analyze", write_ros2(Path("bag"), messages), *WALLS, "--json")
    assert (status, found["blind_spells"][0]["time"]) == (3, pytest.approx(4, abs=0.02))


def racing():
    t = np.arange(0, 5, 0.01)
    return np.column_stack([t, 1.7 * np.cos(5 * t), 1.7 * np.sin(5 * t), 1 + 0 * t])


def standing_first():
    rows = sway()
    rows[:, 3] *= np.clip(rows[:, 0] - 3, 0, 1)
    return frozen(rows, 0, 300) * [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("rows", "decimals"),
    [
        (sway(rate=3), 6),
        (sway(rate=1000, seconds=2), 6),
        (sway(noise=0.005), 6),
        (sway(reach=0.02), 2),
        (sway(reach=0.005), 3),
        (dropped(sway(), 500, 525), 6),
        (frozen(sway(), 500, 525), 6),
        (zeroed(sway(), 500, 510), 6),
        (zeroed(standing_first() + np.array([0, 1, 0, 0]), -1, 100), 6),
        (racing(), 6),
        (standing_first(), 6),
    ],
)
def test_a_healthy_log_raises_no_doubt(tmp_path, rows, decimals):
    summary = summarise(flight_of(saved(rows, tmp_path, decimals)))
    assert (summary["constraints"], summary["mocap"]["outliers"]) == ("kept", 0)


@pytest.mark.parametrize(
    "name", ["bebop2_x.csv", "crazyflie_eight_fast.csv", "repeated_poses_ros1.bag"]
)
def test_a_real_flight_raises_no_doubt(name):
    flight = flight_of(shared(f"data/{name}"))
    assert (flight.blind, flight.outliers) == ([], 0)


def test_an_outlier_is_no_crossing(tmp_path):
    rows = sway(reach=1.75)
    rows[[157, 470, 471], 2] *= 1.1
    rows[[0, -1], 1] += 3
    summary = summarise(flight_of(saved(rows, tmp_path)))
    assert (summary["constraints"], summary["mocap"]["outliers"]) == ("kept", 5)
    assert summary["min_wall_margin"] == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(("reach", "verdict"), [(1.5, "kept"), (1.77, "unknown"), (2, "broken")])
def test_a_small_shift_matters_only_near_a_wall(tmp_path, reach, verdict):
    rows = sway(reach=reach)
    rows[620:, 2] += 0.05
    assert summarise(flight_of(saved(rows, tmp_path)))["constraints"] == verdict


def test_a_log_is_judged_against_walls_only_if_somebody_names_them(cli):
    log = saved(sway(reach=2.5))
    status, found = cli("analyze", log, "--json")
    assert (status, found["constraints"], found["min_wall_margin"]) == (0, "not judged", None)
    assert "names no arena" in cli("analyze", log, "--set", "up_axis=z")[1]
    assert cli("analyze", log, *WALLS)[0] == cli("analyze", log, "--set=arena.max=[2,2,2]")[0] == 1
    pillar = "--set=obstacles=[{centre: [0, 2.4], radius: 0.1, height: 3}]"
    status, found = cli("analyze", log, pillar, "--json")
    assert (status, found["crossings"], len(found["contacts"])) == (1, [], 2)


def test_no_walls_are_drawn_for_a_log_that_names_none(tmp_path):
    log = Recording(saved(sway(), tmp_path), Choice())
    for _, figure in flight_figures(load_flight(log, load_config("bebop2"), walls=False)):
        assert not {"walls", "limit", "arena"} & {t.get_text() for t in figure.legends[0].texts}


@pytest.fixture(scope="module")
def lost(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags") / "lost"
    return record(folder, simulator__fault="frozen", simulator__fault_time=2)


def test_a_failsafe_is_in_the_banner_and_in_the_comparison(cli, lost):
    summary = summarise(flight_of(lost))
    first = next(event for event in summary["events"] if event["failsafe"])
    kind, said = banner(summary)
    assert kind == "unknown"
    assert f"Failsafe at {first['time']:.2f} s (hovering): {first['reason']}" in said
    status, text = cli("analyze", record(Path("good")), lost)
    assert status == 3
    assert re.search(r"(?m)^good .* kept .* none$", text)
    assert re.search(rf"(?m)^lost .* CANNOT BE JUDGED .* {first['time']:.2f} s: mocap is fro", text)


def test_a_flight_with_a_failsafe_is_not_green_although_mocap_saw_all_of_it(tmp_path):
    summary = summarise(
        flight_of(record(tmp_path, simulator__fault="nan", simulator__fault_time=2))
    )
    assert (summary["constraints"], summary["assumptions_held"]) == ("kept", True)
    assert banner(summary)[0] == "unknown"


def test_the_figures_mark_the_failsafe_and_draw_no_frozen_pose(lost):
    flight = flight_of(lost)
    since = flight.blind[0].start - flight.start
    figures = dict(flight_figures(flight))
    for figure in figures.values():
        assert {"failsafe", "position unknown"} <= {t.get_text() for t in figure.legends[0].texts}
    for name, label in (("tracking", "flight"), ("velocity", "from poses")):
        (line,) = (each for each in figures[name].axes[1].lines if each.get_label() == label)
        time, values = line.get_data()
        assert since - 0.1 < time[np.isfinite(values)].max() <= since


def test_the_other_body_of_a_swap_is_never_taken_for_the_drone(tmp_path):
    flight = flight_of(record(tmp_path, simulator__fault="swap", simulator__fault_time=2))
    assert np.abs(flight.sightings[1][:, 0]).max() < 0.1


def test_poses_in_the_wrong_unit_are_no_crossing(cli):
    assert cli("simulate", "--set=simulator.fault=millimetres", "--record", "bag")[0] == 2
    status, text = cli("analyze", "bag")
    assert (status, "are they in mm?" in text, "BROKEN" in text) == (3, True, False)


def test_a_bag_that_ends_in_the_air_does_not_cover_the_flight(cli):
    status, found = cli("analyze", record(Path("bag"), until=3), "--json")
    assert (status, found["blind_spells"][0]["cause"]) == (3, "the log ends before the flight does")


@pytest.mark.parametrize(("controller", "held"), [("no_tube", None), ("mayne", True)])
def test_only_a_controller_with_a_tube_has_a_guarantee(tmp_path, controller, held):
    config = load_config("bebop2", {"controller": controller, "reference": [-1, 0, 1]})
    list(recorded(World(config).fly(2), config, tmp_path))
    summary = summarise(flight_of(tmp_path))
    assert summary["assumptions_held"] is held
    assert ("assumptions held" in dict(verdict_lines(summary))["Guarantee"]) == bool(held)
    assert (banner(summary)[0] == "good") == bool(held)


def test_the_position_part_of_w_is_shown_when_it_leaves_its_bound(tmp_path):
    flight = flight_of(record(tmp_path, simulator__fault="shifted", simulator__fault_time=2))
    lines = dict(verdict_lines(summarise(flight)))
    assert "on x left W in position" in lines["Guarantee"]
    largest, bound = re.search(
        r"up to \((\S+),.* mm, against \((\S+),", lines["Disturbance"].split(";")[1]
    ).groups()
    assert float(bound) < float(largest) == pytest.approx(50, abs=3)
    assert "position part" in dict(flight_figures(flight))["tube"].axes[-1].get_ylabel()
