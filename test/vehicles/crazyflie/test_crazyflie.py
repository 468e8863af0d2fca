"""What is particular to the Crazyflie: the start, its status, and the rows of its fault table."""

import math

import pytest

from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.analysis.sweep.statistics import statistics
from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.errors import ConfigError
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim.mocap import FAULTS
from rssa_mpc_ros.sim.world import World
from rssa_mpc_ros.vehicles.base.interface import twist_numbers
from rssa_mpc_ros.vehicles.crazyflie import channels
from rssa_mpc_ros.vehicles.crazyflie.preparation import backend_of
from support import worlds
from support.worlds import controller_for, events, failsafes, run, settings

BACKENDS = pytest.mark.parametrize("backend", ["cpp", "cflib"])
LOST = ["silent", "frozen", "missing", "zero_pose", "flipped", "swap", "untracked"]
MISDEFINED = ["turned_90", "turned_180", "inverted"]
HARMLESS = sorted(FAULTS.keys() - {*LOST, *MISDEFINED, "nan", "long_quaternion", "millimetres"})


def on_ground(**changes):
    return worlds.on_ground("crazyflie", **worlds.SPARSE | changes)


def moving(fault="none", **changes):
    """Return a drone in fast flight, at the moment when its fault begins."""
    task = {"simulator__start": [-1.5, -1, 1], "reference": [1.5, 1, 1.5]}
    fault = {"simulator__fault": fault, "simulator__fault_time": 2}
    world = worlds.engaged("crazyflie", **task | fault | changes)
    run(world, 1.5)
    return world


def served(answers=None, reports=None, **changes):
    """Return a world whose server gives these answers, and these fields in its reports."""
    config = settings("crazyflie", **worlds.SPARSE | changes)
    world = World(config, controller_for(config))
    receive, messages = world.driver.receive, world.driver.messages
    answers, reports = answers or {}, {} if reports is None else reports
    world.driver.receive = lambda c, fields: answers[c] if c in answers else receive(c, fields)
    world.driver.messages = lambda: [
        (c, fields | reports.get(c, {})) for c, fields in messages() if reports.get(c, 1)
    ]
    run(world, 0.5)
    return world


def calls(world):
    """Return a list that fills with the time and channel of all that the server gets."""
    seen, receive = [], world.driver.receive
    world.driver.receive = lambda c, fields: seen.append((world.time, c)) or receive(c, fields)
    return seen


def refusal(world, service="takeoff"):
    accepted, message = world.call(service)
    assert not accepted
    return message


@pytest.mark.parametrize(("backend", "pitch"), [("cpp", 10), ("cflib", -10)])
def test_the_twist_is_in_the_servers_units(backend, pitch):
    fields = channels.legacy(settings("crazyflie"), backend, Command(0.5, 0.25, 0.5, 0.3))
    assert twist_numbers(fields) == pytest.approx((pitch, -5, 1.4 * 32767, -30))


def test_thrust_stays_within_what_the_servers_take():
    thrusts = [twist_numbers(channels.level(climb))[2] for climb in (-5, 0, 5)]
    assert thrusts == [0, 32767, 60000]


@BACKENDS
@pytest.mark.parametrize("markers", [4, 1])
def test_it_finds_the_back_end_sets_the_firmware_and_flies(backend, markers):
    server = {"simulator__backend": backend, "simulator__markers": markers}
    world = on_ground(reference=[1, 2, 1.5], reference_yaw=2.0, **server)
    assert world.link.found() == {"crazyflie.backend": backend}
    world.drone.parameters |= {"stabilizer.controller": 2, "flightmode.althold": 0}  # A restart.
    ticks = list(world.fly(12))
    assert (failsafes(ticks), world.drone.fallen) == ([], 0)
    assert 1.68 < max(tick.position[1] for tick in ticks) < 1.8


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["robots.cf.uri", "robots.cf.initial_position"], "cpp"),
        (["robots.cf.uri", "robots.cf.type", "robots.cf.enabled"], "cflib"),
        (["robots.other.uri", "robots.other.initial_position"], ""),
        (
            [
                "robots.cf.uri",
                "robots.cf.type",
                "robots.cf.enabled",
                "qos_overrides./parameter_events.x",
            ],
            "",
        ),
        ([], ""),
    ],
)
def test_only_a_clear_sign_names_a_back_end(names, expected):
    assert backend_of(names, "cf") == expected


def test_an_unknown_server_needs_the_users_word():
    unknown = {channels.LIST: {"result": {"names": ["use_sim_time"]}}}
    assert "say crazyflie.backend:=cpp or" in refusal(served(unknown))
    world = served(unknown, crazyflie__backend="cflib", simulator__backend="cflib")
    assert not failsafes(list(world.fly(3)))


def test_the_users_word_against_the_server_is_refused():
    world = on_ground(crazyflie__backend="cflib")
    assert "crazyflie.backend is cflib, but the server's parameters are cpp's" in refusal(world)


def test_a_wrong_word_that_nothing_contradicts_ends_in_a_landing():
    unknown = {channels.LIST: {"result": {"names": []}}}
    world = served(unknown, crazyflie__backend="cflib", reference=[0, 0, 1])
    ticks = list(world.fly(10))
    assert "crazyflie.backend" in failsafes(ticks)[0].reason
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ({channels.LIST: None}, "has not answered"),
        ({channels.SET: None}, "has not answered"),
        (
            {channels.SET: {"results": [{"successful": False, "reason": "undeclared"}] * 4}},
            "refuses to set cf231.params.stabilizer.controller (undeclared)",
        ),
    ],
)
def test_no_take_off_unless_the_firmwares_mode_is_set(answers, expected):
    assert expected in refusal(served(answers))


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ({channels.STATUS: None}, "no status from cf231"),
        ({channels.STATUS: {"battery_voltage": 3.6}}, "3.60 V, under 3.7 V"),
        ({channels.STATUS: {"pm_state": 1}}, "charging cable"),
        ({channels.STATUS: {"pm_state": 3}}, "low power"),
        ({channels.STATUS: {"supervisor_info": 32}}, "tumbled"),
        ({channels.STATUS: {"supervisor_info": 64}}, "locked"),
        ({channels.STATUS: {"supervisor_info": 26}}, "motors are turning"),
        ({channels.STATUS: {"supervisor_info": 0}}, "cannot be armed"),
    ],
)
def test_the_status_can_refuse_a_take_off(reports, expected):
    assert expected in refusal(served(reports=reports))


@pytest.mark.parametrize("seconds", [0, 0.1, 0.2])
def test_a_take_off_that_the_firmwares_own_disarming_ends_is_sent_again(seconds):
    world = on_ground()
    assert world.call("takeoff")[0]
    while not world.drone.armed:
        world.tick()
    while seconds and world.drone.phase == "landed":
        world.tick()
    run(world, seconds)
    world.drone.armed, world.drone._plan = False, None
    assert not failsafes(run(world, 8))
    assert world.loop.mode is Mode.TRACKING


def test_one_status_without_arming_refuses_nothing():
    world = on_ground()
    status = world.loop.driver
    for expected in ([], ["the drone reports that it cannot be armed"]):
        status.on_report(world.time, "status", [0, 4.1, 0])
        assert status.start_problems(world.time, takeoff=True) == expected


@pytest.mark.parametrize("sag", [-0.4, 0.4, 0.6])
@pytest.mark.parametrize("height", [1, 2])
def test_a_drone_that_sags_as_our_commands_begin_flies_on(sag, height):
    ticks = list(on_ground(simulator__sag=sag, reference=[0, 0, height]).fly(10))
    assert not failsafes(ticks)
    assert [tick for tick in ticks if tick.output.solve][-1].position[2] == pytest.approx(
        height, abs=0.05
    )


@pytest.mark.parametrize("trim", [-0.6, 0.6, 1])
def test_a_climb_that_stays_wrong_ends_the_flight_inside_the_arena(trim):
    world = worlds.engaged("crazyflie", simulator__start=[0, 0, 1.3], simulator__trim=[0, 0, trim])
    start, ticks = world.time, run(world, 12)
    fault = failsafes(ticks)[0]
    assert "on z" in fault.reason
    assert all(0.3 < tick.position[2] < 2.5 for tick in ticks if tick.time <= fault.time)
    assert fault.time - start < 3


def flown_by(**plant):
    plant |= {"plant": "custom", "lag": 0.1, "delay": 0.03}
    plant = {f"simulator__{key}": value for key, value in plant.items()}
    ticks = list(on_ground(reference=[1.8, 2, 1.5], **plant).fly(10))
    assert max(tick.position[1] for tick in ticks) < 1.8
    return ticks


@pytest.mark.parametrize("gain", [1, 3])
def test_a_weak_drone_lands(gain):
    assert "times as strong" in failsafes(flown_by(tilt_gain=gain))[0].reason


def test_a_drone_with_much_drag_flies_on_against_a_draught():
    assert not failsafes(flown_by(tilt_gain=9.8, drag=0.75, trim=[-0.03, 0, 0]))


def test_an_own_estimate_that_is_elsewhere_refuses_a_take_off():
    pose = {"position": dict.fromkeys("xyz", 0), "orientation": dict.fromkeys("xyz", 0) | {"w": 1}}
    assert "1.00 m from mocap's" in refusal(served(reports={channels.POSE: {"pose": pose}}))


def test_one_marker_without_the_drones_own_pose_is_refused():
    message = refusal(served(reports={channels.POSE: None}, simulator__markers=1))
    assert "one marker" in message


def test_one_marker_lands_when_the_drones_own_pose_stops():
    reports = {}
    world = served(reports=reports, simulator__markers=1, simulator__start=[0, 0, 1])
    assert world.call("engage")[0]
    run(world, 1)
    reports[channels.POSE] = None
    assert "one marker" in failsafes(run(world, 15))[0].reason
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)


@pytest.mark.parametrize(
    ("fault", "reports", "expected"),
    [
        (("battery", 0), 3, "battery is at"),
        (("tumbled", True), 1, "tumbled"),
        (("locked", True), 1, "lock"),
    ],
)
def test_the_status_ends_a_flight(fault, reports, expected):
    world = moving(crazyflie__land_volts=3.2)
    setattr(world.drone, *fault)
    assert any(expected in event.reason for event in failsafes(run(world, reports + 0.1)))
    run(world, 12)
    assert (world.loop.mode, world.drone.phase) == (Mode.IDLE, "landed")


@BACKENDS
@pytest.mark.parametrize("fault", [*LOST, "controller", "guard", "injector"])
def test_the_firmware_takes_over_within_half_a_second(backend, fault):
    world = moving(fault if fault in LOST else "none", simulator__backend=backend, disturbance=0.01)
    world.dead.add(fault)
    start, seen = world.time, calls(world)
    run(world, 6)
    orders = [(time - start, channel) for time, channel in seen if channel.is_service]
    assert [c for _, c in orders[:3]] == [channels.LAND, channels.NOTIFY, channels.LAND]
    assert orders[2][0] < 0.5
    assert (world.drone.phase, world.drone.fallen, world.drone.locked) == ("landed", 0, False)


@pytest.mark.parametrize("fault", HARMLESS)
def test_a_harmless_fault_is_flown_through(fault):
    ticks = run(moving(fault, simulator__yaw=2), 10)
    assert not failsafes(ticks)
    assert ticks[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.07)


def test_an_orientation_that_turns_nan_is_flown_through_on_the_drones_own():
    ticks = run(moving("nan", simulator__yaw=2), 10)
    assert not failsafes(ticks)
    assert ticks[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.05)


@pytest.mark.parametrize("fault", MISDEFINED)
def test_a_misdefined_body_ends_in_a_landing(fault):
    world = moving(fault, simulator__start=[0, 0, 1], simulator__yaw=1)
    ticks = run(world, 12)
    assert world.loop.mode is Mode.IDLE
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)
    assert max(abs(value) for tick in ticks for value in tick.position[:2]) < 1.8


def test_mocap_that_returns_late_does_not_call_the_landing_off():
    world = moving("silent", simulator__fault_seconds=1.0)
    modes = [event.mode for event in events(run(world, 10))]
    assert modes == [Mode.HOVERING, Mode.LANDING, Mode.IDLE]


def test_a_pilot_cannot_start_the_motors_and_a_silent_one_lands():
    world = on_ground()
    for _ in range(20):
        world.guard.on_pilot(world.time, Command(0, 0, 0.5, 0))
        world.tick()
    assert world.drone.phase == "landed"
    world = worlds.engaged("crazyflie")
    for _ in range(60):  # Sticks at rest hold the height.
        world.guard.on_pilot(world.time, Command(0, 0, 0, 0))
        world.tick()
    assert world.drone.position[2] == pytest.approx(1, abs=0.05)
    run(world, 10)
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)


def test_a_server_that_answers_no_call_gets_a_slow_descent():
    answers = {channels.EMERGENCY: {}}
    world = served(answers, simulator__start=[0, 0, 1])
    assert world.call("engage")[0]
    run(world, 1)
    answers[channels.LAND] = None
    world.call("land")
    run(world, 6)
    assert (world.drone.position[2], world.drone.fallen) == (0, 0)
    assert "does not answer land" in world.wire.warnings[0]


@pytest.mark.parametrize("fault", ["link", "processes"])
def test_where_it_is_weaker_than_a_bebop_the_motors_stop_after_two_seconds(fault):
    world = moving(simulator__driver_fault="link_lost" if fault == "link" else "none")
    if fault == "processes":
        world.dead = {"controller", "guard"}
    seen = calls(world)
    ticks = run(world, 1.9)
    assert (world.drone.locked, world.drone.fallen) == (False, 0)
    ticks += run(world, 0.3)
    assert (world.drone.locked, world.drone.fallen > 0) == (True, True)
    ticks += run(world, 1.7)
    if fault == "link":
        assert "radio link" in failsafes(ticks)[0].reason
    else:  # Nobody is left to send or to report anything.
        assert (seen, events(ticks)) == ([], [])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("max_vertical_speed", 1.0),
        ("supervisor.hover_seconds", 2),
        ("guard.silent_seconds", 2),
        ("guard.pilot_seconds", 2),
        ("simulator.plant", "delft"),
        ("supervisor.battery_land_percent", 5),
    ],
)
def test_settings_that_it_cannot_fly_are_refused(key, value):
    with pytest.raises(ConfigError, match=key):
        settings("crazyflie", **{key: value})


@pytest.mark.parametrize("seed", range(6))
def test_the_family_rests_near_the_wall_and_follows_an_eight(seed):
    family = {"simulator__plant": "family", "disturbance": 0.015}
    config = settings("crazyflie", reference=[1, 2, 1.5], **family)
    wall = Scenario(config, 20).fly(seed, controller_for(config))
    config = settings("crazyflie", trajectory="eight", **family)
    eight = Scenario(config, random=("heading",)).fly(seed, controller_for(config))
    assert statistics([{"seed": seed, **found} for found in (wall, eight)])["went_wrong"] == []
    assert wall["final_wall_margin"] < 0.12
    assert eight["path"]["rms_error"] < 0.04


@pytest.mark.parametrize(("backend", "markers"), [("cpp", 4), ("cflib", 1)])
def test_a_bag_of_either_back_end_and_body_is_identified(cli, backend, markers):
    plant = "plant=custom", "tilt_gain=8.5", "lag=0.1", "delay=0.03", f"backend={backend}"
    plant += f"markers={markers}", "yaw=2"
    flight = [word for each in plant for word in ("--set", f"simulator.{each}")]
    corners = [[(-1) ** k / 2, (-1) ** (k // 2) / 2, 1.2 + (k % 3) / 4, 2] for k in range(24)]
    flight += "--set", f"waypoints={corners}", "--set", "disturbance=0.015", "--seconds", 48
    flight += "--set", "reference_yaw=2", "--set", "simulator.mocap_rate=60"
    assert cli("simulate", "--config", "crazyflie", *flight, "--record", "bag")[0] == 0
    assert cli("analyze", "bag", "--json")[1]["warnings"] == []
    assert cli("replay", "bag", "--json")[1]["identical"]
    assert cli("identify", "bag", "--out", "mine.yaml")[0] == 0
    found = settings("mine.yaml")
    assert found.profile == "crazyflie"
    assert found.model.gain[:2] == pytest.approx((-8.5, -8.5), rel=0.05)
    assert math.isclose(found.model.lag[0] + found.model.delay[0], 0.13, abs_tol=0.03)
