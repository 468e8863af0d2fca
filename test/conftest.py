import json
import os

import pytest

from rssa_mpc_ros.cli import main
from rssa_mpc_ros.ros.environment import private_network

# Before any ROS process starts: no test may ever reach a real drone.
os.environ.update(private_network())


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
