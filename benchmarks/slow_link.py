"""A rehearsal in real processes, watched from a second computer behind a slow link.

python benchmarks/slow_link.py [--seconds 60] [--rate 100kbit] [NAME:=VALUE]...

Both computers are private network namespaces, so nothing leaves this machine. It needs Linux with
unshare, nsenter, ip and tc. It prints its figures as JSON on the last line.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import pairwise

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import Log
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from rssa_mpc_ros.flight import topics
from rssa_mpc_ros.ros.base.environment import private_network
from rssa_mpc_ros.ros.base.transport import udp_only

HERE, THERE = "10.77.0.1", "10.77.0.2"
TO_DRIVER = "rehearsal/bebop/cmd_vel"
WATCHED = {
    topics.MARKERS: MarkerArray,
    topics.PREDICTION: Path,
    topics.ODOMETRY: Odometry,
    topics.JOURNAL: String,
    f"rehearsal/{topics.GUARD}": String,
    f"rehearsal/{topics.COMMAND}": Twist,
    TO_DRIVER: Twist,
}


def view() -> None:
    """Print the topic of each message that gets through."""
    sys.stdin.readline()  # The link exists from here on.
    rclpy.init(args=[])
    node = rclpy.create_node("viewer")
    for topic, kind in WATCHED.items():
        node.create_subscription(kind, topic, lambda _, t=topic: print(t, flush=True), 10, raw=True)
    with contextlib.suppress(Exception):  # SIGTERM ends the spin with one.
        rclpy.spin(node)


def shell(*lines: str) -> None:
    for line in lines:
        subprocess.run(line.split(), check=True)


@contextlib.contextmanager
def started(*command: str, **options: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def connect(viewer: subprocess.Popen) -> None:
    while os.readlink(f"/proc/{viewer.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
        time.sleep(0.01)
    shell(f"ip link add here type veth peer name there netns {viewer.pid}")
    enter = f"nsenter --net --target {viewer.pid}"
    for inside, end, address in (("", "here", HERE), (enter, "there", THERE)):
        shell(f"{inside} ip address add {address}/24 dev {end}")
        shell(f"{inside} ip link set {end} up", f"{inside} ip link set lo up")
    for inside, end in (("", "here"), (enter, "there")):  # Fast DDS only uses a link that is up.
        while b"state UP" not in subprocess.check_output(f"{inside} ip link show {end}".split()):
            time.sleep(0.05)
    viewer.stdin.write(b"\n")
    viewer.stdin.flush()
    os.set_blocking(viewer.stdout.fileno(), False)


def fly(viewer: subprocess.Popen, seconds: float, rate: str) -> dict[str, object]:
    os.environ.update(udp_only() | {"ROS_STATIC_PEERS": ""})
    rclpy.init(args=[])
    node, sent, events, seen = rclpy.create_node("operator"), [], [], []
    node.create_subscription(Twist, TO_DRIVER, lambda _: sent.append(time.monotonic()), 100)
    node.create_subscription(Log, topics.EVENTS, events.append, 100)
    takeoff = node.create_client(Trigger, "rssa_mpc/takeoff")

    def spin(limit: float, until: Callable[[], object] = bool) -> None:
        end = time.monotonic() + limit
        while time.monotonic() < end and not until():
            rclpy.spin_once(node, timeout_sec=0.05)
            seen.extend((viewer.stdout.read() or b"").decode().split())

    for _ in range(100):
        spin(0.5)
        if topics.MARKERS in seen and not events and takeoff.service_is_ready():
            takeoff.call_async(Trigger.Request())
        if events:
            break
    else:
        raise SystemExit("the viewer saw no markers, or the drone did not take off")
    spin(20, lambda: events[-1].name == "tracking")
    shell(f"tc qdisc add dev here root tbf rate {rate} burst 1600 limit 3mb")
    del sent[:-1], seen[:]
    spin(seconds)
    times = [*sent, time.monotonic()]
    return {
        "mode": events[-1].name,
        "failsafes": [event.msg for event in events if event.level >= topics.ERROR],
        "commands": len(sent),
        "longest_gap": round(max(b - a for a, b in pairwise(times)), 3),
        "messages_at_the_viewer": len(seen),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", default="100kbit")
    parser.add_argument("--role", choices=["flight", "viewer"], help=argparse.SUPPRESS)
    parser.add_argument("settings", nargs="*", help="arguments of `rssa-mpc fly`")
    arguments, again = parser.parse_args(), [sys.executable, *sys.argv, "--role"]
    if arguments.role is None:
        network = private_network() | {"ROS_LOCALHOST_ONLY": "0"}  # It would void static peers.
        command = ["unshare", "--map-root-user", "--net", *again, "flight"]
        os.execvpe(command[0], command, os.environ | network)
    if arguments.role == "viewer":
        return view()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    flight = sys.executable, "-m", "rssa_mpc_ros", "fly", "sim:=true", *arguments.settings
    here, there = (os.environ | {"ROS_STATIC_PEERS": peer} for peer in (THERE, HERE))
    with started("unshare", "--net", *again, "viewer", env=there, **pipes) as viewer:
        connect(viewer)
        with started(*flight, "trajectory:=circle", "shape.laps:=100", env=here):
            found = fly(viewer, arguments.seconds, arguments.rate)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
