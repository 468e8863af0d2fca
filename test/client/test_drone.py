"""Scripts on the simulated clock."""

import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from rssa_mpc_ros import ConfigError, LogError
from rssa_mpc_ros.client import Drone, FlightError, Status, simulation
from rssa_mpc_ros.core.command import Command
from support.scripts import world_of
from support.shared import ROOT

DESK = {"min": [-0.7, -0.7, 0], "max": [0.7, 0.7, 0.5], "overfly": True}


@pytest.fixture(autouse=True)
def usual_signals():
    """A shell makes a job in the background ignore Ctrl-C."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def flying(make):
    drone = make(simulator__start=[0, 0, 1])
    drone.engage()
    return drone


@pytest.mark.parametrize(("config", "edge"), [("bebop2", 1.647), ("crazyflie", 1.71)])
def test_each_call_returns_when_it_is_done(make, config, edge, caplog):
    drone = make(config, disturbance=0.015)
    assert drone.takeoff()[2] > 0.9
    assert drone.mode == "tracking"
    place = drone.go_to(np.array([0, 3, 1.5]), yaw=1)
    assert place == pytest.approx([0, edge, 1.5], abs=0.05)
    assert place == pytest.approx(world_of(drone).drone.position, abs=0.005)
    assert f"will rest at (0.00, {edge:.2f}, 1.50)" in caplog.text
    assert np.linalg.norm(drone.velocity) < 0.1
    assert drone.status.yaw == pytest.approx(1, abs=0.1)
    assert 0 < drone.disturbance_share < 1
    assert drone.land()[2] == pytest.approx(0, abs=0.01)
    assert (drone.mode, world_of(drone).drone.phase) == ("idle", "landed")


def test_a_drone_that_never_rests_on_its_reference_still_arrives(make):
    """The paper's controller does not cancel a trim error."""
    drone = make("paper", simulator__start=[0, 0, 1], simulator__trim=[0.016, 0, 0], beta=0.04)
    drone.engage()
    drone.go_to([0.5, 0, 1], wait=False)
    drone.sleep(10)
    assert 0.04 < abs(drone.go_to([0.5, 0, 1], timeout=40)[0] - 0.5) < 0.4


def test_shapes_files_and_rows_are_flown_whole(flying, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "step.csv").write_text("t,x,y,z\n0,0,0,1\n2,0,0.3,1\n")
    assert flying.fly("step.csv") == pytest.approx([0, 0.3, 1], abs=0.04)
    for _ in range(2):  # The same rows are not mistaken for a planner's repeat.
        action, xs = flying.fly([[0, 0, 0.3, 1], [2, 0.3, 0.3, 1]], wait=False), []
        while not action.done:
            flying.sleep(0.1)
            xs.append(flying.position[0])
        assert (min(xs), xs[-1]) == pytest.approx((0, 0.3), abs=0.06)
    end = flying.fly("circle", {"size": 0.2, "centre": (0, 0, 1), "lap_seconds": 5})
    assert math.dist(end, (0, 0, 1)) == pytest.approx(0.2, abs=0.04)


def test_a_trajectory_that_ends_in_a_planned_landing_has_succeeded(make):
    drone = make(simulator__start=[0, 0, 1], land_after_waypoints=True)
    drone.engage()
    assert drone.fly([[0, 0, 0, 1], [2, 0.3, 0, 1]])[0] == pytest.approx(0.3, abs=0.04)
    assert drone.mode == "landing"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: d.go_to([1, 2]), "reference"),
        (lambda d: d.go_to([1, math.nan, 1]), "reference"),
        (lambda d: d.go_to(None), "reference"),
        (lambda d: d.go_to([1, 0, 1], yaw=90), "in rad"),
        (lambda d: d.go_to([1, 0, 1], timeout=-1), "cannot be -1"),
        (lambda d: d.fly("eigth"), "did you mean 'eight'"),
        (lambda d: d.fly("absent.csv"), "absent.csv"),
        (lambda d: d.fly("eight", {"lap": 2}), "did you mean"),
        (lambda d: d.fly([[0, 0, 1], [1, 0, 1]]), "rows of t, x, y, z"),
        (lambda d: d.replan([[1, 0, 0, 1], [0, 0, 0, 1]]), "times must rise"),
        (lambda d: d.takeoff(), "in the air already"),
        (lambda d: d.fly("eight", 2), "must be a dict"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(flying, call, cause):
    flying.hold(wait=False)
    with pytest.raises(FlightError, match=f"refused: .*{cause}"):
        call(flying)
    flying.sleep(0.1)
    assert (flying.mode, flying.status.task) == ("holding", "")


def test_a_drone_on_the_ground_says_why_it_does_not_fly(make):
    drone = make(simulator__start=[3, 0, 0])
    with pytest.raises(FlightError, match=r"go_to refused: the mode is idle .* take off first"):
        drone.go_to([0, 0, 1])
    with pytest.raises(FlightError, match=r"takeoff refused: outside the arena"):
        drone.takeoff()
    assert drone.status.task == ""


def test_lost_mocap_raises_with_the_cause_and_the_drone_lands(make):
    drone = make(simulator__fault="silent", simulator__fault_time=6)
    drone.takeoff()
    with pytest.raises(FlightError, match="go_to failed: mocap is silent"), drone:
        drone.go_to([1.5, 1.5, 2])
    assert world_of(drone).drone.phase == "landed"
    assert np.isnan(drone.position).all()


def test_a_brief_gap_in_mocap_raises_nothing(make):
    drone = make(simulator__fault="silent", simulator__fault_time=6, simulator__fault_seconds=0.4)
    drone.takeoff()
    action, modes = drone.go_to([0, 0, 1], wait=False), set()
    while not action.done:
        drone.sleep(0.05)
        modes.add(drone.mode)
        if drone.mode == "hovering":
            action = drone.go_to([0, 0.2, 1], wait=False)
    assert modes == {"tracking", "hovering"}
    assert action.wait() == pytest.approx([0, 0.2, 1], abs=0.05)


def test_a_script_can_go_on_after_a_failsafe_that_passes(make):
    drone = make(simulator__fault="silent", simulator__fault_time=6, simulator__fault_seconds=0.9)
    drone.takeoff()
    with pytest.raises(FlightError, match="sleep failed: mocap is silent"):
        drone.sleep(5)
    drone.sleep(1.5)
    with pytest.raises(FlightError, match="engage first"):
        drone.go_to([-1, 0.2, 1])
    drone.engage()
    assert drone.go_to([-1, 0.2, 1]) == pytest.approx([-1, 0.2, 1], abs=0.05)


def test_a_failsafe_that_nobody_waited_for_is_raised_after_the_landing(make):
    drone = make(simulator__fault="silent", simulator__fault_time=6, simulator__fault_seconds=0.9)
    drone.takeoff()
    make("paper").sleep(4)
    with pytest.raises(FlightError, match="land failed: mocap is silent"):
        drone.land()
    assert drone.mode == "idle"


def test_a_time_out_leaves_the_drone_flying(flying):
    action, start = flying.go_to([1, 0, 1], wait=False), flying.time
    with pytest.raises(FlightError, match="go_to timed out after 1 s"):
        action.wait(1)
    assert (flying.time - start, action.done) == (pytest.approx(1, abs=0.06), False)
    assert action.wait() == pytest.approx([1, 0, 1], abs=0.05)


def test_a_newer_order_ends_a_running_one_but_not_a_finished_one(flying):
    finished = flying.go_to([0, 0, 1], wait=False)
    flying.sleep(2)
    replaced = flying.go_to([1, 0, 1], wait=False)
    flying.go_to([0, 0.1, 1])
    assert finished.wait() == pytest.approx([0, 0, 1], abs=0.05)
    with pytest.raises(FlightError, match=r"replaced by reference \(0.00, 0.10, 1.00\)"):
        replaced.wait()


def test_a_script_ends_its_own_hold_but_not_somebody_elses(flying):
    flying.hold()
    action = flying.go_to([1, 0, 1], wait=False)
    assert flying.mode == "tracking"
    world_of(flying).call("hold")
    with pytest.raises(FlightError, match="hold was called"):
        action.wait()
    with pytest.raises(FlightError, match="engage first"):
        flying.go_to([0, 0, 1])
    with pytest.raises(ZeroDivisionError), flying:
        raise ZeroDivisionError
    assert flying.mode == "holding"


def test_a_loop_that_only_asks_whether_an_action_is_done_ends(flying):
    action = flying.go_to([0.2, 0, 1], wait=False)
    assert any(action.done for _ in range(1000))


def test_closing_while_an_exception_passes_lands(flying):
    try:
        raise ZeroDivisionError
    except ZeroDivisionError:
        flying.close()
    assert world_of(flying).drone.phase == "landed"


def test_the_next_flight_does_not_repeat_the_last_task(flying):
    flying.fly("eight", wait=False)
    flying.land()
    flying.takeoff()
    assert (flying.status.task, flying.status.destination) == ("", None)


@pytest.mark.parametrize(
    ("error", "phase"),
    [
        (ZeroDivisionError(), "landed"),
        (KeyboardInterrupt(), "landed"),
        (SystemExit(1), "landed"),
        (SystemExit(0), "flying"),
    ],
)
def test_a_script_that_fails_lands_the_drone(flying, error, phase):
    with pytest.raises(type(error)), flying:
        raise error
    assert world_of(flying).drone.phase == phase
    with pytest.raises(FlightError, match="closed"):
        flying.land()


def test_sigterm_lands_the_drone_and_the_handler_is_put_back(flying):
    with pytest.raises(SystemExit), flying:
        signal.raise_signal(signal.SIGTERM)
    assert world_of(flying).drone.phase == "landed"
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_script_that_fails_leaves_a_pilot_in_control(flying):
    world = world_of(flying)
    action = flying.go_to([1, 0, 1], wait=False)
    world.guard.on_pilot(world.time, Command(0.1, 0, 0, 0))
    with pytest.raises(FlightError, match="the pilot has taken over"), flying:
        action.wait()
    assert flying.mode == "pilot"


def test_ctrl_c_in_a_call_lands_without_a_with_block_and_the_bag_is_whole(make, tmp_path, cli):
    drone = make("paper", tmp_path / "bag", simulator__start=[0, 0, 1])
    drone.engage()
    tick, calls = world_of(drone).drone.advance, iter(range(10**6))

    def interrupted(time):
        if next(calls) == 100:
            os.kill(os.getpid(), signal.SIGINT)
        tick(time)

    world_of(drone).drone.advance = interrupted
    with pytest.raises(KeyboardInterrupt):
        drone.go_to([1, 0, 1])
    assert drone.mode == "idle"
    drone.close()
    status, text = cli("replay", tmp_path / "bag")
    assert (status, "idle: landed" in text) == (0, True)


@pytest.mark.parametrize(("presses", "moves"), [((0,), True), ((0, 1), True), ((0, 10), False)])
def test_a_second_ctrl_c_lands_at_once_and_an_echo_of_the_first_does_not(make, presses, moves):
    """The presses are counted in ticks. The drone starts over a desk."""
    drone = make(simulator__start=[0, 0, 1.5], obstacles=[DESK])
    drone.engage()
    drone.sleep(1)
    world, ticks = world_of(drone), iter(range(10**6))
    tick = world.tick

    def interrupted():
        if next(ticks) in presses:
            os.kill(os.getpid(), signal.SIGINT)
        return tick()

    world.tick = interrupted
    with pytest.raises(KeyboardInterrupt):
        drone.sleep(5)
    assert (drone.mode, world.drone.phase) == ("idle", "landed")
    assert (np.abs(world.drone.position[:2]).max() > 0.7) == moves


def test_an_uncaught_exception_lands_without_a_with_block_and_without_ros(tmp_path, cli):
    script = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from rssa_mpc_ros.client import Drone\n"
        f"drone = Drone.simulated('paper', record={str(tmp_path / 'bag')!r})\n"
        "drone.takeoff(); drone.replan([[0, -1, 0, 0.5], [1, -1, 0, 0.6]]); drone.sleep(1); 1 / 0"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert "ZeroDivisionError" in done.stderr
    status, text = cli("replay", tmp_path / "bag")
    assert (status, "idle: landed" in text) == (0, True)


def test_time_passes_for_every_simulated_drone(make):
    slow, quick = make(), make("crazyflie")
    action, start = quick.takeoff(wait=False), quick.time
    slow.sleep(6)
    assert action.done
    assert quick.time - start == pytest.approx(6, abs=0.06)


def test_a_dropped_simulation_ends(make):
    before = len(simulation._OPEN)
    drone = Drone.simulated("paper")
    assert len(simulation._OPEN) == before + 1
    del drone
    assert len(simulation._OPEN) == before


def test_a_bad_config_or_a_used_folder_is_refused_at_once(make, tmp_path):
    with pytest.raises(ConfigError, match="did you mean 'seed'"):
        Drone.simulated("bebop2", {"sead": 3})
    (tmp_path / "kept").write_text("")
    with pytest.raises(LogError):
        make(record=tmp_path)


def test_a_status_survives_json_and_a_later_versions_keys(flying):
    assert Status.from_json(flying.status.to_json()[:-1] + ', "new": 1}') == flying.status
