"""Faults with real processes: a hover within 0.5 s unless the MPC brakes, and land within 5 s."""

import math
import os
import resource
import signal
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from nav_msgs.msg import Odometry
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import String

from rssa_mpc_ros.logs.rosbag.topics import read_bag
from support.lab import BRIEF, FORGIVING, POSES, child


def airborne(lab, *arguments, patient=True):
    drone = lab.drone([-1.5, -1, 1])
    launcher = lab.fly(*POSES, "reference:=[1.5, 1, 1]", *arguments, patient=patient)
    lab.begin("engage")
    lab.wait(lambda: drone.velocity[0] > 0.3)
    return drone, launcher


def kill(name, number=signal.SIGKILL):
    return lambda drone, launcher: os.kill(child(launcher, name), number)


FAULTS = {
    "mocap silent": lambda drone, launcher: setattr(drone, "mocap", "silent"),
    "mocap frozen": lambda drone, launcher: setattr(drone, "mocap", "frozen"),
    "controller killed": kill("controller"),
    "controller stuck": kill("controller", signal.SIGSTOP),
    "injector killed": kill("disturbance"),
    "guard killed": kill("guard"),
    "launcher killed": lambda drone, launcher: launcher.kill(),
    "ctrl-c": lambda drone, launcher: os.killpg(launcher.pid, signal.SIGINT),
    "ctrl-z": lambda drone, launcher: os.killpg(launcher.pid, signal.SIGTSTP),
    "sigterm": lambda drone, launcher: launcher.terminate(),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_ends_in_a_hover_and_a_landing(lab, fault):
    exits = fault in ("ctrl-c", "ctrl-z", "sigterm")
    brakes = exits or fault == "launcher killed"
    brief = [BRIEF] * (not brakes)
    drone, launcher = airborne(lab, "disturbance:=0.015", *brief, *FORGIVING, patient=False)
    start = time.monotonic()
    FAULTS[fault](drone, launcher)
    lab.wait(lambda: drone.lands, 10)
    speed = math.hypot(*drone.velocity[:2])
    lab.wait(lambda: len(drone.lands) >= 2, 10)
    after = [(sent - start, any(values)) for sent, values in drone.commands if sent > start]
    hover = next(seconds for seconds, moving in after if not moving)
    print(f"{fault}: hover after {hover:.2f} s, land after {drone.lands[0] - start:.2f} s")
    if brakes:
        assert speed < 0.3
        assert [event.name for event in lab.events][:3] == ["tracking", "holding", "landing"]
    else:
        assert hover < 0.5
    assert drone.lands[0] - start < 5
    assert not after[-1][1]
    if exits:
        assert launcher.wait(15) == 0
        assert drone.position[2] < 0.05
    assert "Traceback" not in lab.output()


def multicast_port():
    return 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"])


def udp_ports(pid):
    rows = Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]
    return {int(row.split()[1].rpartition(":")[2], 16) for row in rows}


@pytest.mark.parametrize("transports", ["", "DEFAULT"])
def test_a_node_has_no_port_whose_lock_it_could_die_with(lab, transports):
    if "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("only Fast DDS has these ports")
    beats = lab.listen(String, "guard/state")
    guard = lab.run_node("guard", env=os.environ | {"FASTDDS_BUILTIN_TRANSPORTS": transports})
    lab.wait(lambda: beats)
    # Nor has it any shared memory to send through, which can stall it for a third of a second.
    maps = Path(f"/proc/{guard.pid}/maps").read_text()
    assert ("/dev/shm/fast" in maps) == bool(transports)
    names = [(task / "comm").read_text() for task in Path(f"/proc/{guard.pid}/task").iterdir()]
    assert transports or not any(name.startswith("dds.tls") for name in names)  # Type lookup.
    assert multicast_port() not in udp_ports(guard.pid)  # Discovery stays on this computer.
    assert "PROFILES_FILE" not in lab.output()  # Fast DDS 3 warns of the older name.


def test_a_killed_recorder_loses_at_most_a_second(lab, cli, tmp_path):
    drone, launcher = airborne(lab, BRIEF, f"record:={tmp_path / 'bag'}")
    time.sleep(2)
    assert read_bag(tmp_path / "bag", lambda _: False).still_recording
    os.kill(child(launcher, "recorder"), signal.SIGKILL)
    killed = time.time()
    time.sleep(1)
    assert (lab.events[-1].name, drone.lands) == ("tracking", [])
    status, report = cli("analyze", tmp_path / "bag", "--json")
    assert (status, report["cut_short"]) == (3, True)
    assert "cut short" in report["warnings"][0]
    assert killed - (report["start_time"] + report["duration"]) < 1


def test_a_full_disk_does_not_disturb_the_flight_but_a_driver_whose_odom_stops_does(lab, tmp_path):
    odometry = lab.node.create_publisher(Odometry, "bebop/odom", 10)
    timer = lab.node.create_timer(1 / 15, lambda: odometry.publish(Odometry()))
    drone, launcher = airborne(lab, BRIEF, f"record:={tmp_path / 'bag'}")
    size = next((tmp_path / "bag").glob("*.mcap")).stat().st_size
    resource.prlimit(child(launcher, "recorder"), resource.RLIMIT_FSIZE, (size + 5000,) * 2)
    lab.wait(lambda: "recording has stopped" in lab.output())
    lab.wait(lambda: drone.position[0] > 1.4)
    assert (lab.events[-1].name, drone.lands) == ("tracking", [])
    assert read_bag(tmp_path / "bag", lambda _: False).cut_short
    timer.cancel()
    lab.wait(lambda: drone.lands, 10)
    assert "odom has stopped" in next(event.msg for event in lab.events if event.level == 40)
