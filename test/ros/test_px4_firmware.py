"""Flights of PX4's real firmware, in any PX4 simulator that you have started.

Without a simulator, the tests skip and say why. They take about 25 minutes, and need these things:

- The firmware's own `px4_msgs` is sourced, and `MicroXRCEAgent` is on the PATH. The tests start and
  stop the agent themselves.
- The simulator publishes its true pose, which serves as mocap. Add
  `vehicle_local_position_groundtruth` and `vehicle_attitude_groundtruth` to the publications in the
  firmware's `dds_topics.yaml`.
- It has the parameters of config/px4.params, which `param set` can give it, and its
  `UXRCE_DDS_DOM_ID` is the domain below. PX4's built-in simulator SIH, with the airframe 10040,
  also needs `EKF2_GYR_NOISE` 0.1 and `EKF2_ACC_NOISE` 1 for its noisy sensors, and `SIH_KDV` 0.3
  for a realistic drag.
- Its ground is solid. SIH's ground lets a quick landing sink through it, and the next flight may
  then fail underground. In `sih.cpp`, change the ground's condition `force_down > 0.f` to
  `(force_down > 0.f || _v_N(2) > 0.1f)`.

Rebuild the firmware after those edits, and run the tests like this.
With -s, each test prints what it measured.

    unshare -rn bash           # opens a shell that has no network
    ip link set lo up
    export ROS_DOMAIN_ID=77    # any domain from 60 to 99
    # Start your PX4 simulator here, in the background, with its agent's port at 8888.
    RSSA_MPC_PX4_DOMAIN=77 make test ARGS="-n 0 -s test/ros/test_px4_firmware.py"

To measure the distance after lost mocap in 20 flights, set `RSSA_MPC_PX4_LOSSES=20` and add
`-k test_lost_mocap`.

The tests cannot reach a real vehicle. They skip if the shell has any network interface but
loopback, if another agent serves the domain, or if the firmware does not publish a true pose.
"""

import os
import signal
import time

import numpy as np
import pytest

from support.px4_simulator import DOMAIN, OFFBOARD, POSITION_MODE, Simulator, why_not

if reason := why_not():
    pytest.skip(reason, allow_module_level=True)

from rssa_mpc_ros.load import load_config
from support.lab import POSES, child

CONFIG = load_config("px4")
ARENA = CONFIG.arena
# A take-off may end 0.2 m below its goal by PX4's own estimate, which may itself differ from mocap.
LOWEST_START = CONFIG.px4.takeoff_height - 0.2 - CONFIG.px4.estimate_distance
# PX4 lands at 1.1 m/s. A free fall passes this speed after 12 cm.
FALLING = 1.5
# The reason for a disarm after a landing. PX4 1.17 sends 6, although its message names 7.
BY_LANDING = 6, 7
# The drift without mocap is random, so a measurement of it needs more flights than a test.
LOSSES = int(os.environ.get("RSSA_MPC_PX4_LOSSES", "2"))


@pytest.fixture(autouse=True)
def domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", os.environ[DOMAIN])


@pytest.fixture
def px4(lab):
    simulator = Simulator(lab)
    yield simulator
    assert not simulator.armed


def launch(lab, *arguments):
    """No timeout is lengthened, so every false alarm shows."""
    given = f"arena.min:={list(ARENA.min)}", f"arena.max:={list(ARENA.max)}"
    given += "config:=px4", "px4.parameters_loaded:=true"
    if not any(each.startswith("record:=") for each in arguments):
        given += ("record:=false",)
    return lab.fly(*given, *POSES, *arguments, patient=False)


def take_off(lab, px4, *arguments):
    launcher = launch(lab, "disturbance:=0.015", *arguments)
    lab.begin("takeoff")
    assert first_after(lab, "taking_off") == "tracking"
    assert px4.status.nav_state == OFFBOARD
    assert LOWEST_START < px4.position[2] < CONFIG.px4.takeoff_height + 0.2
    return launcher


def changes(lab):
    return [event for event in lab.events if not event.function]


def first_after(lab, mode):
    def following():
        modes = [event.name for event in changes(lab)]
        return mode in modes and modes[modes.index(mode) + 1 :][:1]

    return lab.wait(following)[0]


def failsafes(lab):
    return [event.msg for event in lab.events if event.level >= 40]


def at_speed(lab, px4):
    """Fly to one side of the arena, and return when the drone is fastest on its way back."""
    assert lab.set("reference", [-1.5, 0.0, 1.2]).successful
    lab.wait(lambda: px4.position[0] < -1.4)
    assert lab.set("reference", [3.0, 0.0, 1.2]).successful
    lab.wait(lambda: px4.position[0] > -0.3)
    assert not failsafes(lab)
    return time.time()


def assert_lands(lab, px4):
    """PX4 has disarmed after a landing. The drone never fell, nor crossed a wall under the MPC."""
    lab.wait(lambda: not px4.armed, 40)
    rows = px4.rows()
    assert px4.status.latest_disarming_reason in BY_LANDING
    assert (px4.down, rows[:, 6].min() > -FALLING) == (True, True)
    assert "Traceback" not in lab.output()
    events = [(e.stamp.sec + 1e-9 * e.stamp.nanosec, e.name) for e in changes(lab)]
    for (start, mode), (end, _) in zip(events, [*events[1:], (time.time(), "")], strict=True):
        if mode in ("tracking", "holding"):
            flown = px4.rows(start, min(end, getattr(px4, "killed", end)))[:, 1:4]
            assert ((flown >= ARENA.min) & (flown <= ARENA.max)).all()


def report_stop(px4, fault, since):
    rows = px4.rows(since - 0.05)
    farthest = np.hypot(*(rows[:, 1:3] - rows[0, 1:3]).T).max()
    print(
        f"\n{fault}: from {np.hypot(*rows[0, 4:6]):.2f} m/s it flew on for {farthest:.2f} m, and "
        f"sank at up to {-rows[:, 6].min():.2f} m/s"
    )


def test_take_off_the_wall_and_a_landing(lab, px4, cli, tmp_path):
    launcher = take_off(lab, px4, f"record:={tmp_path}/bag")
    assert lab.set("reference", [1.0, 2.5, 1.5]).successful
    lab.wait(lambda: px4.position[1] > 1.5)
    time.sleep(8)
    gap = ARENA.max[1] - px4.rows(time.time() - 4)[:, 2].mean()
    assert 0 < gap < 0.25
    px4.count_setpoints()
    assert lab.call("land").success
    lab.reaches("landing")
    began = time.time()
    lab.reaches("idle")
    assert_lands(lab, px4)
    assert max(px4.setpoints, default=0) < began + 0.5
    assert not failsafes(lab)
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(30) == 0
    assert cli("analyze", tmp_path / "bag", "--json")[0] == 0
    assert cli("replay", tmp_path / "bag", "--json")[1]["identical"]
    print(f"\nat rest {gap:.3f} m from the wall, least {ARENA.max[1] - px4.rows()[:, 2].max():.3f}")


def test_ten_eights(lab, px4, cli, tmp_path):
    """Each is a flight of its own, from where the last one landed."""
    errors = []
    for seed in range(10):
        lab.events.clear()
        lab.forget_output()
        px4.level()
        task = "trajectory:=eight", "land_after_waypoints:=true", f"seed:={seed}"
        launcher = take_off(lab, px4, *task, f"record:={tmp_path}/{seed}")
        lab.reaches("idle")
        assert_lands(lab, px4)
        assert not failsafes(lab)
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(30) == 0
        errors.append(cli("analyze", tmp_path / str(seed), "--json")[1]["path"]["rms_error"])
    print(f"\nRMS errors of the eights: {np.round(sorted(errors), 3)} m")
    assert np.median(errors) <= 0.05


@pytest.mark.parametrize("flight", range(LOSSES))
def test_lost_mocap(lab, px4, flight):
    """Even flights lose it at full speed at a height of 1.2 m, and odd ones at rest at 2 m."""
    if flight % 2:
        take_off(lab, px4, "reference:=[0, 0, 2.0]")
        lab.wait(lambda: px4.position[2] > 1.95)
        time.sleep(1)
        since = time.time()
    else:
        take_off(lab, px4)
        since = at_speed(lab, px4)
    px4.mocap = False
    assert_lands(lab, px4)
    report_stop(px4, "lost mocap", since)
    assert "mocap is silent" in failsafes(lab)[0]


def test_a_brief_loss_of_mocap_is_undone(lab, px4):
    take_off(lab, px4)
    px4.mocap = False
    time.sleep(0.45)
    px4.mocap = True
    time.sleep(5)
    assert [event.name for event in changes(lab)[-3:]] == ["tracking", "hovering", "tracking"]
    assert lab.call("land").success
    assert_lands(lab, px4)


def test_brief_stalls_of_the_feeder_end_no_flight(lab, px4):
    feeder = child(take_off(lab, px4), "feeder")
    for seconds in (0.35, 0.45) * 3:
        os.kill(feeder, signal.SIGSTOP)
        time.sleep(seconds)
        os.kill(feeder, signal.SIGCONT)
        time.sleep(2)
    assert (changes(lab)[-1].name, failsafes(lab)) == ("tracking", [])
    assert lab.call("land").success
    assert_lands(lab, px4)


def kill(*names):
    return lambda launcher: [os.kill(child(launcher, name), signal.SIGKILL) for name in names]


ENDS = {
    "controller killed": kill("controller"),
    "guard killed": kill("guard"),
    "injector killed": kill("disturbance"),
    "feeder killed": kill("feeder"),
    "controller and guard killed": kill("controller", "guard"),
    "launcher killed": lambda launcher: launcher.kill(),
    "ctrl-c": lambda launcher: os.killpg(launcher.pid, signal.SIGINT),
}


@pytest.mark.parametrize("end", ENDS)
def test_it_lands_when_a_process_ends(lab, px4, end):
    launcher = take_off(lab, px4)
    since = at_speed(lab, px4)
    ENDS[end](launcher)
    if "controller" in end:
        px4.killed = since
    assert_lands(lab, px4)
    report_stop(px4, end, since)
    if end == "ctrl-c":
        assert (launcher.wait(30), "idle: landed" in lab.output()) == (0, True)


def test_it_flies_on_when_the_recorder_is_killed(lab, px4, tmp_path):
    launcher = take_off(lab, px4, f"record:={tmp_path}/bag")
    kill("recorder")(launcher)
    at_speed(lab, px4)
    assert lab.call("land").success
    assert_lands(lab, px4)


@pytest.mark.parametrize("pause", [0.0, 8.0])
def test_it_lands_when_the_agent_is_killed_and_stays_out_of_offboard(lab, px4, pause):
    """The true pose comes through the agent too, so it is only seen again after a restart."""
    take_off(lab, px4)
    since = at_speed(lab, px4)
    px4.agent.kill()
    time.sleep(pause)
    px4.start_agent()
    lab.wait(lambda: px4.statuses[-1][0] > since + 1 and px4.track[-1][0] > since + 1)
    assert_lands(lab, px4)
    report_stop(px4, "agent killed", since)
    later = [status for when, status in px4.statuses if when > since + 1]
    assert not any(each.nav_state == OFFBOARD and each.armed_time for each in later)
    assert "reports have stopped" in " ".join(failsafes(lab))


def test_a_stalled_launch_does_not_take_offboard_back(lab, px4):
    launcher = take_off(lab, px4)
    since, stalled = time.time(), [child(launcher, name) for name in ("guard", "controller")]
    for number, seconds in ((signal.SIGSTOP, 1.0), (signal.SIGCONT, 0.0)):
        for process in stalled:
            os.kill(process, number)
        time.sleep(seconds)
    assert_lands(lab, px4)
    later = [status for when, status in px4.statuses if when > since + 0.9]
    assert not any(each.nav_state == OFFBOARD and each.armed_time for each in later)


def test_a_pilots_sticks_take_over_until_engage_and_also_in_a_landing(lab, px4):
    send, sticks = px4.transmitter(), {}
    lab.node.create_timer(0.02, lambda: send(**sticks))

    def nudge():
        for roll, seconds in ((0.5, 0.1), (-0.5, 0.1), (0.0, 0.3)):
            sticks["roll"] = roll
            time.sleep(seconds)

    take_off(lab, px4, "reference:=[0, 0, 1.8]")
    px4.count_setpoints()
    lab.wait(lambda: px4.position[2] > 1.7)
    nudge()
    lab.reaches("pilot")
    since = time.time()
    assert "the pilot flies the drone" in lab.call("land").message
    time.sleep(3)
    assert (px4.status.nav_state, max(px4.setpoints) < since) == (POSITION_MODE, True)
    assert lab.call("engage").success
    time.sleep(4)
    assert (px4.status.nav_state, changes(lab)[-1].name) == (OFFBOARD, "tracking")
    assert lab.call("land").success
    lab.wait(lambda: px4.position[2] < 1.5)
    nudge()
    time.sleep(3)
    assert (px4.status.nav_state, px4.position[2] > 0.5) == (POSITION_MODE, True)
    sticks["throttle"] = -0.6
    lab.reaches("idle")
    assert_lands(lab, px4)
    assert not failsafes(lab)


def test_a_pilot_who_flies_on_after_ctrl_c_keeps_the_poses_until_px4_has_disarmed(lab, px4):
    send, sticks = px4.transmitter(), {}
    lab.node.create_timer(0.02, lambda: send(**sticks))
    launcher = take_off(lab, px4, "guard.landing_seconds:=4")
    for roll in (0.5, -0.5, 0.0):
        sticks["roll"] = roll
        time.sleep(0.1)
    lab.reaches("pilot")
    for seconds in (2, 40):  # This outlasts every other node.
        os.killpg(launcher.pid, signal.SIGINT)
        time.sleep(seconds)
    assert (px4.status.nav_state, launcher.poll()) == (POSITION_MODE, None)
    assert "still armed" in lab.output()
    sticks["throttle"] = -0.6
    lab.wait(lambda: not px4.armed, 40)
    launcher.wait(10)
    assert "gets no more poses" not in lab.output()


@pytest.mark.parametrize("seconds", [0.0, 1.0, 3.0, 5.0])
def test_land_during_a_take_off(lab, px4, seconds):
    launch(lab)
    lab.begin("takeoff")
    time.sleep(seconds)
    assert lab.call("land").success
    assert first_after(lab, "landing") == "idle"
    assert (px4.down, failsafes(lab)) == (True, [])


def test_take_off_is_refused_without_the_parameters_or_the_poses(lab, px4):
    lab.fly("config:=px4", *POSES, "px4.send_mocap:=false")
    lab.wait(lambda: "estimator does not use mocap" in lab.output())
    answer = lab.call("takeoff")
    assert (answer.success, "load config/px4.params" in answer.message) == (False, True)
