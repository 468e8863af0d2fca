"""Released names still work from the modules that they were released in."""

import ast
import importlib
import pickle
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from rssa_mpc_ros.compat.stubs import write_stubs
from rssa_mpc_ros.compat.table import MOVED
from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.settings import schema


def test_a_moved_module_is_the_very_same_and_keeps_its_own_name():
    from rssa_mpc_ros.flight import config

    assert config is schema
    assert schema.__spec__.name == "rssa_mpc_ros.settings.schema"


def test_a_split_module_serves_each_part_and_nothing_else():
    names = {}
    exec("from rssa_mpc_ros.flight.commands import *", names)
    assert (names["Command"], names["PERIOD"], "to_counts" in names) == (Command, 0.2, True)
    with pytest.raises(ImportError, match="Commando"):
        from rssa_mpc_ros.flight.commands import Commando  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import rssa_mpc_ros.flight.commandos  # noqa: F401


def test_patching_a_split_module_reaches_the_code_that_reads_the_name():
    from rssa_mpc_ros import load

    with mock.patch("rssa_mpc_ros.flight.settings.MAX_TILT_LIMIT", 0.3):
        assert load.load_config("bebop2", {"limits.input": [0.2, 0.2, 0.8]}).limits.input[0] == 0.2
    assert load.MAX_TILT_LIMIT == 1


def test_a_former_package_leaves_the_present_one_alone():
    import rssa_mpc_ros.analysis.readers.tracks
    import rssa_mpc_ros.logs.tracks.track

    assert rssa_mpc_ros.analysis.readers.tracks is rssa_mpc_ros.logs.tracks.track
    assert rssa_mpc_ros.analysis.readers.Recording is rssa_mpc_ros.logs.Recording


def test_a_pickle_of_an_earlier_release_loads():
    stored = pickle.dumps(Command(1, 2, 3, 4), 0).replace(b"core.command", b"flight.commands")
    assert pickle.loads(stored) == Command(1, 2, 3, 4)


def test_a_table_that_follows_the_released_protocol_is_read(tmp_path):
    from rssa_mpc_ros.analysis.readers import Choice
    from rssa_mpc_ros.analysis.readers.table_reader import Table, TableReader

    class Mine(Table):
        def __init__(self):
            self.names, self.bodies, self.row_word, self.up_axis = [*"txyz"], {}, "row", ""

        def read(self, wanted):
            return np.arange(3.0), np.outer([0, 0.1, 0.2], [1 + "txyz".index(n) for n in wanted])

    track = TableReader(tmp_path, Mine(), Choice(), []).track(schema.Config())
    assert track.usable[1][-1, :3] == pytest.approx([0.4, 0.6, 0.8])


def test_a_submodule_of_mpc_needs_no_import_of_its_own():
    code = "from rssa_mpc_ros import mpc; assert mpc.controller.Controller is mpc.Controller"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_row_has_a_stub_whose_names_the_hook_serves(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")
    write_stubs(tmp_path)
    root = tmp_path / "rssa_mpc_ros-stubs"
    stubs = {
        ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): file
        for file in root.rglob("*.pyi")
    }
    assert stubs.keys() == MOVED.keys()
    for former, file in stubs.items():
        module = importlib.import_module(f"rssa_mpc_ros.{former}")
        for line in ast.parse(file.read_text()).body:
            name = line.names[0].name
            assert getattr(module, name) is getattr(importlib.import_module(line.module), name)
