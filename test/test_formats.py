"""What a release stored must open in every later one. The files in formats/ never change."""

from pathlib import Path

import pytest

from rssa_mpc_ros.flight.config_file import load_config

FORMATS = Path(__file__).parent / "formats"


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
    assert (replayed["steps"], replayed["differing_ticks"]) == (5, 0)
