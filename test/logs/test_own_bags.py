"""This package's own bags open with no option, and give the body that the controller followed."""

from itertools import cycle

import numpy as np
import pytest

from rssa_mpc_ros.flight.modes import Event, Mode
from rssa_mpc_ros.logs import Choice, Recording, find_flights
from rssa_mpc_ros.logs.readers.bodies import Follower, flown_body
from rssa_mpc_ros.sim import recorded
from rssa_mpc_ros.sim.mocap import FAULTS
from support.worlds import on_ground, run, settings

NOTES = {"swap": "swapped its name with '10' at 0.5 s:", "duplicate": "from 0.5 s, several bodies"}


def record(folder, profile="bebop2", **changes):
    changes = {"simulator__fault_time": 1, "simulator__start": [0, 0, 1]} | changes
    ticks = run(on_ground(profile, **changes), 1)
    return list(recorded(ticks, settings(profile, **changes), folder))


@pytest.mark.parametrize(
    ("fault", "profile"), list(zip(FAULTS, cycle(["bebop2", "px4", "crazyflie"]), strict=False))
)
def test_every_frame_of_the_followed_body_is_kept(tmp_path, fault, profile):
    frames = [f for tick in record(tmp_path, profile, simulator__fault=fault) for f in tick.frames]
    log = Recording(tmp_path, Choice())
    poses = log.poses(log.config)
    # Of two bodies with one name, the drone is listed last.
    sent = [dict(bodies).get("1", [np.nan] * 7) for _, _, bodies in frames]
    np.testing.assert_array_equal(poses.raw[:, 2:], sent)
    assert poses.body == "1"
    about_bodies = [note for note in log.warnings if "bod" in note]
    assert [NOTES[fault] in note for note in about_bodies] == [True] * (fault in NOTES)


def test_a_swap_that_ends_is_named_with_its_end(tmp_path):
    record(tmp_path, simulator__fault="swap", simulator__fault_seconds=0.2)
    log = Recording(tmp_path, Choice())
    log.poses(log.config)
    assert "at 0.5 s until 0.7 s:" in log.warnings[0]


def test_a_body_that_has_left_its_pad_unseen_has_not_swapped_with_it():
    follower = Follower()
    for time, height in enumerate([0.02, 1]):
        frame = [("quad", (0, 0, height, 0, 0, 0, 1)), ("pad", (0, 0, 0, 0, 0, 0, 1))]
        follower.pose(time, [frame[0][1]], frame.copy)
    assert not follower.notes("quad", 0)


def test_the_flown_body_is_read_under_another_config_too(tmp_path):
    record(tmp_path, body="quad", mocap_topic="/lab/bodies", simulator__fault="swap")
    assert Recording(tmp_path, Choice()).poses(settings()).source == "/lab/bodies, body quad"


def test_the_body_is_the_one_that_was_alone_when_the_flight_began():
    seen = ["wand"], ["wand", "quad"], ["quad"], ["wand", "quad"], ["wand"]
    frames = [(time, [(name, ()) for name in names]) for time, names in enumerate(seen)]
    assert flown_body(frames, [Event(2.5, Mode.TAKING_OFF, "")]) == "quad"
    assert flown_body(frames[1:2], []) == "wand"


def test_a_path_may_be_text(tmp_path):
    record(tmp_path / "bag")
    (flight,) = find_flights([str(tmp_path)])
    pieces = [str(piece) for piece in flight.path.glob("*.mcap")]
    for log in Recording(str(tmp_path), Choice()), Recording(pieces[0], Choice(), pieces=pieces):
        assert len(log.with_journal().poses(log.config).time) > 50
