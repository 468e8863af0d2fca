"""Real ROS processes around a test, with an operator's node to drive them."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest.mock import patch

import rclpy
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger

from rssa_mpc_ros import load_config
from rssa_mpc_ros.ros.base.transport import udp_only
from support.drone import Drone
from support.shared import ROOT

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For flights that end in the air or unseen, whose nodes would otherwise wait 10 s to exit.
BRIEF = "guard.landing_seconds:=1"
# A busy machine may stall any process, and that must not end a flight whose test is not about time.
# FORGIVING leaves the times as they are in which a silent process or mocap is noticed.
FORGIVING = (
    "supervisor.late_seconds:=1",
    "supervisor.outside_w_count:=100",
    "supervisor.response_limit:=3",
)
PATIENT = (
    *FORGIVING,
    *(f"supervisor.{name}:=1" for name in ("stale_seconds", "brief_seconds")),
    *(f"guard.{name}:=1" for name in ("silent_seconds", "land_seconds")),
    "guard.hover_seconds:=0.9",
)
# A wait this long, in s, means a hang. On a slow, busy machine, the nodes need 30 s only to start.
HUNG = 120
POSES = ("mocap_type:=pose", "mocap_topic:=/truth")
DESK = "obstacles:=[{min: [-0.7, -0.7, 0], max: [0.7, 0.7, 0.5], overfly: true}]"


class Lab:
    def __init__(self, folder):
        self._drones = []
        self._log = folder / "processes.log"
        self._context = rclpy.Context()
        with patch.dict(os.environ, udp_only()):  # The nodes must see to that by themselves.
            rclpy.init(args=[], context=self._context)
            self.node = rclpy.create_node(
                "lab", context=self._context, enable_rosout=False, start_parameter_services=False
            )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._started, self._open, self._clients = [], True, {}
        self.events = self.listen(Log, "rssa_mpc/events", LATCHED)
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        while self._open:
            self._executor.spin_once(timeout_sec=0.05)

    def close(self):
        # Asked to stop, the nodes also remove their shared memory. The groups are `start`'s own.
        deadline = time.monotonic() + 14
        for process in self._started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
                os.killpg(process.pid, signal.SIGCONT)
        for process in self._started:
            with contextlib.suppress(ProcessLookupError):
                while time.monotonic() < deadline:
                    process.poll()
                    os.killpg(process.pid, 0)
                    time.sleep(0.05)
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self._open = False
        for drone in self._drones:
            drone.stop()
        self._thread.join()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
        print(self.output(), *(f"longest mocap gap: {d.longest_gap:.3f} s" for d in self._drones))

    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    def forget_output(self):
        """Print the output so far and drop it, so that `begin` waits for the next launch."""
        print(self.output())
        self._log.write_text("")

    def drone(self, *arguments, **options):
        self._drones.append(Drone(self.node, *arguments, **options))
        return self._drones[-1]

    def start(self, *command, env=None, niceness=0, cwd=ROOT):
        with self._log.open("ab") as log:
            # A process group of its own, without setsid: Linux ignores `nice` across that.
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            options["preexec_fn"] = lambda: (os.setpgrp(), os.nice(niceness))
            self._started.append(subprocess.Popen(command, env=env, cwd=cwd, **options))
        return self._started[-1]

    def fly(self, *arguments, env=None, patient=True, bare=False, cwd=ROOT):
        """A patient flight also leaves the processor to those that are timed.

        Unless `bare`, a real flight is given its config's arena, and records only when asked to.
        """
        arguments += () if bare else lab_arguments(arguments)
        command = sys.executable, "-m", "rssa_mpc_ros", "fly", *PATIENT * patient, *arguments
        return self.start(*command, env=env, niceness=3 * patient, cwd=cwd)

    def run_node(self, executable, *parameters, env=None):
        words = [word for parameter in parameters for word in ("-p", parameter)]
        return self.start(
            sys.executable, "-m", f"rssa_mpc_ros.ros.{executable}", "--ros-args", *words, env=env
        )

    def listen(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def wait(self, condition, seconds=HUNG):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out; events: {[e.msg for e in self.events]}"
            time.sleep(0.02)
        return result

    def client(self, kind, name):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            assert self._clients[name].wait_for_service(HUNG)
            time.sleep(0.3)  # A reply can be lost until the server has found the client too.
        return self._clients[name]

    def request(self, kind, name, request):
        future = self.client(kind, name).call_async(request)
        self.wait(future.done)
        return future.result()

    def call(self, service, namespace=""):
        return self.request(Trigger, f"{namespace}/rssa_mpc/{service}", Trigger.Request())

    def begin(self, service, namespace=""):
        """Call once, as soon as the controller says that it is ready."""
        name = f"{namespace}/rssa_mpc/{service}"
        self.client(Trigger, name)
        self.wait(lambda: f"is ready, and waits for {name}" in self.output())
        answer = self.call(service, namespace)
        assert answer.success, answer.message

    def set(self, name, value, namespace=""):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.request(SetParameters, f"{namespace}/rssa_mpc/set_parameters", request).results[
            0
        ]

    def reaches(self, mode):
        return self.wait(lambda: self.events and self.events[-1].name == mode)


def lab_arguments(arguments):
    given = dict(argument.split(":=", 1) for argument in arguments)
    if given.keys() & {"sim", "replay"}:
        return ()
    arena = load_config(given.get("config", "bebop2")).arena
    usual = {"arena.min": list(arena.min), "arena.max": list(arena.max), "record": "false"}
    return tuple(f"{key}:={value}" for key, value in usual.items() if key not in given)


def child(launcher, executable):
    """Return the process id of one of the launcher's nodes."""
    ids = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()
    return next(
        int(i) for i in ids if f"ros.{executable}\0" in Path(f"/proc/{i}/cmdline").read_text()
    )
