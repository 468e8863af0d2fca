from dataclasses import replace

import numpy as np
import pytest
from markupsafe import escape

from rssa_mpc_ros.core.state import POSITION
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.live.log import LogFrames
from rssa_mpc_ros.live.panel import status_html
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from support.logs import arc, write_csv
from support.shared import ROOT, shared
from support.worlds import SPARSE, controller_for, settings, solves

FORMATS = ROOT / "test" / "stored" / "formats"


def opened(path, config=None, **choice):
    recording = Recording(path, Choice(**choice))
    return LogFrames(recording, config or recording.config or settings()), recording


def at_step(log, recording, k):
    start = recording.poses(recording.config).time[0]
    return log.at(recording.steps()["time"][k] - start + 1e-3)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A bag of a short flight along a trajectory, and the steps that were really taken."""
    folder = tmp_path_factory.mktemp("flown")
    (folder / "line.csv").write_text("t,x,y,z\n0,0,0,1\n4,1,0,1\n")
    path = str(folder / "line.csv")
    config = settings(trajectory=path, simulator__start=[0, 0, 1], **SPARSE)
    world = World(config, controller_for(config), journalled=True)

    def ticks():
        for tick in world.fly(3):
            yield tick
            if world.loop.about_to_land:
                world.call("land")

    steps = solves(recorded(ticks(), config, folder / "bag"))
    (folder / "line.csv").unlink()
    return folder / "bag", steps


def test_a_bag_shows_the_plans_that_were_flown(flown):
    log, recording = opened(flown[0])
    log.plans.compute(lambda: True)
    for k, solve in enumerate(flown[1][:-1]):
        frame = at_step(log, recording, k)
        assert frame.step.plan == pytest.approx(solve.step.nominal_states[:, POSITION], abs=1e-6)
        assert frame.step.reference == pytest.approx(solve.target)
        assert frame.step.share == pytest.approx(solve.usage if k else [np.nan] * 3, nan_ok=True)
        assert frame.position == pytest.approx(solve.step.state[POSITION], abs=0.02)
        assert (frame.event.mode, frame.alert, frame.notes) == (Mode.TRACKING, "", [])
    assert frame.trajectory[[0, -1]] == pytest.approx(np.array([[0, 0, 1], [1, 0, 1]]))
    first, last = log.at(0), log.at(log.seconds + 0.01)
    assert (first.event.mode, first.step) == (Mode.IDLE, None)
    assert (last.event.reason, last.step) == ("landed", None)
    assert (frame.stage.usable[1] < frame.stage.arena[1]).all()


def test_a_plan_that_differs_from_the_recorded_step_is_not_shown(flown):
    recording = Recording(flown[0], Choice())
    weights = replace(recording.config.weights, reference=(1.0, 1.0, 1.0))
    recording.config = replace(recording.config, weights=weights)
    log = LogFrames(recording, recording.config)
    assert "computing the plans: 0 %" in log.at(0).notes
    early = at_step(log, recording, -3)
    assert len(early.trajectory) > 2  # The recorded references stand in for it.
    log.plans.compute(lambda: True)
    frame = at_step(log, recording, -3)
    assert frame.step.plan == pytest.approx(recording.steps()["nominal"][-3:-2, POSITION])
    assert "show the tube without its plan" in frame.notes[-1]


@pytest.mark.parametrize("bag", sorted(FORMATS.glob("bag_*")), ids=lambda path: path.name)
def test_a_bag_of_every_format_is_shown(bag):
    log, recording = opened(bag)
    log.plans.compute(lambda: True)
    frame = at_step(log, recording, 1)
    assert frame.event.mode is Mode.TRACKING
    # The version that flew bag_2 planned differently, so its plans cannot be recovered.
    recovered = bag.name != "bag_2"
    assert len(frame.step.plan) == (recording.config.horizon + 1 if recovered else 1)
    assert any("without its plan" in note for note in frame.notes) is not recovered
    assert all(status_html(log.at(time)) for time in np.linspace(0, log.seconds, 20))


def test_a_table_has_no_mode_or_plan_and_its_gaps_are_named(tmp_path):
    t, p = arc()
    t[200:] += 5
    write_csv(tmp_path / "other.csv", "t,east,y,z", t, p)
    config = settings(arena__max=[3, 3, 3])
    log, _ = opened(tmp_path / "other.csv", config, columns={"x": "east"})
    log.plans.compute(lambda: True)
    frame = log.at(5.01)
    assert frame.position == pytest.approx(p[150])
    assert (frame.event, frame.step, frame.orientation, frame.stage.usable) == (None,) * 4
    assert frame.stage.arena[1].tolist() == [3, 3, 3]
    assert "The mode is not known" in status_html(frame)
    assert (log.at(9.7).alert, log.at(9.7).stale) == ("The log has had no pose for 3 s.", True)


def record(folder, profile="bebop2", **changes):
    """Return a faulty flight's frames, and whether the controller had no position at each tick."""
    config = settings(
        profile,
        simulator__start=[0, 0, 1],
        simulator__fault_time=2,
        reference=[1, 0, 1],
        **SPARSE,
        **changes,
    )
    world = World(config, controller_for(config), journalled=True)
    ticks = recorded(world.fly(3), config, folder / "bag")
    lost = {tick.time: bool(world.loop.tracker.problem(tick.time)) for tick in ticks}
    log, recording = opened(folder / "bag")
    start = recording.poses(config).time[0]
    return log, {time - start: value for time, value in lost.items() if time - start > 0.3}


@pytest.mark.parametrize("fault", ["frozen", "silent", "nan", "untracked", "flipped", "repeats"])
def test_the_drone_is_grey_whenever_the_controller_had_no_position(tmp_path, fault):
    log, lost = record(tmp_path, simulator__fault=fault, guard__landing_seconds=1)
    frames = [log.at(time) for time in lost][:-1]  # In its last tick, an idle tracker starts anew.
    assert [frame.stale for frame in frames] == list(lost.values())[:-1]
    grey = [frame for frame in frames if frame.stale]
    assert bool(grey) == (fault != "repeats")
    assert len({tuple(frame.position) for frame in grey}) == bool(grey)
    assert all("Last known position" in status_html(frame) for frame in grey[:1])


def test_a_flight_that_landed_after_a_failsafe_does_not_end_like_a_healthy_one(tmp_path, flown):
    log, _ = record(tmp_path, simulator__fault="turned_90")
    last = log.at(log.seconds)
    failsafe = next(event for event in last.timeline.events if event.failsafe)
    assert f"Failsafe at {failsafe.time:.2f} s: {escape(failsafe.reason)}" in status_html(last)
    assert (last.event.mode, last.event.reason) == (Mode.IDLE, "landed")
    assert "ailsafe" not in status_html(log.at(failsafe.time - 0.01))
    assert log.at(failsafe.time).event == failsafe
    healthy = opened(flown[0])[0]
    assert "ailsafe" not in status_html(healthy.at(healthy.seconds))


def hop(floor=0.0):
    """Stand for 2 s, rise to a hover that sways by 3 mm, land at 10 s, and stand again."""
    t = np.arange(0, 13, 0.02)
    up = np.interp(t, [2, 4, 8, 10], [0, 1, 1, 0])
    sway = 0.003 * up[:, None] * np.sin(np.outer(t, [3, 4, 5]))
    return t, np.column_stack([0.3 * up, 0 * t, floor + up]) + sway


@pytest.mark.parametrize(("floor", "digits"), [(0, 3), (0.8, 3), (0, 2), (0, 6)])
def test_rounded_poses_of_a_drone_at_rest_are_not_frozen(tmp_path, floor, digits):
    t, p = hop(floor)
    log, _ = opened(write_csv(tmp_path / "a.csv", "t,x,y,z", t, p.round(digits)))
    assert not any(log.at(time).stale for time in t[::10])


@pytest.mark.parametrize(("since", "digits"), [(3, 2), (5, 3), (5, 6)])
def test_another_log_that_freezes_in_the_air_turns_grey(tmp_path, since, digits):
    t, p = hop()
    p[(t > since) & (t < 7.5)] = p[50 * since]
    log, _ = opened(write_csv(tmp_path / "a.csv", "t,x,y,z", t, p.round(digits)))
    assert [log.at(time).stale for time in (since, since + 1.1, 7.4, 7.6)] == [0, 1, 1, 0]
    assert log.at(since + 2).alert == "The position is stale, and 2 s old: the poses are frozen."


def test_a_real_stream_with_short_runs_of_repeats_is_never_grey():
    log, _ = opened(shared("data/repeated_poses_ros1.bag"))
    assert not any(log.at(time).stale for time in np.arange(0, log.seconds, 0.1))


def test_the_heading_of_a_log_with_y_up_is_turned_upright(tmp_path):
    t, p = arc()
    turned = np.tile([0, np.sin(0.5), 0, np.cos(0.5)], (len(t), 1))
    write_csv(tmp_path / "y.csv", "t,x,y,z,qx,qy,qz,qw", t, p, turned)
    frame = opened(tmp_path / "y.csv", up_axis="y")[0].at(1)
    assert frame.orientation == pytest.approx([0, 0, np.sin(0.5), np.cos(0.5)])
