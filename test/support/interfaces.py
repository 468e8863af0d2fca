"""Builds test/interfaces as each of the three mocap message packages."""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

SOURCE = Path(__file__).resolve().parents[1] / "interfaces" / "mocap4r2_msgs"
HEADER = "std_msgs/Header header\n"


def environment_with(package, cache):
    """Return an environment in which the package can be imported. Builds are kept in `cache`."""
    if importlib.util.find_spec(package):
        return dict(os.environ)
    if not (
        all(map(shutil.which, ("cmake", "make", "c++")))
        and importlib.util.find_spec("rosidl_adapter")
    ):
        pytest.skip("building mocap messages needs cmake, make, a compiler and the ros-test extra")
    files = sorted(path for path in SOURCE.rglob("*") if path.is_file())
    inputs = repr([sys.prefix, np.__version__, *(path.read_bytes() for path in files)])
    prefix = cache / f"{package}_{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
    if not (prefix / "complete").exists():
        with tempfile.TemporaryDirectory() as folder:
            _build(_source(package, Path(folder) / "source"), Path(folder) / "build", prefix)
        (prefix / "complete").touch()
    python = next(prefix.rglob(f"{package}/__init__.py")).parents[1]
    return os.environ | _prepended(PYTHONPATH=python, LD_LIBRARY_PATH=prefix / "lib")


def _prepended(**paths):
    return {k: os.pathsep.join(filter(None, [str(v), os.environ.get(k)])) for k, v in paths.items()}


def _source(package, folder):
    shutil.copytree(SOURCE, folder)
    for path in (folder / "package.xml", folder / "CMakeLists.txt"):
        path.write_text(path.read_text().replace(SOURCE.name, package))
    if package == "mocap_interfaces":
        (folder / "msg/RigidBodies.msg").unlink()
        for path in (folder / "msg").iterdir():
            path.write_text(HEADER + path.read_text())
        (folder / "msg/RigidBodyArray.msg").write_text(
            HEADER + "uint32 seq\nRigidBody[] rigid_bodies\n"
        )
    return folder


def _build(source, build, prefix):
    env = os.environ | _prepended(AMENT_PREFIX_PATH=sys.prefix, CMAKE_PREFIX_PATH=sys.prefix)
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for command in (
        ["cmake", "-S", source, "-B", build, "-DBUILD_TESTING=OFF", *options],
        ["cmake", "--build", build, "--parallel", "2", "--target", "install"],
    ):
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
