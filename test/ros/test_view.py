"""The view beside a real flight."""

import os
import re
import signal
import threading
from unittest.mock import patch

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")
pytest.importorskip("viser", reason="needs the view extra")

from rclpy.qos import ReliabilityPolicy
from std_msgs.msg import String

from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.ros.inputs.watched_flight import follow
from rssa_mpc_ros.settings.yaml_file import dump_config
from support.lab import BRIEF, LATCHED, child
from support.worlds import settings


class Screen:
    """Takes the page's place, and keeps the last frame."""

    watched, frame = True, None

    def draw(self, frame):
        self.frame = frame


@pytest.fixture
def screen():
    screen, ended = Screen(), threading.Event()
    thread = threading.Thread(
        target=lambda: follow(screen, lambda: not ended.is_set(), namespace="/a")
    )
    with patch.dict(os.environ):
        yield screen, thread
        ended.set()
        if thread.is_alive():
            thread.join()


def test_the_view_only_listens_and_a_flight_outlives_it(lab, screen, tmp_path):
    screen, thread = screen

    def shown(condition):
        return lab.wait(lambda: (frame := screen.frame) and condition(frame) and frame, 90)

    words = "config:=paper", "mocap_type:=pose", "simulator.start:=[0,0,1]", "reference:=[1,0,1]"
    words += (f"record:={tmp_path / 'bag'}",)
    launcher = lab.fly("sim:=true", "view:=true", "namespace:=a", BRIEF, *words)
    lab.wait(lambda: re.search(r"Open http://127\.0\.0\.1:\d+ ", lab.output()), 120)
    viewer, graph = child(launcher, "viewer"), lab.node
    assert os.getpriority(os.PRIO_PROCESS, viewer) >= 10

    def listening(topic):
        found = graph.get_subscriptions_info_by_topic(f"/a/rssa_mpc/{topic}")
        return [info.qos_profile.reliability for info in found if info.node_name == "viewer"]

    lab.wait(lambda: listening("path"), 90)  # It subscribes to this one last.
    for topic in ("odometry", "step", "prediction"):
        assert lab.wait(lambda topic=topic: listening(topic)) == [ReliabilityPolicy.BEST_EFFORT]
    assert graph.get_publisher_names_and_types_by_node("viewer", "/a") == []
    assert graph.get_service_names_and_types_by_node("viewer", "/a") == []
    assert graph.get_client_names_and_types_by_node("viewer", "/a") == []

    thread.start()
    assert shown(lambda frame: frame.event and not frame.alert).event.mode is Mode.IDLE
    lab.begin("engage", "/a")
    os.kill(viewer, signal.SIGKILL)
    lab.wait(lambda: "viewer has ended" in lab.output())
    frame = shown(lambda frame: frame.step and frame.position[0] > 0.3 and len(frame.step.plan))
    assert (frame.event.mode, frame.step.reference.tolist()) == (Mode.TRACKING, [1, 0, 1])
    assert np.isfinite(frame.step.share).all()
    assert frame.stage.tube.shape == (3,)

    launcher.terminate()
    assert launcher.wait(60) == 0
    timeline = shown(lambda frame: frame.alert.startswith("No flight is running")).timeline
    recording = Recording(tmp_path / "bag", Choice())
    engaged = next(event for event in recording.events() if not event.warning)
    listed = next(event for event in timeline.events if not event.warning)
    assert (listed.reason, timeline.zero) == (engaged.reason, "the first pose")
    start = recording.poses(recording.config).time[0]
    assert listed.time == pytest.approx(engaged.time - start, abs=0.3)
    restarted = graph.create_publisher(String, "/a/rssa_mpc/config", LATCHED)
    restarted.publish(String(data=dump_config(settings("paper", arena__max=[3, 3, 3]))))
    frame = shown(lambda frame: frame.stage.arena[1, 0] == 3)
    assert (frame.position, frame.timeline.events) == (None, ())
    assert frame.timeline.earlier == (timeline.events,)
