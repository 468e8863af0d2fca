"""Without its dependencies, each program says in one line what to do."""

import ast
import re
import subprocess
import sys

import pytest

from rssa_mpc_ros import dependencies
from rssa_mpc_ros.cli import main
from rssa_mpc_ros.ros import executables
from support.shared import ROOT

SETUP = ast.parse((ROOT / "setup.py").read_text(encoding="utf-8"))


def test_every_requirement_and_every_node_is_covered():
    given = {node.arg: node.value for node in ast.walk(SETUP) if isinstance(node, ast.keyword)}
    required = ast.literal_eval(given["install_requires"])
    assert [re.match(r"[\w-]+", text)[0] for text in required] == list(dependencies.REQUIRED)
    named = {node.targets[0].id: node.value for node in SETUP.body if isinstance(node, ast.Assign)}
    for node in ast.literal_eval(named["NODES"]):
        assert getattr(executables, node).args == (node,)


@pytest.mark.parametrize(
    "words",
    [
        ["-m", "rssa_mpc_ros", "design"],
        ["-c", "import sys, rssa_mpc_ros.ros.executables as e; sys.exit(e.guard())"],
    ],
)
def test_a_python_without_any_package_is_told_to_install(words):
    command = sys.executable, "-S", "-E", *words
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert (done.returncode, "daqp" in line, "`make install`" in line) == (2, True, True)


def test_only_what_is_missing_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "yaml", None)
    status, text = cli("design")
    assert (status, text.partition(": in")[0]) == (2, "error: Python cannot find pyyaml")


def test_a_broken_import_of_our_own_is_not_hidden(monkeypatch):
    monkeypatch.setitem(sys.modules, "rssa_mpc_ros.cli.design", None)
    with pytest.raises(ModuleNotFoundError):
        main(["design"])
