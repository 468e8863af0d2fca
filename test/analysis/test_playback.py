import itertools

import numpy as np
import pytest

from rssa_mpc_ros.analysis.playback import Playback, Player
from rssa_mpc_ros.analysis.replay import replay
from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.analysis.reports.verdict import summarise
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from support.logs import write_csv
from support.worlds import controller_for, settings


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Two flights with Y up, in a bag whose mocap began after the controller."""
    config = settings("bebop2", up_axis="y", reference=[0, 0.5, 1.2])
    world, folder = World(config, controller_for(config)), tmp_path_factory.mktemp("a") / "bag"
    frames, world.mocap.frames = world.mocap.frames, list

    def ticks():
        yield from world.run(1.0)
        world.mocap.frames = frames
        yield from itertools.chain(world.fly(2), world.run(2), world.fly(2))

    for _ in recorded(ticks(), config, folder):
        pass
    return Recording(folder, Choice(), journal=True)


def test_analyze_and_replay_give_an_event_the_same_time(recording):
    judged = summarise(load_flight(recording, recording.config))["events"]
    replayed = replay(recording, recording.config).summary["events"]
    assert len(judged) == 9
    assert judged[0]["time"] == pytest.approx(0.5, abs=0.01)
    assert replayed == [pytest.approx(event, abs=1e-6) for event in judged]


@pytest.mark.parametrize("seconds", [0.1, 1.0])
def test_a_landing_that_ends_at_another_time_does_not_lose_the_next_flight(recording, seconds):
    config = load_config(recording.config, {"supervisor.settled_seconds": seconds})
    events = replay(recording, config).summary["events"]
    assert [event["mode"] for event in events].count("tracking") == 2
    assert not any(event["failsafe"] for event in events)


def test_a_player_gives_the_recorded_commands_whatever_the_clock_does(recording):
    player, draw = Player(Playback(recording, recording.config)), np.random.default_rng(0)
    start, end = player.playback.start, player.playback.end
    times = [*draw.uniform(start, end, 6), *(start + np.repeat(np.arange(0, 30, 0.7), 2))]
    compared = 0
    for time in times:
        for now, command, output in player.until(time):
            assert now <= time
            assert output.command == command
            assert not any(event.failsafe for event in output.events)
            compared += command is not None
        assert player.ended or player.upcoming > time
    assert compared > 500


def test_a_table_replays_from_takeoff_to_landing_without_a_failsafe(cli, tmp_path):
    """Two hops of a Y-up drone without an orientation, a day apart."""
    t = np.arange(0, 8, 0.02)
    up = np.minimum(1, 1.5 * np.sin(np.pi * np.clip(t - 0.5, 0, 6) / 6) ** 2)
    p = np.column_stack([0.01 * t, up, 0 * t])
    write_csv(tmp_path / "log.csv", "t,x,y,z", np.append(t, t + 86400), np.vstack([p, p]))
    status, found = cli("replay", "log.csv", "--set", "up_axis=y", "--json")
    assert (status, found["pose_topic"]) == (0, "x,y,z")
    assert [event["mode"] for event in found["events"]] == ["tracking", "landing", "idle"] * 2
    assert not any(event["failsafe"] for event in found["events"])
