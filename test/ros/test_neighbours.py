"""What other launches, restarts and Ctrl-C do to a flight, in real processes."""

import os
import signal
import sys
import time

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

from geometry_msgs.msg import PoseStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from std_msgs.msg import String

from rssa_mpc_ros.client import Drone, FlightError
from support.lab import BRIEF, DESK, PATIENT, POSES, child

QUICK = *POSES, "simulator.mocap_rate:=50"
ARENA = "arena.min:=[-2.0,-1.8,0.3]", "arena.max:=[2.0,1.8,2.5]"


def test_no_second_launch_or_stray_guard_disturbs_a_flight_which_records_itself(lab, cli, tmp_path):
    drone = lab.drone([0, 0, 1])
    launcher = lab.fly(*POSES, *ARENA, bare=True, cwd=tmp_path)
    lab.begin("engage")
    stray = lab.node.create_publisher(String, "guard/state", 1)
    requests = lab.node.create_publisher(String, "rssa_mpc/request", 1)
    others = [lab.fly(*QUICK, "sim:=true"), lab.fly(*POSES, "disturbance:=0.01")]
    while any(other.poll() is None for other in others):
        for rest in (" 1 stray", " 2", ""):
            stray.publish(String(data=f"landing{rest}"))
            requests.publish(String(data=f"land{rest}"))
            time.sleep(0.05)
    assert [other.returncode for other in others] == [2, 2]
    assert "so the rehearsal ends" in lab.output()
    assert "is running in this namespace: stop it" in lab.output()
    assert ([event.name for event in lab.events], drone.lands) == (["tracking"], [])
    launcher.terminate()
    assert launcher.wait(30) == 0
    (bag,) = (tmp_path / "flights").iterdir()
    assert cli("replay", bag, "--json")[1]["identical"]


def test_a_rehearsal_leaves_to_a_real_flight_and_its_script_does_not_follow(lab):
    rehearsal = lab.fly(*QUICK, "sim:=true", "config:=paper", BRIEF)
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    with Drone(timeout=30, land_on_error=False) as script:
        lab.fly(*POSES, "config:=paper", "record:=false", bare=True)
        assert rehearsal.wait(60) == 2
        drone = lab.drone([0, 0, 0])
        lab.wait(lambda: "waiting: a real drone does not fly until" in lab.output())
        with pytest.raises(FlightError, match="the flight was a rehearsal and has ended"):
            script.takeoff()
    for service in ("takeoff", "engage"):
        assert '"arena.min:=[' in lab.call(service).message
    assert drone.takeoffs == []


def test_a_simulator_sends_no_pose_on_a_bridges_topic(lab):
    lab.node.create_publisher(PoseStamped, "truth", 1)
    poses = lab.listen(PoseStamped, "truth")
    lab.run_node("simulator", *POSES, "sim:=true")
    lab.wait(lambda: "publishes on /truth, so the simulator sends no poses" in lab.output())
    assert poses == []


def test_a_restarted_controller_gets_a_scripts_obstacles_again(lab):
    launcher = lab.fly(*QUICK, "sim:=true", BRIEF)
    lab.client(SetParametersAtomically, "rssa_mpc/order")
    with Drone(timeout=30, land_on_error=False) as script:
        script.set_obstacles([{"centre": [-1, 0], "radius": 0.3, "height": 3}])
        os.kill(child(launcher, "controller"), signal.SIGKILL)
        statuses = lab.listen(String, "rssa_mpc/status")
        lab.run_node("controller", *POSES, *PATIENT, "sim:=true", BRIEF)
        old = script.status.run
        lab.wait(lambda: sum(old not in status.data for status in statuses) > 10)
        with pytest.raises(FlightError, match=r"takeoff refused: .*obstacle 1.*was restarted"):
            script.takeoff()


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_leaves_a_desk_first_and_a_second_one_does_not(lab, cli, tmp_path, presses):
    """With a short wait for the landing, no node may count the move as a part of it."""
    path = lab.listen(Odometry, "rssa_mpc/odometry")
    words = "simulator.start:=[0, 0, 1.3]", "guard.landing_seconds:=4", f"record:={tmp_path}/bag"
    launcher = lab.fly(*QUICK, "sim:=true", "disturbance:=0.005", DESK, *words)
    injected = lab.listen(Vector3Stamped, "disturbance/injected")
    lab.begin("engage")
    lab.wait(lambda: len(injected) > 5)
    os.killpg(launcher.pid, signal.SIGINT)
    lab.wait(lambda: "press Ctrl-C again" in lab.output())
    if presses == 2:
        time.sleep(0.3)
        launcher.send_signal(signal.SIGINT)
    assert launcher.wait(60) == 0
    assert [event.msg for event in lab.events if event.level >= 40] == []
    end = path[-1].pose.pose.position
    assert (lab.events[-1].msg, end.z < 0.05) == ("landed", True)
    assert (max(abs(end.x), abs(end.y)) > 0.7) == (presses == 1)
    status, text = cli("replay", tmp_path / "bag")
    assert (status, "idle: landed" in text) == (0, True)


def test_a_controller_that_fails_lands_at_once_even_over_a_desk(lab):
    script = (
        "import sys; from rssa_mpc_ros.ros import controller\n"
        "class Failing(controller.ControllerNode):\n"
        "    def on_wake(self):\n"
        "        super().on_wake()\n"
        "        assert not self.loop.solve\n"
        "sys.exit(controller.run(Failing))\n"
    )
    lab.drone([0, 0, 1.3])
    shared = *POSES, *PATIENT, *ARENA, DESK.replace(":=", ":='") + "'"
    lab.run_node("guard", *shared)
    words = [word for each in shared for word in ("-p", each)]
    controller = lab.start(sys.executable, "-c", script, "--ros-args", *words)
    lab.begin("engage")
    assert controller.wait(60) == 1
    assert [event.name for event in lab.events] == ["tracking", "landing", "idle"]
