"""Builds test/interfaces as each message package that a bridge or driver may use.

`make test` runs this file once while it installs. A test builds what is still missing.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

SOURCE = Path(__file__).resolve().parents[1] / "interfaces" / "mocap4r2_msgs"
CACHE = SOURCE.parents[2] / ".interfaces_cache"
HEADER, POSE = "std_msgs/Header header\n", "geometry_msgs/Pose pose\n"
FIRST = {path.stem: path.read_text() for path in sorted((SOURCE / "msg").iterdir())}
MOVE = "uint8 group_mask\nfloat32 height\nbuiltin_interfaces/Duration duration\n---\n"
BRIDGES = {
    "mocap4r2_msgs": FIRST,
    "mocap_msgs": FIRST,
    "mocap_interfaces": {
        "Marker": HEADER + FIRST["Marker"],
        "RigidBody": HEADER + FIRST["RigidBody"],
        "RigidBodyArray": HEADER + "uint32 seq\nRigidBody[] rigid_bodies\n",
    },
    "mocap4r2_interfaces": {
        "Marker": "int32 id\nstring name\ngeometry_msgs/Point position\nbool occluded\n"
        "float32 residual\n",
        "RigidBody": f"int32 id\nstring name\nbool tracking_valid\n{POSE}float32 mean_error\n"
        "Marker[] markers\n",
        "RigidBodies": HEADER + "uint64 frame_number\nRigidBody[] rigid_bodies\n",
    },
    "motion_capture_tracking_interfaces": {
        "NamedPose": "string name\n" + POSE,
        "NamedPoseArray": HEADER + "NamedPose[] poses\n",
        "LatencyInfo": "string source\nuint32 latency\n",
        "NamedPoseArrayV2": HEADER
        + "uint64 timestamp\nLatencyInfo[] latencies\nNamedPose[] poses\n",
    },
}


def _floats(*fields):
    return "".join(f"float32{field}\n" for field in fields)


# A text with "---" is a service.
PACKAGES = BRIDGES | {
    "crazyflie_interfaces": {
        "Status": HEADER + "uint16 supervisor_info\nfloat32 battery_voltage\nuint8 pm_state\n"
        "uint8 rssi\nuint32 num_rx_broadcast\nuint32 num_tx_broadcast\nuint32 num_rx_unicast\n"
        "uint32 num_tx_unicast\nuint16 latency_unicast\n",
        "Arm": "bool arm\n---\n",
        "Takeoff": MOVE,
        "Land": MOVE,
        "NotifySetpointsStop": "uint8 group_mask\nuint32 remain_valid_millisecs\n---\n",
    },
    # Only the fields that we use, so no firmware would accept these.
    "px4_msgs": {
        "TrajectorySetpoint": "uint64 timestamp\n"
        + _floats("[3] position", "[3] velocity", "[3] acceleration", "[3] jerk")
        + _floats(" yaw", " yawspeed"),
        "OffboardControlMode": "bool velocity\n",
        "VehicleCommand": "uint32 command\nuint8 target_system\nuint8 target_component\n"
        "uint8 source_system\nuint16 source_component\nbool from_external\n"
        + _floats(" param1", " param2"),
        "VehicleOdometry": "uint8 pose_frame\n"
        + _floats("[3] position", "[4] q", "[3] velocity", "[3] angular_velocity"),
        "VehicleStatus": "uint32 MESSAGE_VERSION = 1\nuint64 takeoff_time\nuint8 arming_state\n"
        "uint8 nav_state\nuint8 nav_state_user_intention\nuint8 system_id\n",
        "VehicleLocalPosition": "bool xy_valid\nbool z_valid\nbool v_xy_valid\n"
        + _floats(" x", " y", " z", " heading"),
        "EstimatorStatusFlags": "bool cs_ev_pos\n",
        "BatteryStatus": "bool connected\nfloat32 remaining\n",
        "MessageFormatRequest": "uint16 protocol_version\nchar[50] topic_name\n",
        "MessageFormatResponse": "char[50] topic_name\nbool success\nuint32 message_hash\n",
    },
    "tf2_msgs": {"TFMessage": "geometry_msgs/TransformStamped[] transforms\n"},
    "bebop_msgs": {
        "CommonCommonStateBatteryStateChanged": HEADER + "uint8 percent\n",
        "Ardrone3PilotingStateFlyingStateChanged": HEADER + "uint8 state\n",
    },
}


def can_build():
    tools = all(map(shutil.which, ("cmake", "make", "c++")))
    return tools and importlib.util.find_spec("rosidl_adapter")


def environment_with(*packages):
    """Return an environment in which these packages can be imported."""
    env = dict(os.environ)
    for package in packages:
        if importlib.util.find_spec(package):
            continue
        if not can_build():
            pytest.skip("building messages needs cmake, make, a compiler and the ros-test extra")
        prefix = _built(package)
        python = next(prefix.rglob(f"{package}/__init__.py")).parents[1]
        env |= _prepended(env, PYTHONPATH=python, LD_LIBRARY_PATH=prefix / "lib")
    return env


def _built(package):
    files = sorted(path for path in SOURCE.rglob("*") if path.is_file())
    inputs = repr([sys.prefix, np.__version__, PACKAGES[package], *map(Path.read_bytes, files)])
    prefix = CACHE / f"{package}_{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
    if not (prefix / "complete").exists():
        with tempfile.TemporaryDirectory() as folder:
            _build(_source(package, Path(folder) / "source"), Path(folder) / "build", prefix)
        (prefix / "complete").touch()
    return prefix


def _prepended(env, **paths):
    return {k: os.pathsep.join(filter(None, [str(v), env.get(k)])) for k, v in paths.items()}


def _source(package, folder):
    for kind in ("msg", "srv"):
        (folder / kind).mkdir(parents=True)
    for name in ("package.xml", "CMakeLists.txt"):
        (folder / name).write_text((SOURCE / name).read_text().replace(SOURCE.name, package))
    for name, text in PACKAGES[package].items():
        kind = "srv" if "---" in text else "msg"
        (folder / f"{kind}/{name}.{kind}").write_text(text)
    return folder


def _build(source, build, prefix):
    env = os.environ | _prepended(
        os.environ, AMENT_PREFIX_PATH=sys.prefix, CMAKE_PREFIX_PATH=sys.prefix
    )
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for command in (
        ["cmake", "-S", source, "-B", build, "-DBUILD_TESTING=OFF", *options],
        ["cmake", "--build", build, "--parallel", "2", "--target", "install"],
    ):
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


if __name__ == "__main__" and can_build():
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(environment_with, PACKAGES))
