"""A Bebop's reactions to the faults in docs/safety.md, and their times, on a simulated clock."""

import math

import pytest

from rssa_mpc_ros.core.command import HOVER, Command
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim.mocap import FAULTS
from support.worlds import engaged, events, failsafes, on_ground, run

LOST = {
    "silent": "mocap is silent",
    "frozen": "mocap is frozen",
    "missing": "no poses of body '1'",
    "zero_pose": "invalid pose",
    "nan": "invalid pose",
    "flipped": "orientation flipped",
    "swap": "the pose jumped",
    "untracked": "not tracked",
    "long_quaternion": "quaternion has length 2, not 1",
}
MISDEFINED = {"turned_90", "turned_180", "inverted", "millimetres"}
HARMLESS = sorted(FAULTS.keys() - LOST.keys() - MISDEFINED)
BOTH = pytest.mark.parametrize("profile", ["paper", "bebop2"])


def moving(profile="bebop2", fault="none", **changes):
    """Return a drone in fast flight, at the moment when its mocap fault begins."""
    start = {"simulator__start": [-1.5, -1, 1], "reference": [1.5, 1, 1.5]}
    world = engaged(profile, simulator__fault=fault, simulator__fault_time=2, **start, **changes)
    run(world, 1.5)
    return world


def watch(world, seconds=15):
    """Return the ticks, and the times until the driver had a hover and a land command."""
    start, ticks, hover, land = world.time, [], math.inf, math.inf
    for tick in world.run(seconds):
        ticks.append(tick)
        hover = min(hover, tick.time - start if tick.sent == HOVER else math.inf)
        land = min(land, tick.time - start if world.drone.phase == "landing" else math.inf)
    return ticks, round(hover, 3), round(land, 3)


@BOTH
@pytest.mark.parametrize("fault", LOST)
def test_a_lost_body_ends_in_a_hover_then_a_landing(profile, fault):
    world = moving(profile, fault)
    ticks, hover, land = watch(world)
    assert hover <= 0.35
    assert land <= 2.4
    assert LOST[fault] in failsafes(ticks)[0].reason
    assert world.drone.phase == "landed"
    assert world.loop.mode is Mode.IDLE


@BOTH
@pytest.mark.parametrize("fault", HARMLESS)
@pytest.mark.parametrize("up_axis", ["z", "y"])
def test_a_harmless_fault_is_flown_through(profile, fault, up_axis):
    ticks = run(moving(profile, fault, up_axis=up_axis, simulator__yaw=2), 12)
    assert not failsafes(ticks)
    x = 1.45 if fault == "shifted" else 1.5  # It is the moved pivot that comes to the target.
    assert ticks[-1].position == pytest.approx((x, 1, 1.5), abs=0.05)


def test_mocap_that_returns_gives_a_hold_until_engage():
    world = moving(fault="silent", simulator__fault_seconds=0.8)
    ticks = run(world, 6)
    assert [event.mode for event in events(ticks)] == [Mode.HOVERING, Mode.HOLDING]
    assert world.drone.position[0] < 0.5
    assert world.call("engage")[0]
    assert run(world, 10)[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.05)


def test_a_landing_goes_on_when_mocap_returns():
    world = moving(fault="silent", simulator__fault_seconds=2.6)
    run(world, 3)
    assert "the mode is landing" in world.call("engage")[1]
    assert [event.reason for event in events(run(world, 8))] == ["landed"]


def test_mocap_that_keeps_dropping_out_ends_in_a_landing():
    world, ticks = engaged(), []
    healthy = world.mocap.frame
    for _ in range(6):
        world.mocap.frame = lambda: None
        ticks += run(world, 0.9)
        world.mocap.frame = healthy
        ticks += run(world, 1.5)
    modes = [event.mode for event in events(ticks)]
    assert modes.count(Mode.HOLDING) == 3
    assert Mode.LANDING in modes


def test_poses_that_fall_behind_count_as_stale():
    world, queue = moving(), []
    healthy = world.mocap.frame

    def lagging():
        queue.append(healthy())
        return queue.pop(0) if round(world.drone.time * 120) % 2 else None

    world.mocap.frame = lagging
    ticks, hover, _ = watch(world)
    assert hover <= 0.7
    assert "late" in failsafes(ticks)[0].reason


@pytest.mark.parametrize("part", ["mocap", "controller", "injector", "guard"])
def test_a_brief_stall_is_undone_but_not_for_ever(part):
    world, seen = engaged(disturbance=0.015), []
    healthy = world.mocap.frame
    for _ in range(4):
        run(world, 1)
        world.dead.add(part)
        world.mocap.frame = (lambda: None) if part == "mocap" else healthy
        assert HOVER in [tick.sent for tick in run(world, 0.4)]
        world.dead.clear()
        world.mocap.frame = healthy
        run(world, 1)
        seen.append(world.loop.mode)
    undone = 2 if part == "controller" else 3  # Its third stall is a third missed deadline.
    assert seen == [Mode.TRACKING] * undone + [Mode.HOLDING] * (4 - undone)


@pytest.mark.parametrize(
    ("process", "piloted"),
    [("controller", False), ("injector", False), ("guard", False), ("guard", True)],
)
def test_a_dead_process_ends_in_a_landing(process, piloted):
    world = moving(disturbance=0.015)
    if piloted:
        world.guard.on_pilot(world.time, Command(0.1, 0, 0, 0))
        run(world, 0.1)
    world.dead.add(process)
    ticks, hover, land = watch(world)
    assert hover <= 0.35
    assert land <= 2.1
    assert world.drone.phase == "landed"
    assert [tick.sent for tick in ticks if tick.sent][-1] == HOVER


def test_an_exception_in_the_solver_lands_at_once(monkeypatch):
    world = moving()
    monkeypatch.setattr(world.loop.controller.regulator, "step", lambda *_: 1 / 0)
    ticks, hover, land = watch(world)
    assert hover == land <= 0.2
    assert "ZeroDivisionError" in failsafes(ticks)[0].reason


def carry(world, axis, to):
    """Hold the drone at a place against its will, arriving at 1 m/s."""
    drone = world.drone

    def carried(dt):
        drone.position[axis] += max(-dt, min(dt, to - drone.position[axis]))

    drone._fly = carried
    return run(world, 10)


# A carried drone trips these checks first.
UNCHECKED = {
    "supervisor__response_slack": 100,
    "supervisor__response_gain_low": 0,
    "supervisor__outside_w_count": 1000,
    "supervisor__crossing_count": 1000,
}


@BOTH
@pytest.mark.parametrize(("beyond", "seconds"), [(0.1, 3.0), (1.0, 0.35)])
def test_leaving_the_arena_escalates(profile, beyond, seconds):
    world = engaged(profile, simulator__start=[1, 0, 1], **UNCHECKED)
    hold, hover, land = failsafes(carry(world, 0, world.config.arena.max[0] + beyond))[:3]
    assert (hold.mode, hover.mode, land.mode) == (Mode.HOLDING, Mode.HOVERING, Mode.LANDING)
    assert "outside the arena: x" in hold.reason
    assert hover.time - hold.time <= seconds + 0.06


def test_lasting_infeasibility_escalates():
    ticks = carry(engaged("paper", **UNCHECKED), 1, 1.9)
    first = next(t.time for t in ticks if t.output.solve and not t.output.solve.step.feasible)
    hold, hover, land = failsafes(ticks)[:3]
    assert "infeasible" in hold.reason
    assert [e.time - first for e in (hold, hover, land)] == pytest.approx([2, 4, 6], abs=0.16)


def test_missed_deadlines_escalate():
    world, seen = engaged(), []
    for _ in range(6):
        run(world, 0.3)
        world.dead.add("controller")
        run(world, 0.15)
        world.dead.clear()
        run(world, 0.05)
        seen.append(world.loop.mode)
    assert seen == [Mode.TRACKING] * 2 + [Mode.HOLDING] * 3 + [Mode.HOVERING]
    assert "missed deadlines" in failsafes(run(world, 3))[0].reason


@BOTH
@pytest.mark.parametrize("plant", ["paper", "lab", "delft"])
@pytest.mark.parametrize(
    ("fault", "tilt_factor", "cause"),
    [
        ("turned_180", 1, "opposite way"),
        ("turned_90", 1, "° off"),
        ("none", 4, "max_tilt_deg"),
        ("none", 0.25, "max_tilt_deg"),
    ],
)
def test_a_response_that_contradicts_the_model(profile, plant, fault, tilt_factor, cause):
    world = engaged(profile, simulator__fault=fault, simulator__plant=plant, reference=[1, 1, 1.5])
    world.drone.max_tilt *= tilt_factor
    ticks, hover, land = watch(world)
    assert cause in failsafes(ticks)[0].reason
    assert hover <= 2.0
    assert land <= hover + 2.05
    assert max(abs(value) for tick in ticks for value in tick.position[:2]) < 1.8


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_strong_slow_drone_is_caught_although_its_w_only_grazes_the_bound(seed):
    world = engaged("bebop2", simulator__plant="delft", reference=[1, 1, 1.5], seed=seed)
    world.drone.max_tilt *= 4
    ticks, hover, _ = watch(world)
    assert "max_tilt_deg" in failsafes(ticks)[0].reason
    assert hover <= 1.5


@BOTH
@pytest.mark.parametrize("fault", ["turned_90", "turned_180"])
def test_a_wrong_heading_is_caught_while_only_holding(profile, fault):
    ticks, _, land = watch(
        engaged(profile, simulator__fault=fault, simulator__plant="lab", simulator__gust=0.02), 30
    )
    assert "° off" in failsafes(ticks)[0].reason
    assert land < 30
    assert max(abs(value) for tick in ticks for value in tick.position[:2]) < 1.0


def test_a_drone_that_does_not_lift_off_is_told_to_land():
    world = on_ground()
    world.takeoff = lambda: None
    assert world.call("takeoff")[0]
    start, (event, *_) = world.time, failsafes(run(world, 12))
    assert "take-off did not settle" in event.reason
    assert event.time - start == pytest.approx(10, abs=0.1)


def test_a_pilot_takes_over_at_once_until_engage():
    world, stick = moving(), Command(-0.1, 0.2, 0.0, 0.0)
    sent = []
    world.drone.move = sent.append
    world.guard.on_pilot(world.time, stick)
    run(world, 5)
    assert sent[0] == stick
    assert set(sent[1:]) == {HOVER}
    assert world.loop.mode is Mode.PILOT
    del world.drone.move
    world.drone.move(HOVER)
    world.drone.position, world.drone.velocity = [0.0, 0.0, 1.0], [0.0] * 3
    run(world, 1)
    assert world.call("engage")[0]
    assert run(world, 10)[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.05)


@pytest.mark.parametrize("service", ["engage", "takeoff"])
@pytest.mark.parametrize("number", [None, 7])
def test_a_pilot_who_speaks_just_after_a_call_keeps_the_drone(service, number):
    """With `number`, the controller's clock is not the guard's."""
    world = on_ground(simulator__start=[0, 0, float(service == "engage")])
    stick = Command(0.0, 0.0, 0.07, 0.0)
    assert world.call(service)[0]
    world.guard.on_pilot(world.time + 0.01, stick)
    if number:
        world.guard.on_request(world.time + 0.04, service, number)
        assert world.guard.state == "pilot"
    ticks = run(world, 2)
    assert {tick.sent for tick in ticks} == {None, HOVER}
    assert world.loop.mode is Mode.PILOT
    assert world.drone.phase == ("flying" if service == "engage" else "landed")


def test_engage_just_after_the_pilot_has_let_go_is_obeyed():
    world = engaged()
    run(world, 1)
    world.guard.on_pilot(world.time, Command(0.01, 0, 0, 0))
    run(world, 0.05)
    assert world.call("engage")[0]
    run(world, 1)
    assert (world.loop.mode, world.guard.state) == (Mode.TRACKING, "flying")
