"""A log's source and date are stated where it shows them, and never guessed."""

import json
from datetime import datetime, timezone

import pytest

from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.origin import Origin, Source
from rssa_mpc_ros.settings.yaml_file import dump_config
from rssa_mpc_ros.sim.recorder import build
from support.bags import START, pose_messages, write_ros2
from support.shared import ROOT
from support.worlds import settings

DATE = datetime(2023, 11, 14, 22, 13, 20, tzinfo=timezone.utc)


def origin(path):
    return Recording(path, Choice()).origin(settings())


def origin_with(tmp_path, *texts):
    """Return the origin of a bag on the wall clock that also holds these (topic, text) pairs."""
    extra = [(topic, START, build("std_msgs/String", text)) for topic, text in texts]
    return origin(write_ros2(tmp_path / "bag", [*extra, *pose_messages(seconds=1)]))


def note(source, time=START):
    return "/a/rssa_mpc/origin", json.dumps({"source": source, "time": time})


@pytest.mark.parametrize(("layout", "version"), [(1, "0.1.0"), (2, "0.2.0"), (3, "0.4.0")])
def test_a_released_simulation_is_recognised_and_has_no_date(layout, version):
    found = origin(ROOT / f"test/stored/formats/bag_{layout}")
    assert found == Origin(Source.SIMULATION, None, version)


@pytest.mark.parametrize(
    ("start", "date"), [(0, None), (1_000_000, None), (START, DATE), (9e9, None)]
)
def test_a_table_has_a_date_only_if_its_times_can_be_one(tmp_path, start, date):
    rows = "".join(f"{start + k / 100},0,{k / 100},1\n" for k in range(50))
    (tmp_path / "log.csv").write_text("time_s,x,y,z\n" + rows)
    assert origin(tmp_path / "log.csv") == Origin(Source.UNKNOWN, date, None)


@pytest.mark.parametrize(
    ("sim_time", "topic", "source", "date"),
    [
        (False, "/bebop/land", Source.UNKNOWN, DATE),
        (False, "/rehearsal/bebop/land", Source.REHEARSAL, DATE),
        (True, "/bebop/land", Source.UNKNOWN, None),
    ],
)
def test_a_flight_over_ros_without_a_note(tmp_path, sim_time, topic, source, date):
    config = "/rssa_mpc/config", dump_config(settings(use_sim_time=sim_time))
    found = origin_with(tmp_path, config, (topic, ""))
    assert (found.source, found.date) == (source, date)


def test_the_last_note_gives_the_source_and_the_first_gives_the_date(tmp_path):
    found = origin_with(tmp_path, note("unknown"), note("external", START + 60))
    assert (found.source, found.date, found.simulated) == (Source.EXTERNAL, DATE, False)


def test_a_computer_whose_clock_was_not_set_gives_no_date(tmp_path):
    assert origin_with(tmp_path, note("rehearsal", 80.0)) == Origin(Source.REHEARSAL)


@pytest.mark.parametrize("text", ["", "[]", '{"source": "real", "time": 0}', '{"source": []}'])
def test_a_note_that_cannot_be_read_is_ignored(tmp_path, text):
    assert origin_with(tmp_path, ("/rssa_mpc/origin", text)) == Origin(Source.UNKNOWN, DATE)
