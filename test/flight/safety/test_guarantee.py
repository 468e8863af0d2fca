"""A lost guarantee is noticed and named, and a healthy flight is left alone."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rssa_mpc_ros.flight.checks.guarantee import GuaranteeCheck, Swings
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.safety.causes import Diagnosis
from support.checks import seen, stride
from support.worlds import controller_for, engaged, failsafes, run, settings

CAUSES = ("late", "max_tilt_deg", "max_vertical_speed", "link", "trim", "inverted")


def ending(world, seconds=30):
    """Fly until the drone is down, inside its walls. Returns the first reason."""
    ticks, arena = [], world.config.arena
    while world.drone.phase != "landed":
        ticks += run(world, 0.5)
        assert len(ticks) < 20 * seconds
    assert (np.abs([tick.position for tick in ticks]) < arena.max).all()
    return failsafes(ticks)[0].reason


def named(reason):
    return [cause for cause in CAUSES if cause in reason]


@pytest.mark.parametrize("where", ["mocap_delay", "delay"])
@pytest.mark.parametrize(
    ("seconds", "target"), [(0.35, [0, 3, 1]), (0.5, [-3, 0, 2]), (0.8, [3, 3, 1])]
)
def test_too_much_delay_lands_before_the_wall(where, seconds, target):
    world = engaged(reference=target, simulator__plant="custom", **{f"simulator__{where}": seconds})
    assert "late (a delay" in ending(world)


@pytest.mark.parametrize("factor", [0.25, 3, 6])
@pytest.mark.parametrize("height", [0.5, 2.4])
def test_a_wrong_vertical_speed_setting_is_named(factor, height):
    world = engaged(reference=[0, 0, height], simulator__start=[0, 0, 1.4])
    world.drone.frame = replace(world.drone.frame, vertical_gain=factor)
    assert named(ending(world))[0] == "max_vertical_speed"


@pytest.mark.parametrize("rate", [0.7, -1.5, 4])
def test_a_spin_is_named(rate):
    world = engaged()
    fly = world.drone._fly

    def spinning(dt):
        world.drone.yaw += rate * dt
        fly(dt)

    world.drone._fly = spinning
    assert "against the yaw loop" in ending(world)
    assert abs(world.drone.yaw) < 2 * math.tau


def test_a_yaw_loop_that_oscillates_is_named():
    world = engaged(max_yaw_rate_deg=10, yaw__gain=10, reference=[0, 1, 1])
    world.drone._max_turn = math.radians(200)
    assert "max_yaw_rate_deg" in ending(world)


@pytest.mark.parametrize("yaw", [0.0, 0.7, -2.0])
def test_an_inverted_quaternion_is_named(yaw):
    world = engaged(simulator__fault="inverted", simulator__yaw=yaw, reference=[0.5, 0.5, 1])
    assert "inverted quaternion" in ending(world)


@pytest.mark.parametrize("trim", [(0.035, 0, 0), (0, -0.06, 0), (0.03, 0.03, 0)])
def test_a_bad_trim_is_cancelled(trim):
    world = engaged(simulator__trim=trim, reference=[0, 0, 1])
    assert not failsafes(run(world, 15))
    assert math.dist(world.drone.position, (0, 0, 1)) < 0.02


@pytest.mark.parametrize("trim", [(0.2, 0, 0), (0, -0.25, 0), (0.18, 0.18, 0)])
def test_a_trim_that_is_too_large_to_cancel_is_named(trim):
    assert "as would a trim error of" in ending(engaged(simulator__trim=trim)).split(", or ")[0]


@pytest.mark.parametrize("target", [[1.5, 0, 1], [0, -0.3, 1], [0, 0, 2]])
def test_a_lost_link_is_named_and_the_drone_is_not_called_landed(target):
    world = engaged(simulator__driver_fault="link_lost", simulator__fault_time=3)
    run(world, 3)
    world.loop.set_reference(target)
    first, *_, last = failsafes(run(world, 20))
    assert "link or driver" in first.reason
    assert "still up" in last.reason
    assert world.loop.mode is Mode.LANDING


def test_a_shifted_pose_that_ends_a_flight_is_named():
    world = engaged(reference=[3, 0, 1], arena__max=[0.5, 1.8, 2.5])
    run(world, 6)
    measure, start = world.mocap._measure, world.time

    def shifted(turn):
        x, *rest = measure(turn)
        return (x + 0.13 * (1 + (world.drone.time > start + 0.1)), *rest)

    world.mocap._measure = shifted
    assert "mocap's pose jumped by 0.13 m" in failsafes(run(world, 2))[0].reason


@pytest.mark.parametrize("service", ["engage", "hold"])
def test_one_crossing_goes_to_a_place_with_room_and_a_second_lands(service):
    """The push moves the drone in jumps, so the checks that would notice those are off."""
    world = engaged(
        reference=[0, 3, 1], supervisor__response_slack=100, supervisor__shift_distance=9
    )

    def push_through_the_wall():
        ticks = []
        while world.drone.position[1] < 1.81:
            assert len(ticks) < 100
            world.drone.position[1] += 0.09
            ticks += run(world, 0.05)
        return failsafes(ticks + run(world, 8))

    run(world, 8)
    assert world.call(service)[0]
    (event,) = push_through_the_wall()
    assert (event.mode, event.reason[:20]) == (Mode.HOLDING, "outside the arena: y")
    assert world.drone.position[1] == pytest.approx(1.3, abs=0.05)
    assert "crossed 2 times" in push_through_the_wall()[0].reason
    assert world.drone.phase == "landed"


@pytest.mark.parametrize(
    ("decay", "size", "lasts"),
    [(0, 0.2, True), (-0.02, 0.2, True), (0.1, 1, False), (0, 0.08, False)],
)
def test_swings_that_do_not_shrink_are_found(decay, size, lasts):
    swings, times = Swings(0.1, 6), np.arange(0, 30, 0.2)
    found = [swings.lasting(t, size / 2 * math.exp(-decay * t) * math.sin(2 * t)) for t in times]
    assert any(found) == lasts


def symptoms(config, strides, diagnose):
    """Return the symptom that each stride gives, or ""."""
    check = GuaranteeCheck(controller_for(config).model, config)
    faults = [check.faults(seen(stride=each, diagnose=diagnose)) for each in strides]
    return [found[0].symptom if found else "" for found in faults]


@pytest.mark.parametrize(
    ("size", "lasting", "lost"), [(0.2, True, True), (0.2, False, False), (0.6, False, True)]
)
def test_a_swing_counts_if_it_leaves_the_tube_or_its_cause_will_not_pass(size, lasting, lost):
    config = settings()
    strides = [
        stride(t, [0, 0, size / 2 * math.sin(2 * t), 0, 1, 0]) for t in np.arange(0, 15, 0.2)
    ]
    found = symptoms(config, strides, lambda _: Diagnosis("why", lasting))
    assert any("on y (a swing of" in symptom for symptom in found) == lost


@pytest.mark.parametrize(
    ("windy", "size", "steps"), [(True, 1.2, 16), (True, 1.6, 8), (False, 1.2, 8)]
)
def test_slight_gusts_of_a_bearable_wind_count_half(windy, size, steps):
    config = settings()
    w = np.eye(6)[1] * size * controller_for(config).budget.velocity[0]
    strides = [stride(0.2 * k, w=w) for k in range(steps)]
    *before, last = symptoms(config, strides, lambda _: Diagnosis("why", False, False, windy))
    assert not any(before)
    assert f"left W {steps} times" in last


@pytest.mark.parametrize(("count", "diagnoses"), [(8, 1), (math.inf, 0)])
def test_one_w_is_enough_for_a_gross_cause_unless_the_check_is_off(count, diagnoses):
    config, asked = settings(), []
    config = replace(config, supervisor=replace(config.supervisor, outside_w_count=count))
    (found,) = symptoms(
        config,
        [stride(w=np.eye(6)[3])],
        lambda axis: asked.append(axis) or Diagnosis("why", True, True),
    )
    assert (len(asked), "left W once" in found) == (diagnoses, bool(diagnoses))


@pytest.mark.parametrize(
    "changes",
    [
        {"simulator__mocap_noise": 0.001, "simulator__gust": 0.06},
        {"simulator__fault": "stalls"},
        {"simulator__fault": "repeats", "simulator__mocap_rate": 60},
        {"simulator__mocap_delay": 0.03, "simulator__driver": "autonomy"},
        {"injector__kind": "alternating", "injector__period": 2.4, "disturbance": 0.035},
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_rough_but_healthy_flight_goes_on(changes, seed):
    points = [[3, 2, 2.2, 4], [-1, -3, 0.5, 1.4], [0, 3, 1, 9]]
    rough = {"disturbance": 0.015, "simulator__fault_time": 0, "simulator__yaw": seed} | changes
    world = engaged(simulator__plant="family", seed=seed, waypoints=points, **rough)
    assert not failsafes(run(world, 14))
