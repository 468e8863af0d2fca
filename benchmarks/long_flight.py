"""Memory over a simulated hour, and the cost of analysing a flight of 10 and of 100 minutes.

python benchmarks/long_flight.py      (Linux; it takes about ten minutes)
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.sim.world import World

WAYPOINTS = [[1, 2, 1.5, 10], [-1, -1, 1, 10]] * 300


def memory() -> None:
    world = World(load_config("bebop2", {"waypoints": WAYPOINTS, "disturbance": 0.015}))
    sizes = []
    for k, _ in enumerate(world.fly(3600)):
        if k % 12_000 == 1200:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            sizes.append(f"{pages * os.sysconf('SC_PAGE_SIZE') / 1e6:.1f}")
            assert world.loop.mode is Mode.TRACKING
    print(f"resident MB every ten minutes of flight, from minute 1: {', '.join(sizes)}")


def analysis(folder: Path) -> None:
    command = [sys.executable, "-m", "rssa_mpc_ros"]
    costs = []
    for minutes in (10, 100):
        bag = folder / str(minutes)
        flight = ["--set", f"waypoints={WAYPOINTS}", "--set", "disturbance=0.015"]
        flight += ["--seconds", str(60 * minutes), "--record", str(bag)]
        subprocess.run([*command, "simulate", *flight], check=True, stdout=subprocess.DEVNULL)
        started = time.perf_counter()
        words = [*command, "analyze", str(bag), "--out", str(folder / "report")]
        _, status, usage = os.wait4(subprocess.Popen(words, stdout=subprocess.DEVNULL).pid, 0)
        costs.append(time.perf_counter() - started)
        assert status == 0
        print(
            f"{minutes} min: analysed in {costs[-1]:.1f} s, {60 * minutes / costs[-1]:.0f} times "
            f"real time, {usage.ru_maxrss / 1e3:.0f} MB"
        )
    print(f"ten times the flight costs {costs[1] / costs[0]:.1f} times the time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        analysis(Path(scratch))
    memory()
