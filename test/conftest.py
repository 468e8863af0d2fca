import json
import os

# Idle BLAS threads spin, and would take the cores from the flights on the wall clock.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest

from rssa_mpc_ros.cli import main
from rssa_mpc_ros.ros.environment import private_network

# Before any ROS process starts: no test may ever reach a real drone.
os.environ.update(private_network())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Two workers fly over ROS, which mostly waits for the wall clock. Two more compute."""
    if config.pluginmanager.hasplugin("xdist"):
        kinds = {"fly": [], "compute": []}
        for item in items:
            kinds["fly" if "lab" in item.fixturenames else "compute"].append(item)
        for kind, members in kinds.items():
            for k, item in enumerate(members):
                item.add_marker(pytest.mark.xdist_group(f"{kind}{k % 2}"))


def pytest_runtest_setup(item):
    if "@compute" in item.nodeid and hasattr(os, "nice"):  # The flights come first.
        os.nice(19)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `rssa-mpc` in a scratch folder. Returns the status, and the JSON or text printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words and status != 2 else out + err

    return run
