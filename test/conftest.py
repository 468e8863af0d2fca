import gc
import json
import os
import time

# Idle BLAS threads spin, and would take the cores from the flights on the wall clock.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest

from rssa_mpc_ros.cli import main
from rssa_mpc_ros.ros.base.environment import private_network
from support import worlds

# Before any ROS process starts: no test may ever reach a real drone.
os.environ.update(private_network())
# Humble checks the type of every field of a message, and later releases only when asked.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


# The Makefile starts this many workers. Up to four fly over ROS, and the others compute.
WORKERS, MOST_FLIGHTS = 6, 4
# A machine can carry one flight for each this many passes a second of the loop in `spare_speed`.
SPEED_PER_FLIGHT = 4.5e6
FLIGHTS_VARIABLE = "RSSA_MPC_TEST_FLIGHTS"
# The flights come first, but a larger value would starve the other tests on a busy machine.
NICENESS = 6


def spare_speed():
    """Return how many passes of a plain loop a process gets in a second, beside other work."""
    began, passes = time.monotonic(), 0
    while (seconds := time.monotonic() - began) < 0.5:
        for _ in range(10_000):
            passes += 1
    return passes / seconds


def pytest_configure(config):
    """Decide how many flights run at once. The workers inherit the answer.

    A flight on the wall clock needs its share of the processor every second. On a slow or busy
    machine, four at once would overload each other, and the controllers would rightly land.
    """
    if config.getoption("numprocesses", None) and FLIGHTS_VARIABLE not in os.environ:
        flights = min(max(int(spare_speed() / SPEED_PER_FLIGHT), 1), MOST_FLIGHTS)
        os.environ[FLIGHTS_VARIABLE] = str(flights)


def pytest_report_header():
    return f"flights at once: {os.environ.get(FLIGHTS_VARIABLE, 1)}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if config.pluginmanager.hasplugin("xdist"):
        flights = int(os.environ.get(FLIGHTS_VARIABLE, 1))
        workers = {"fly": flights, "compute": max(WORKERS - flights, 1)}
        kinds = {kind: [] for kind in workers}
        for item in items:
            kinds["fly" if "lab" in item.fixturenames else "compute"].append(item)
        for kind, members in kinds.items():
            for k, item in enumerate(members):
                item.add_marker(pytest.mark.xdist_group(f"{kind}{k % workers[kind]}"))


def pytest_collection_finish(session):
    """A collection over the imported modules costs time, and would stall a test's own drone."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    worlds.lent.clear()
    grouped = item.config.getoption("loadgroup", False)
    if grouped and "lab" not in item.fixturenames and hasattr(os, "nice"):
        os.nice(max(NICENESS - os.nice(0), 0))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, request):
    """Run `rssa-mpc` in a scratch folder. Returns the status, and the JSON or text printed.

    Drawing takes most of a report's time, so only a test with the mark `figures` gets them.
    """
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("rssa_mpc_ros.analysis.reports.page.flight_figures", lambda _: [])
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words and status != 2 else out + err

    return run
