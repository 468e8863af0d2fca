"""What is particular to PX4: its start, a pilot's transmitter, and the rows of its fault table."""

import math

import pytest

from rssa_mpc_ros.errors import ConfigError
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim import World
from rssa_mpc_ros.sim.mocap import FAULTS
from rssa_mpc_ros.vehicles.px4 import channels
from rssa_mpc_ros.vehicles.px4.channels import LAND, OFFBOARD, POSITION
from support import worlds
from support.worlds import events, failsafes, run, settings

LOST = ["silent", "frozen", "missing", "zero_pose", "flipped", "swap", "untracked"]
LOST += ["nan", "long_quaternion"]
HARMLESS = sorted(FAULTS.keys() - {*LOST, "turned_90", "turned_180", "inverted", "millimetres"})
AT_REST = 0.0, 0.0, 0.0


def on_ground(**changes):
    return worlds.on_ground("px4", **worlds.SPARSE | changes)


def moving(fault="none", **changes):
    """Return a drone in fast flight, at the moment when its fault begins."""
    task = {"simulator__start": [-1.5, -1, 1], "reference": [1.5, 1, 1.5]}
    fault = {"simulator__fault": fault, "simulator__fault_time": 2}
    world = worlds.engaged("px4", **task | fault | changes)
    run(world, 1.5)
    return world


def reporting(world, channel, change):
    """Make PX4's reports on a channel differ by the fields that `change` returns for them."""
    messages = world.driver.messages
    world.driver.messages = lambda: [
        (c, fields | change(fields) if c is channel else fields) for c, fields in messages()
    ]
    return world


def overheard(world, lost=lambda channel, fields: False):
    """Return a list that fills with the time, channel and fields of all that is sent to PX4."""
    seen, receive = [], world.driver.receive

    def take(channel, fields):
        seen.append((world.time, channel, fields))
        return {} if lost(channel, fields) else receive(channel, fields)

    world.driver.receive = take
    return seen


def refusal(world, service="takeoff"):
    accepted, message = world.call(service)
    assert not accepted
    return message


def seconds_until_it_lands(world):
    """Return the time until PX4 is in Land mode, and the failsafes. It must end on the ground."""
    began, ticks = world.time, []
    while world.drone.mode != LAND and world.time < began + 10:
        ticks.append(world.tick())
    seconds = world.time - began
    ticks += run(world, 8)
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)
    return seconds, " ".join(event.reason for event in failsafes(ticks))


@pytest.mark.parametrize("north", ["x", "y"])
@pytest.mark.parametrize("send_mocap", [True, False])
def test_it_flies_to_the_wall_whoever_sends_the_poses_and_wherever_north_is(north, send_mocap):
    px4 = {"px4__north": north, "px4__send_mocap": send_mocap}
    world = on_ground(reference=[1, 2, 1.5], simulator__yaw=-2.5, reference_yaw=2.0, **px4)
    seen, ticks = overheard(world), list(world.fly(10))
    assert (failsafes(ticks), world.drone.fallen, world.drone.stray_setpoints) == ([], 0, 0)
    assert 1.6 < max(tick.position[1] for tick in ticks) < 1.8
    assert world.drone.yaw % math.tau == pytest.approx(2, abs=0.05)
    assert any(channel is channels.MOCAP for _, channel, _ in seen) == send_mocap


@pytest.mark.parametrize("which", [channels.SELECT_OFFBOARD, channels.ARM, channels.SELECT_LAND])
def test_an_order_that_is_lost_is_repeated_until_it_shows_and_no_longer(which):
    world, wanted = on_ground(), channels.order(which, 1)
    times = lambda: sum(fields == wanted for _, _, fields in seen)  # noqa: E731
    seen = overheard(world, lambda _, fields: fields == wanted and times() <= 2)
    ticks = list(world.fly(1))
    assert [event.mode for event in events(ticks)][1:] == [Mode.TRACKING, Mode.LANDING, Mode.IDLE]
    assert 3 <= times() <= 5


def test_a_drone_that_refuses_to_arm_ends_the_take_off_and_is_not_armed_later():
    world = on_ground()
    seen = overheard(world, lambda _, fields: fields.get("command") == channels.ARM["command"])
    assert world.call("takeoff")[0]
    assert "PX4 did not arm" in failsafes(run(world, 6))[0].reason
    seen.clear()
    run(world, 5)
    assert (world.loop.mode, {channel for _, channel, _ in seen}) == (Mode.IDLE, {channels.MOCAP})


@pytest.mark.parametrize(
    ("channel", "change", "cause"),
    [
        (channels.FUSION, lambda _: {"cs_ev_pos": False}, "does not use mocap"),
        (channels.ESTIMATE, lambda _: {"xy_valid": False}, "no valid estimate"),
        (channels.ESTIMATE, lambda at: {"z": at["z"] - 0.8}, "0.80 m from mocap's position"),
        (channels.ESTIMATE, lambda at: {"heading": at["heading"] + 0.7}, "40° from mocap's"),
        (channels.BATTERY, lambda _: {"remaining": 0.05}, "the battery is at 5 %"),
    ],
)
def test_a_bad_report_refuses_a_take_off_and_ends_a_flight(channel, change, cause):
    world = reporting(on_ground(), channel, change)
    run(world, 1.1)
    assert cause in refusal(world)
    seconds, reasons = seconds_until_it_lands(reporting(moving(), channel, change))
    assert (seconds < 2, cause[-14:] in reasons) == (True, True)


def test_an_estimate_in_the_other_convention_names_the_setting():
    world = on_ground(px4__send_mocap=False, simulator__start=[1, 0.5, 0])
    enu = lambda at: {"x": -at["y"], "y": at["x"], "heading": at["heading"] + math.pi / 2}  # noqa: E731
    run(reporting(world, channels.ESTIMATE, enu), 0.2)
    assert refusal(world).count("try px4.north:=y") == 2


def test_a_drone_that_is_armed_or_unheard_or_on_the_ground_is_refused():
    world = on_ground()
    assert "does not report that it flies" in refusal(world, "engage")
    world.drone.arm()
    run(world, 0.5)
    assert "armed already" in refusal(world)
    unheard = on_ground(simulator__driver_fault="link_lost", simulator__fault_time=0)
    unheard.driver.messages = list
    run(unheard, 1)
    assert "agent" in refusal(unheard)


@pytest.mark.parametrize("fault", LOST)
def test_without_mocap_it_brakes_and_lands_and_px4_gets_no_bad_pose(fault):
    world = moving(fault)
    seconds, _ = seconds_until_it_lands(world)
    assert 0.55 < seconds < 0.7
    assert abs(world.drone.position[0]) < 1


@pytest.mark.parametrize("fault", HARMLESS)
def test_imperfect_mocap_does_not_end_the_flight(fault):
    world = moving(fault)
    assert (failsafes(run(world, 6)), world.drone.mode) == ([], OFFBOARD)


@pytest.mark.parametrize("seed", [3, 11])
def test_poses_that_arrive_unevenly_keep_reaching_px4(cli, seed):
    """With these seeds, a feeder that skips frames takes the rest for stale ones."""
    changes = "simulator.fault=jitter", "simulator.plant=family", "disturbance=0.015"
    task = "--config", "px4", "--seconds", 20, "--random", "heading,waypoints"
    text = cli("simulate", *task, *(f"--set={each}" for each in (*changes, f"seed={seed}")))[1]
    assert "landing: land was called" in text


@pytest.mark.parametrize(
    ("dead", "within"),
    [("controller", 0.7), ("guard", 0.7), ("feeder", 0.85), ("controller guard", 0.6)],
)
def test_it_lands_when_processes_die(dead, within):
    world = moving()
    world.dead.update(dead.split())
    assert seconds_until_it_lands(world)[0] < within


def test_after_a_lost_link_px4_lands_and_offboard_is_not_taken_back():
    world = moving(simulator__driver_fault="link_lost", simulator__fault_seconds=0.7)
    ticks = run(world, 0.65)
    assert (world.drone.mode, "reports have stopped" in failsafes(ticks)[0].reason) == (LAND, True)
    for _ in world.run(8):
        assert world.drone.mode == LAND
    assert (world.loop.mode, world.drone.wanted, world.drone.fallen) == (Mode.IDLE, LAND, 0)


def test_a_landing_that_somebody_else_orders_is_left_alone():
    world = moving()
    world.drone.select(LAND)
    assert "PX4 was told to land" in failsafes(run(world, 0.3))[0].reason
    seen = overheard(world)
    run(world, 8)
    assert (world.loop.mode, {channel for _, channel, _ in seen}) == (Mode.IDLE, {channels.MOCAP})


@pytest.mark.parametrize("then", ["nothing", "controller", "guard", "mocap"])
@pytest.mark.parametrize("landing", [False, True])
def test_nothing_is_sent_while_a_pilot_flies_with_the_transmitter(landing, then):
    world = moving("silent" if then == "mocap" else "none", simulator__fault_time=3.5)
    if landing:
        assert world.call("land")[0]
        run(world, 0.5)
    world.drone.move_sticks(AT_REST)
    run(world, 0.4)
    world.dead.add(then)
    seen = overheard(world)
    run(world, 4)
    assert (world.drone.mode, {channel for _, channel, _ in seen}) == (POSITION, {channels.MOCAP})


def test_only_engage_takes_the_drone_back_from_the_pilot():
    world = moving()
    world.drone.move_sticks(AT_REST)
    ticks = run(world, 3)
    assert (world.loop.mode, failsafes(ticks)) == (Mode.PILOT, [])
    assert "the pilot flies the drone" in refusal(world, "land")
    assert world.call("engage")[0]
    ticks = run(world, 8)
    assert (world.drone.mode, failsafes(ticks)) == (OFFBOARD, [])
    assert ticks[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.05)


def test_a_pilot_who_keeps_moving_the_sticks_wins_against_engage():
    world = moving()
    world.drone.move_sticks(AT_REST)
    run(world, 2)
    assert world.call("engage")[0]
    for _ in world.run(2):
        world.drone.move_sticks(AT_REST)
    run(world, 3)
    assert (world.drone.mode, world.loop.mode) == (POSITION, Mode.PILOT)


def test_a_pilots_own_landing_ends_the_flight_and_another_can_begin():
    world = moving()
    world.drone.move_sticks((0.0, 0.0, 0.5))
    assert failsafes(run(world, 8)) == []
    assert (world.loop.mode, world.drone.armed) == (Mode.IDLE, False)
    assert failsafes(world.fly(1)) == []


def test_the_simulated_drone_has_landed_from_the_step_in_which_it_disarms():
    world = moving()
    drone = world.drone
    drone.select(LAND)
    while drone.armed:
        drone.advance(drone.time + 0.004)
    assert drone.phase == "landed"


def test_it_flies_round_a_pillar():
    pillar = [{"centre": [0, 0], "radius": 0.3, "height": 3}]
    world = on_ground(obstacles=pillar, simulator__start=[-1.3, 0, 0], reference=[1.3, 0, 1])
    ticks = list(world.fly(14))
    assert min(math.hypot(*tick.position[:2]) for tick in ticks) > 0.3
    assert (failsafes(ticks), ticks[-1].position[0]) == ([], pytest.approx(1.3, abs=0.1))


@pytest.mark.parametrize(
    "change",
    [
        {"supervisor__hover_seconds": 4},
        {"simulator__plant": "delft"},
        {"simulator__driver_fault": "video_stall"},
    ],
    ids=str,
)
def test_a_setting_that_px4_cannot_fly_is_refused(change):
    with pytest.raises(ConfigError, match=next(iter(change)).replace("__", ".")):
        settings("px4", **change)


@pytest.mark.parametrize("fault", ["none", "silent"])
def test_a_drone_that_stays_armed_on_the_floor_is_named_as_armed(fault):
    world = moving(fault, guard__landing_seconds=5)
    reporting(world, channels.STATUS, lambda _: {"arming_state": channels.ARMED})
    assert world.call("land")[0]
    ticks = run(world, 12)
    assert "still armed" in failsafes(ticks)[-1].reason
    assert "landed" not in [event.reason for event in events(ticks)]


def without_flags(world, seconds=math.inf):
    """Let the link lose the estimator's flags for this long from now on."""
    messages, end = world.driver.messages, world.time + seconds
    world.driver.messages = lambda: [
        (c, fields) for c, fields in messages() if c is not channels.FUSION or world.time > end
    ]
    return world


def test_a_few_lost_flags_end_no_flight():
    assert failsafes(run(without_flags(moving(), 3), 5)) == []


@pytest.mark.parametrize("dead", [set(), {"feeder"}])
def test_flags_that_stay_lost_are_blamed_on_the_link(dead):
    world = without_flags(moving())
    world.dead.update(dead)
    seconds, reasons = seconds_until_it_lands(world)
    assert (seconds < 4.7, "link" in reasons, "feeder" in reasons) == (True, True, False)


def test_a_lost_feeder_is_named_and_not_the_parameters_that_have_worked():
    world = moving()
    world.dead.add("feeder")
    seconds, reasons = seconds_until_it_lands(world)
    assert (seconds < 0.9, "feeder" in reasons, "params" in reasons) == (True, True, False)


def test_lost_flags_refuse_a_take_off_without_blaming_the_feeder():
    world = without_flags(on_ground())
    run(world, 3.5)
    assert "does the link lose messages" in refusal(world)
    world = without_flags(World(world.config, worlds.controller_for(world.config)))
    run(world, 0.5)
    assert "has not reported yet" in refusal(world)
