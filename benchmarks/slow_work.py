"""How late the controller's ticks come while it reads a long file or maps many obstacles.

python benchmarks/slow_work.py      (Linux, on loopback in a private domain)
"""

from __future__ import annotations

import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String

from nodes import spin, take_off
from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.ros.base.environment import private_network
from rssa_mpc_ros.ros.launch.graph import describe
from rssa_mpc_ros.ros.launch.processes import Processes

ROWS, OBSTACLES, REPEATS, TICK = 100_000, 200, 5, 0.05
PLACE = [0.0, 0.0, 1.0]


def long_file(folder: Path) -> str:
    time = np.arange(ROWS) / 120
    rows = np.column_stack([time, 0.1 * np.sin(time / 2), 0 * time, 1 + 0 * time])
    np.savetxt(folder / "long.csv", rows, "%.6f", ",", header="t,x,y,z", comments="")
    return str(folder / "long.csv")


def crowded_room(seed: int) -> str:
    """Return small boxes that hang all over the room, which is the slowest kind to map."""
    places = np.random.default_rng(seed).uniform([-2.5, -1.8, 0.3], [2.5, 1.8, 2.5], (900, 3))
    away = places[np.linalg.norm(places - PLACE, axis=1) > 0.9][:OBSTACLES]
    return json.dumps([{"min": list(place), "max": list(place + 0.02)} for place in away])


def measure(node: Any, client: Any, entries: list[String], changes: list[Parameter]) -> list[Any]:
    """Make each change, and return the ticks' count and lateness, and the time of an answer."""
    entries.clear()
    waits = []
    for change in changes:
        began = time.monotonic()
        call = client.call_async(SetParameters.Request(parameters=[change.to_parameter_msg()]))
        rclpy.spin_until_future_complete(node, call, timeout_sec=60)
        waits.append(time.monotonic() - began)
        if not call.result().results[0].successful:
            raise RuntimeError(call.result().results[0].reason)
        spin(node, 2)
    late = np.diff([json.loads(entry.data)["calls"][-1][1] for entry in entries]) - TICK
    return [len(late), int((late > TICK).sum()), f"{1e3 * late.max():.0f}", f"{max(waits):.2f}"]


def main() -> None:
    os.environ.update(private_network())
    rclpy.init()
    node = rclpy.create_node("benchmark")
    entries: list[String] = []
    node.create_subscription(String, "rssa_mpc/journal", entries.append, 1000)
    client = node.create_client(SetParameters, "rssa_mpc/set_parameters")
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "wb") as log:
        file = long_file(Path(folder))
        work = {
            "a reference": [Parameter("reference", value=PLACE)] * REPEATS,
            f"{OBSTACLES} obstacles": [
                Parameter("obstacles", value=crowded_room(seed)) for seed in range(REPEATS)
            ],
            f"{ROWS:,} rows among them": [Parameter("trajectory", value=file)] * REPEATS,
        }
        graph = describe({"sim": "true", "mocap_type": "pose", "reference": str(PLACE)})
        with Processes(graph, log):
            take_off(node, time.monotonic())
            spin(node, 8)
            rows = [[name, *measure(node, client, entries, each)] for name, each in work.items()]
    print_table([["Change", "Ticks", "Missed", "Latest (ms)", "Longest answer (s)"], *rows])
    rclpy.shutdown()


if __name__ == "__main__":
    main()
