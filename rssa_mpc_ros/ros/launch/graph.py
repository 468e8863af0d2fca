"""Decides which processes a flight runs, for `ros2 launch` and `rssa-mpc fly` alike."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import ConfigError, SetupError
from ...files import config_folder
from ...flight import topics
from ...flight.control.drone_model import drone_model
from ...flight.control.margins import instabilities
from ...flight.guidance.path_warnings import path_warnings
from ...flight.guidance.trajectory_setup import configured_path, path_reading
from ...flight.topics import driver_namespace
from ...live.process import require_viser
from ...load import load_config
from ...settings.profiles import profile_of
from ...settings.schema import Config
from ...settings.values import SETTINGS, truth
from ...sim.mocap import check_fault
from ...terminal import escaped
from ...vehicles.registry import vehicle_of
from ..base.bag_folder import bag_folder, wants_bag
from ..base.environment import RIGID_BODIES, installed, mocap_types, require_types
from ..base.stopping import longest_stop
from ..base.transport import users_own
from ..startup.arena import arena_problem, is_real
from .arguments import (
    GLOBAL_PARAMETERS,
    PUSHED_NAMESPACE,
    foreign,
    global_settings,
    nested_namespace,
)

PACKAGE = "rssa_mpc_ros"
# The launch arguments that are not settings, each with its default and description. Every setting
# of the config is a launch argument too.
GRAPH_ARGUMENTS = {
    "config": (
        "",
        "The settings to fly with: a profile (bebop2, crazyflie, px4, paper), another shipped "
        "config (close, excite) or the path of a YAML file. A+B lays B's settings over A, as in "
        "px4+excite. Default: bebop2, or in a replay the bag's.",
    ),
    "sim": (
        "false",
        "If true, rehearse the flight: a simulator replaces the drone, its driver and the mocap "
        "bridge.",
    ),
    "namespace": (
        "",
        "The ROS namespace of this drone's nodes, topics and services. Give each drone its own.",
    ),
    "record": (
        "",
        "A new folder to record a bag of the flight into, true for a new one under flights/, or "
        "false for no bag. Default: true for a real flight, and false for a rehearsal.",
    ),
    "rviz": (
        "",
        "If true, start RViz to show the flight. Default: false, but true in a replay if RViz is "
        "installed and there is a screen.",
    ),
    "view": (
        "false",
        "If true, show the flight in 3D in a browser on this computer, at the address that is "
        "printed. It needs the extra `view`.",
    ),
    "replay": (
        "",
        "The path of a bag or other log to replay through the controller. No drone is flown.",
    ),
    "replay_rate": ("1", "The speed of a replay, as a multiple of real time: 2 is twice as fast."),
    "replay_loop": ("false", "If true, a replay starts again each time that it reaches its end."),
}
# Of all the settings, only these are listed by `ros2 launch -s` and `rssa-mpc fly --help`.
_COMMON = "mocap_type mocap_topic body up_axis max_tilt_deg disturbance seed use_sim_time driver"
_COMMON += " trajectory period"
# A launcher waits this much longer than a node does, in s, which may still have been starting.
_EXIT_SECONDS = 5.0


@dataclass(frozen=True)
class Process:
    """One program to start.

    Attributes:
        package: The ROS package that provides it.
        executable: Its name in that package.
        arguments: Its command-line arguments.
    """

    package: str
    executable: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class Graph:
    """Everything that a launch starts.

    Attributes:
        config: The settings that the nodes will run with.
        processes: The programs to start.
        notes: Lines to print for the operator: warnings, and choices that were made for them.
    """

    config: Config
    processes: tuple[Process, ...]
    notes: tuple[str, ...]

    def stop_seconds(self, executable: str) -> float:
        """Return how long a process may need to see the drone down and to exit, in s."""
        return longest_stop(self.config, executable) + _EXIT_SECONDS


def launch_arguments() -> dict[str, tuple[str, str]]:
    """Return (default, description) by name, for the arguments that `ros2 launch -s` lists.

    For a setting, the default is empty, which stands for the config's value.
    """
    settings = {key: SETTINGS[key] for key in _COMMON.split()}
    return GRAPH_ARGUMENTS | {
        key: ("", f"{entry.doc} Default: the config's value ({entry.default!r} in bebop2).")
        for key, entry in settings.items()
    }


def describe(
    arguments: Mapping[str, Any], *, shared: bool = False, declared: Collection[str] = ()
) -> Graph:
    """Return the graph for these NAME:=VALUE arguments, after checking all that can be checked.

    This starts no process, so a mistake raises RssaError before anything runs.

    Args:
        arguments: The launch arguments by name.
        shared: Whether a parent launch file includes ours. `arguments` may then also hold the
            parent's own arguments, its namespace and its global parameters.
        declared: The names of the arguments that the parent declares.
    """
    names = [*GRAPH_ARGUMENTS, *SETTINGS]
    ignored = foreign(arguments, names, shared=shared, declared=declared)
    given = {name: value for name, value in arguments.items() if name in names and value != ""}
    namespace = nested_namespace(
        given.get("namespace", ""),
        arguments.get(PUSHED_NAMESPACE, ""),
        inherited="namespace" in declared,
    )
    given = global_settings(arguments.get(GLOBAL_PARAMETERS, ()), f"{namespace}/rssa_mpc") | given
    options = {name: given.pop(name, default) for name, (default, _) in GRAPH_ARGUMENTS.items()}
    options["view"], notes = _wants_view(options["view"], shared=shared, theirs="view" in declared)
    # A parent launch file may have its own true/false argument named `replay`, which is no path.
    if options["replay"] and not (shared and str(options["replay"]).lower() in ("true", "false")):
        return _replay(options, given, namespace)
    source = options["config"] or "bebop2"
    sim = truth("sim", options["sim"])
    config = load_config(source, given)
    if sim:
        check_fault(config)
        if "mocap_topic" not in given:  # Each simulated drone gets a topic in its own namespace.
            given["mocap_topic"] = config.mocap_topic.lstrip("/")
        wants_bodies = config.mocap_type == "rigid_bodies" and "mocap_type" not in given
        if wants_bodies and not any(map(installed, RIGID_BODIES)):
            given["mocap_type"] = "pose"
            notes.append("mocap4r2_msgs is not installed: the simulator sends PoseStamped")
        config = load_config(source, given)
    require_types(vehicle_of(config))
    mocap_types(config.mocap_type)
    notes += _notes(config, namespace, sim=sim)
    if problem := arena_problem(config, source, given, rehearsal=sim):
        notes.append(f"WARNING: {problem}")
    if ignored:
        notes.append(f"these arguments are left to the parent launch file: {', '.join(ignored)}")
    if shared and not sim:
        notes.append(
            "WARNING: if the driver or the mocap bridge runs in this launch too, Ctrl-C stops it "
            "at once, and the drone cannot be landed. Start both in terminals of their own"
        )

    parameters: dict[str, object] = {**given, "config": source}
    parameters["use_sim_time"] = config.use_sim_time
    if sim:
        parameters["sim"] = "true"
    folder = bag_folder(options["record"] or is_real(config, rehearsal=sim), namespace)
    if folder:
        parameters["record"] = str(folder)

    wanted = {"guard": True, "controller": True, "disturbance": config.disturbance}
    wanted |= {"feeder": vehicle_of(config).feeds(config)}
    wanted |= {"simulator": sim, "recorder": bool(folder)}
    processes = [_node(name, parameters, namespace) for name in wanted if wanted[name]]
    if truth("rviz", options["rviz"] or False):
        processes.append(_rviz(config.frame_id, namespace, simulated=config.use_sim_time))
    if options["view"]:
        processes.append(_node("viewer", {}, namespace))
    return Graph(config, tuple(processes), tuple(notes))


def _wants_view(value: object, *, shared: bool, theirs: bool) -> tuple[bool, list[str]]:
    """Return whether to start the view, and notes. Raises RssaError if it cannot be started.

    A parent launch file may have its own argument named `view`, which must not stop the launch.
    `theirs` says whether the parent declares one.
    """
    try:
        if wanted := truth("view", value):
            require_viser()
    except ConfigError:
        if not shared:
            raise
        return False, [f"view:={value} is left to the parent launch file"]
    except SetupError as error:
        if not theirs:
            raise
        return False, [f"view:={value} is left to the parent launch file, since {error}"]
    return wanted, []


def _replay(options: dict[str, Any], settings: dict[str, Any], namespace: str) -> Graph:
    from .replay_setup import open_replay, replay_rate

    simulated = options["sim"] and truth("sim", options["sim"])
    if simulated or wants_bag(options["record"]):
        name = "sim" if simulated else "record"
        raise ConfigError(f"replay:= flies nothing, so it cannot go with {name}:=")
    path = Path(options["replay"]).expanduser().absolute()
    follows = truth("use_sim_time", settings.pop("use_sim_time", False))
    recording, playback = open_replay(path, options["config"], settings, namespace)
    shown = shutil.which("rviz2") and (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))
    rviz = truth("rviz", options["rviz"] or bool(shown))
    controls = {
        "rate": replay_rate(options["replay_rate"]),
        "loop": truth("replay_loop", options["replay_loop"]),
        "stay": rviz or options["view"],
    }
    parameters = {**settings, **controls, "replay": str(path), "use_sim_time": follows}
    if options["config"]:
        parameters["config"] = options["config"]
    processes = [_node("replay", parameters, namespace)]
    inside = f"{namespace}/{topics.REPLAY}"
    if rviz:
        processes.append(_rviz(playback.config.frame_id, inside, simulated=False))
    if options["view"]:
        processes.append(_node("viewer", {}, inside))
    how = "as flown" if playback.as_flown else "in open loop"
    pace = "on the time of /clock" if follows else f"at rate {controls['rate']:g}"
    source = f" ({playback.poses.source})" if playback.poses else ""
    note = f"a replay of {recording.name}{source}, {how}, {pace}: its topics lie under {inside}/"
    return Graph(playback.config, tuple(processes), (*recording.warnings, note))


def _ros_args(namespace: str) -> tuple[str, ...]:
    return ("--ros-args", "-r", f"__ns:={namespace}") if namespace else ("--ros-args",)


def _node(executable: str, parameters: Mapping[str, object], namespace: str) -> Process:
    # Values travel as quoted text, so that the settings' types decide and YAML does not guess.
    pairs = [f"{k}:={json.dumps(v, ensure_ascii=False)}" for k, v in parameters.items()]
    words = (word for pair in pairs for word in ("-p", escaped(pair)))
    return Process(PACKAGE, executable, (*_ros_args(namespace), *words))


def _rviz(frame: str, namespace: str, *, simulated: bool) -> Process:
    view = ("-d", str(config_folder() / "flight.rviz"), "-f", frame)
    clock = ("-p", f"use_sim_time:={json.dumps(simulated)}")
    return Process("rviz2", "rviz2", (*view, *_ros_args(namespace), *clock))


def _notes(config: Config, namespace: str, *, sim: bool) -> list[str]:
    """Design the controller, which may raise RssaError, and return the notes for the operator."""
    trajectory = configured_path(config)
    model = drone_model(config)
    notes = instabilities(config, model.design.K)
    if trajectory:
        notes += filter(None, [path_reading(trajectory)])
        notes += [f"WARNING: {text}" for text in path_warnings(config, model, trajectory)]
    if config.disturbance > config.beta:
        notes.append(
            f"the injected disturbance of {config.disturbance:g} exceeds beta ({config.beta:g}), "
            "which the controller is designed for: no guarantee holds"
        )
    elif config.disturbance:
        notes.append(
            f"injecting a disturbance of up to {config.disturbance:g} m/s per 0.2 s; the "
            f"controller is designed for {config.beta:g}"
        )
    if not sim:
        notes += filter(None, [profile_of(config).caution, vehicle_of(config).caution])
    if (own := users_own()) and not sim:
        notes.append(
            f"{own} sets Fast DDS up in place of our fastdds.xml: turn its shared memory off, "
            "or a process that dies can stall the guard for 3 s. A viewer behind a slow link can "
            "stall it too"
        )
    if config.solver != "daqp" and not config.supervisor.solve_seconds:
        notes.append(
            f"the solver {config.solver} can miss deadlines, which ends in a hover: fly with "
            "solver:=daqp, or limit the time of a solve with supervisor.solve_seconds"
        )
    driver = driver_namespace(config, rehearsal=sim)
    if config.use_sim_time and not sim:
        notes.append(
            "on simulated time, the nodes still try to control whatever sends the poses: to only "
            "watch a bag, add replay:=BAG"
        )
    kind = "on simulated time" if config.use_sim_time else "a REAL flight (sim:=true rehearses)"
    where = driver if driver.startswith("/") else f"{namespace}/{driver}"
    topic = vehicle_of(config).command.under(where)
    return [*notes, f"{'a rehearsal' if sim else kind}: commands go to {topic}"]
