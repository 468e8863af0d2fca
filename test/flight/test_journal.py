"""The journal and a simulated bag record what was given, as it was given."""

import json

import numpy as np
import pytest

from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.logs.rosbag.topics import read_bag
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from support.worlds import controller_for, settings


def calls_after(feed):
    config = settings()
    world = World(config, controller_for(config))
    feed(world.journal.feed)
    return json.loads(next(world.run(0.1)).journal)["calls"]


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_change_to_an_argument_after_the_call_is_not_recorded(kind):
    def feed(call):
        call("set_reference", place := kind([0.5, 0.0, 1.0]))
        place[0] = 9.0

    assert ["set_reference", [0.5, 0, 1]] in calls_after(feed)


@pytest.mark.parametrize("number", [np.int64, np.float32, np.uint8])
def test_numpys_numbers_are_recorded_as_plain_ones(number):
    def feed(call):
        call("set_reference", (number(1), number(0), number(1)))
        call("set_yaw", number(1))

    assert calls_after(feed)[:2] == [["set_reference", [1, 0, 1]], ["set_yaw", 1]]


@pytest.mark.parametrize(
    ("kind", "name"), [("pose", "PoseStamped"), ("rigid_bodies", "RigidBodies")]
)
def test_a_simulated_bag_has_the_configs_frame_and_type_of_poses(tmp_path, kind, name):
    config = settings(mocap_type=kind, frame_id="lab", trajectory="eight", disturbance=0.01)
    ticks = list(recorded(World(config, controller_for(config)).fly(0.5), config, tmp_path))
    topics = read_bag(tmp_path, lambda topic: True).topics
    assert topics[config.mocap_topic].type.endswith(name)
    firsts = [next(topic.messages())[1] for topic in topics.values()]
    assert [m.header.frame_id for m in firsts if hasattr(m, "header")] == ["lab"] * 4
    last = Recording(tmp_path, Choice()).poses(config).position[-1]
    assert last == pytest.approx(ticks[-1].position, abs=0.01)
