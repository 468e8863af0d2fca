"""What a release stored must open in every later one. The files in formats/ never change."""

from pathlib import Path

import pytest

from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.settings.yaml_file import dump_config

FORMATS = Path(__file__).parent / "formats"


def assert_same_commands(cli, bag):
    """The tube's gain depends on the processor's rounding, which moves u by about 1e-5.

    A design for wind in place of bag_3's own moves u by 6e-4, and changes commands.
    """
    status, found = cli("replay", FORMATS / bag, "--json")
    assert (status, found["differing_ticks"], found["max_command_difference"]) == (0, 0, 0)
    assert found["max_input_difference"] < 1e-4


def test_a_version_1_config_opens():
    config = load_config(FORMATS / "config_1.yaml")
    assert (config.body, config.max_tilt_deg, config.model.lag) == ("7", 15, (0.12, 0.14, 0))
    assert config.waypoints == ((1, 0, 1.5, 6), (0, 0, 1))


def test_a_version_1_bag_opens(cli):
    status, report = cli("analyze", FORMATS / "bag_1", "--json")
    assert (status, report["profile"], report["steps"], report["warnings"]) == (0, "paper", 5, [])
    assert [event["mode"] for event in report["events"]] == ["tracking", "landing", "idle"]
    assert report["final_position"][2] == pytest.approx(0, abs=0.01)
    replayed = cli("replay", FORMATS / "bag_1", "--json")[1]
    assert (replayed["steps"], replayed["max_command_difference"]) == (5, 0)
    # It differs from the touch-down on, which this version's estimator sees sooner.
    assert replayed["first_difference_time"] == replayed["events"][-1]["time"]
    assert replayed["recorded_version"] == "0.1.0"
    assert "another version made this bag" in cli("replay", FORMATS / "bag_1")[1]


def test_a_version_2_bag_opens(cli):
    status, report = cli("analyze", FORMATS / "bag_2", "--json")
    assert (status, report["profile"], report["steps"], report["warnings"]) == (0, "bebop2", 5, [])
    replayed = cli("replay", FORMATS / "bag_2", "--json")[1]
    assert (replayed["recorded_version"], replayed["steps"]) == ("0.2.0", 5)
    assert [event["mode"] for event in replayed["events"]] == ["tracking", "landing", "idle"]


def test_a_version_3_bag_opens_with_its_path_and_period(cli):
    status, report = cli("analyze", FORMATS / "bag_3", "--json")
    assert (status, report["period"], report["steps"], report["warnings"]) == (0, 0.1, 12, [])
    assert report["path"]["rms_error"] == pytest.approx(0.0108, abs=1e-4)
    replayed = cli("replay", FORMATS / "bag_3", "--json")[1]  # Its path's file is long gone.
    assert (replayed["recorded_version"], replayed["steps"]) == ("0.4.0", 12)
    assert [event["mode"] for event in replayed["events"]] == ["tracking", "landing", "idle"]


def test_bags_from_before_the_wind_estimate_keep_the_design_that_flew_them(cli):
    for bag in ("bag_3", "bag_4"):
        assert_same_commands(cli, bag)
        assert cli("analyze", FORMATS / bag, "--json")[1]["wind"] is None


def test_a_version_1_config_keeps_its_input_limit_and_is_told_how_to_fly_in_wind(cli):
    config = FORMATS / "config_1.yaml"
    found = cli("design", "--config", config, "--json")[1]
    assert (found["input_limit"], found["wind"]) == ([0.15, 0.15, 0.8], [0, 0, 0])
    assert "raise 'limits.input' to 0.25" in found["warnings"][0]
    windy = cli("design", "--config", config, "--set", "budget.wind=0.3", "--json")[1]
    assert windy["wind"][:2] == pytest.approx([0.3, 0.3])
    assert windy["input_left"] == pytest.approx(found["input_left"], abs=1e-3)


def test_a_version_5_bag_opens_with_its_wind(cli):
    status, report = cli("analyze", FORMATS / "bag_5", "--json")
    assert (status, report["steps"], report["warnings"]) == (0, 8, [])
    assert report["wind"]["largest"][1] == pytest.approx(0.389, abs=1e-3)
    assert cli("replay", FORMATS / "bag_5", "--json")[1]["recorded_version"] == "0.6.0"


def test_a_version_6_bag_opens_with_a_change_of_its_obstacles(cli):
    status, report = cli("analyze", FORMATS / "bag_6", "--json")
    assert (status, report["steps"], report["nearest_obstacle"]) == (0, 10, 2)
    assert report["min_clearance"] == pytest.approx(0.305, abs=1e-3)
    assert_same_commands(cli, "bag_6")


def test_a_version_4_bag_opens_with_its_warning_and_a_planners_paths(cli):
    status, report = cli("analyze", FORMATS / "bag_4", "--json")
    assert (status, report["steps"], report["warnings"]) == (1, 5, [])
    assert [event["warning"] for event in report["events"]] == ["", "", "pilot", "", ""]
    assert [crossing["flown_by"] for crossing in report["crossings"]] == ["the pilot"]
    replayed = cli("replay", FORMATS / "bag_4", "--json")[1]
    assert (replayed["recorded_version"], replayed["steps"]) == ("0.5.0", 5)


@pytest.mark.parametrize(("bag", "cause"), [("bag_6_failsafe", "the response"), ("bag_7", "mocap")])
def test_a_failsafe_replays_as_it_was_flown(cli, bag, cause):
    status, found = cli("replay", FORMATS / bag, "--json")
    assert (status, found["differing_ticks"], found["differences"]) == (0, 0, {})
    hover = found["events"][1]
    assert (hover["mode"], hover["failsafe"]) == ("hovering", True)
    assert hover["reason"].startswith(cause)


def test_a_version_8_bag_replays_with_its_leeway_and_ctrl_c(cli):
    assert_same_commands(cli, "bag_8")
    events = cli("analyze", FORMATS / "bag_8", "--json")[1]["events"]
    assert "leeway" in [event["warning"] for event in events]
    assert events[-2]["reason"] == "stopping: SIGINT"


def test_an_early_bag_gives_no_config_that_lacks_the_leeway(tmp_path):
    flown = Recording(FORMATS / "bag_6", Choice()).config
    (tmp_path / "lab.yaml").write_text(dump_config(flown))
    assert (flown.obstacle_growth, load_config(tmp_path / "lab.yaml").obstacle_growth) == (0, 0.25)
