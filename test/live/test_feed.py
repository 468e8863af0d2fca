import math
import re

import numpy as np
import pytest

from rssa_mpc_ros.flight.modes import Event, Mode
from rssa_mpc_ros.flight.topics import STEP_FIELDS
from rssa_mpc_ros.live.feed import Feed
from rssa_mpc_ros.live.frame import Frame
from rssa_mpc_ros.live.panel import legend_html, status_html
from rssa_mpc_ros.settings.yaml_file import dump_config
from support.worlds import settings

POSE = (1.0, 0.0, 1.5, 0.0, 0.0, 0.0, 1.0)
STEP = dict.fromkeys(STEP_FIELDS, 0.0) | {"status/feasible": 1.0, "w/vy": 1.0}


@pytest.fixture
def feed():
    feed = Feed("/a", 7)
    feed.on_running(["/a"])
    feed.on_config(0, dump_config(settings("paper")))
    feed.on_event(Event(100, Mode.TRACKING, "engage was called"))
    feed.on_pose(0, 100, POSE)
    feed.on_step(0, STEP)
    return feed


def test_without_a_flight_it_says_so_and_names_the_others():
    feed = Feed("/", 7)
    assert feed.frame(0).alert.startswith("No flight is running")
    feed.on_running(["/a", "/b"])
    assert "choose from /a, /b with --namespace" in feed.frame(0).alert
    assert "ROS domain 7" in status_html(feed.frame(0))


def test_a_disturbance_beyond_its_bound_is_named(feed):
    frame = feed.frame(0.1)
    assert (frame.alert, frame.stale, (frame.step.share > 1).tolist()) == ("", False, [0, 1, 0])
    assert "outside its bound" in status_html(frame)
    feed.on_step(0, STEP | {"w/vy": math.nan, "status/feasible": 0.0})
    assert "infeasible" in status_html(feed.frame(0.1))
    assert "nan" not in status_html(feed.frame(0.1))


def test_lost_mocap_a_silent_controller_and_an_ended_flight_are_told_apart(feed):
    feed.on_health(2, 102, "no pose for 2 s")
    assert feed.frame(2).alert == "The position is stale, and 2 s old: no pose for 2 s."
    silent = feed.frame(6)
    assert "the controller has been silent for 4 s" in silent.alert
    assert (silent.stale, silent.event, silent.step) == (True, None, None)
    feed.on_running([])
    assert feed.frame(6).alert.startswith("No flight is running")


def test_a_restart_forgets_the_last_flight(feed):
    feed.on_trajectory(np.ones((2, 3)))
    feed.on_config(1, dump_config(settings("paper", arena__max=[3, 3, 3])))
    frame = feed.frame(1)
    assert (frame.position, frame.event, frame.step, len(frame.trajectory)) == (None, None, None, 0)
    assert frame.stage.arena[1].tolist() == [3, 3, 3]


def test_a_warning_passes_and_a_failsafe_hides_the_plan(feed):
    feed.on_event(Event(100, Mode.TRACKING, "too slow", warning="overload"))
    assert (feed.frame(0).warning, feed.frame(0).event.reason) == ("too slow", "engage was called")
    feed.on_pose(0.1, 111, POSE)
    feed.on_pose(0.1, 111.05, [math.nan] * 7)
    feed.on_event(Event(111, Mode.HOVERING, "mocap is lost", failsafe=True))
    frame = feed.frame(0.1)
    assert (frame.warning, frame.step, len(frame.trail)) == ("", None, 1)
    assert "hovering (failsafe)" in status_html(frame)


def test_a_config_that_cannot_be_read_still_leaves_the_drone(feed):
    feed.on_config(0, "from_the_future: 1")
    feed.on_pose(0, 0, POSE)
    feed.on_step(0, {})
    frame = feed.frame(0)
    assert (frame.stage, frame.position.tolist()) == (None, [1, 0, 1.5])
    assert "from_the_future" in legend_html(frame)
    assert "Position" in status_html(frame)


def test_no_text_of_a_frame_becomes_markup():
    text = '"><img src=x onerror=alert(1)>'
    frame = Frame(text, text, event=Event(0, Mode.IDLE, text), warning=text, notes=[text])
    page = status_html(frame) + legend_html(frame)
    assert page.count("&lt;img src=x") == 5
    assert set(re.findall(r"</?(\w+)", page)) == {"div", "span"}
