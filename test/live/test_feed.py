import math
import re
from dataclasses import replace

import numpy as np
import pytest

from rssa_mpc_ros.flight.modes import Event, Mode
from rssa_mpc_ros.flight.topics import STEP_FIELDS, obstacles_note
from rssa_mpc_ros.live.feed import Feed
from rssa_mpc_ros.live.frame import Frame
from rssa_mpc_ros.live.panel import events_html, legend_html, status_html, tab_html
from rssa_mpc_ros.live.timeline import Timeline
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


def listed(events):
    return [(event.time, event.reason) for event in events]


def test_a_late_view_lists_the_failsafe_and_counts_as_the_report_will(feed):
    feed.on_event(Event(103, Mode.HOVERING, "mocap is lost", failsafe=True))
    feed.on_event(Event(105, Mode.LANDING, "mocap is lost", failsafe=True))
    feed.on_event(Event(108, Mode.IDLE, "landed"))
    feed.on_mode(Event(109, Mode.IDLE, "landed"))
    feed.on_obstacles(obstacles_note(99, ()))
    feed.on_obstacles(obstacles_note(104, ()))
    assert "Failsafe at 4.00 s: mocap is lost" in status_html(feed.frame(0))
    assert feed.frame(0).timeline.zero == "the controller's start"
    feed.on_first_pose(96.5)
    timeline = feed.frame(0).timeline
    assert [event.time for event in timeline.events] == [3.5, 6.5, 8.5, 11.5]
    assert (timeline.zero, timeline.incomplete) == ("the first pose", False)
    assert "onclick" not in events_html(timeline)
    ended = feed.frame(60)
    assert ended.timeline is timeline
    assert "Failsafe at 6.50 s" in status_html(ended)


def test_a_restart_sets_the_last_events_apart_and_a_reconnection_does_not_double_them(feed):
    failsafe = Event(103, Mode.HOVERING, "mocap is lost", failsafe=True)
    engaged = Event(201, Mode.TRACKING, "engage was called")
    feed.on_event(failsafe)
    for _ in range(2):
        feed.on_config(1, dump_config(settings("paper")))
        feed.on_first_pose(200)
        feed.on_event(engaged)
        feed.on_event(engaged)
        frame = feed.frame(1)
        assert listed(frame.timeline.events) == [(1, "engage was called")]
        [earlier] = frame.timeline.earlier
        assert listed(earlier) == [(0, "engage was called"), (3, "mocap is lost")]
    assert "Failsafe" not in status_html(frame)
    assert "Before the controller restarted" in events_html(frame.timeline)


def test_a_full_list_keeps_its_failsafes_and_says_what_may_be_missing(feed, monkeypatch):
    monkeypatch.setattr("rssa_mpc_ros.live.timeline._MOST_EVENTS", 10)
    feed.on_event(Event(101, Mode.HOVERING, "mocap is lost", failsafe=True))
    for k in range(20):
        feed.on_event(Event(102 + k, Mode.HOVERING, str(k), warning="wind"))
    timeline = feed.frame(0).timeline
    assert [e.reason for e in timeline.events] == ["mocap is lost", *map(str, range(11, 20))]
    assert "Older events may be missing" in events_html(timeline)


def test_a_view_that_gets_all_that_the_controller_keeps_may_have_missed_some(feed):
    for k in range(100):
        assert not feed.frame(0).timeline.incomplete
        feed.on_event(Event(k, Mode.IDLE, "", warning="wind"))
    assert feed.frame(0).timeline.incomplete


def test_no_text_of_a_frame_becomes_markup():
    text = '"><img src=x onerror=alert(1)>'
    event = Event(0, Mode.IDLE, text)
    events = replace(event, failsafe=True), replace(event, warning=text)
    timeline = Timeline(events, earlier=(events,))
    frame = Frame(text, text, event=event, warning=text, notes=[text], timeline=timeline)
    page = status_html(frame) + legend_html(frame) + events_html(timeline) + tab_html(frame)
    assert page.count("&#34;&gt;&lt;img src=x") == 11
    assert set(re.findall(r"</?(\w+)", page)) == {"div", "span", "b", "style"}
