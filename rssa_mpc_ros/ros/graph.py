"""The one description of a flight's processes, for `ros2 launch` and `rssa-mpc fly` alike."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from ..analysis.bag_writer import require_free
from ..errors import ConfigError, suggest
from ..files import config_folder
from ..flight.config import Config
from ..flight.config_file import load_config
from ..flight.design import design_drone
from ..flight.guard import driver_namespace
from ..flight.settings import ROS_NAME, SETTINGS, truth
from ..sim.mocap import check_fault
from .environment import RIGID_BODIES, installed, mocap_types

PACKAGE = "rssa_mpc_ros"
# Arguments that shape the graph, with defaults. Every setting of the config is an argument too.
GRAPH_ARGUMENTS = {
    "config": ("bebop2", "A profile (bebop2, paper), a shipped config (excite) or a YAML file."),
    "sim": ("false", "Start a simulator in place of the driver and the mocap bridge."),
    "namespace": ("", "Namespace of this drone's nodes, topics and services."),
    "record": ("", "A new folder to record a bag into."),
    "rviz": ("false", "Start RViz."),
}
_COMMON = "mocap_type mocap_topic body up_axis max_tilt_deg disturbance seed use_sim_time driver"


@dataclass(frozen=True)
class Process:
    package: str
    executable: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class Graph:
    """`notes` tell the operator what was decided for them."""

    config: Config
    processes: tuple[Process, ...]
    notes: tuple[str, ...]

    @property
    def stop_seconds(self) -> float:
        """How long the processes may need to land and exit."""
        return self.config.guard.landing_seconds + 5


def launch_arguments() -> dict[str, tuple[str, str]]:
    """Return the default and description of the common arguments. Empty means the config's."""
    settings = {key: SETTINGS[key] for key in _COMMON.split()}
    return GRAPH_ARGUMENTS | {
        key: ("", f"{entry.doc} Default: the config's ({entry.default!r} as shipped).")
        for key, entry in settings.items()
    }


def describe(arguments: Mapping[str, str], *, shared: bool = False) -> Graph:
    """Return the graph for these NAME:=VALUE arguments, after checking all that can be checked.

    With `shared`, the arguments may include a parent launch file's own, so an unknown name is
    only refused where it looks like a slip. Raises RssaError before any process starts.
    """
    given = _known(arguments, shared)
    options = {name: given.pop(name, default) for name, (default, _) in GRAPH_ARGUMENTS.items()}
    source, sim = options["config"], truth("sim", options["sim"])
    config, notes = load_config(source, given), []
    if sim:
        check_fault(config)
        if "mocap_topic" not in given:  # Each simulated drone gets a topic in its own namespace.
            given["mocap_topic"] = config.mocap_topic.lstrip("/")
        wants_bodies = config.mocap_type == "rigid_bodies" and "mocap_type" not in given
        if wants_bodies and not any(map(installed, RIGID_BODIES)):
            given["mocap_type"] = "pose"
            notes.append("mocap4r2_msgs is not installed: the simulator sends PoseStamped")
        config = load_config(source, given)
    mocap_types(config.mocap_type)
    design_drone(config)
    if config.disturbance > config.beta:
        notes.append(f"the injector's {config.disturbance:g} exceeds beta: no guarantee holds")
    elif config.disturbance:
        notes.append(f"injecting {config.disturbance:g} m/s per step; designed for {config.beta:g}")
    if config.profile == "paper" and not sim:
        notes.append("the paper profile can cross its wall on a real Bebop: leave room behind it")
    if config.solver != "daqp":
        notes.append(
            f"{config.solver} can miss deadlines, which ends in a hover: daqp is for flight"
        )
    if config.use_sim_time:
        notes.append(f"on simulated time: commands go to {driver_namespace(config)}/cmd_vel")

    namespace = options["namespace"].strip("/")
    if namespace and not ROS_NAME.fullmatch(namespace):
        raise ConfigError(f"'namespace' is not a valid ROS name: '{options['namespace']}'")
    # Without one of our own, the namespace that a parent launch file pushed applies.
    placed = ("--ros-args", "-r", f"__ns:=/{namespace}") if namespace else ("--ros-args",)
    parameters: dict[str, object] = {**given, "config": source}
    parameters["use_sim_time"] = config.use_sim_time

    def node(executable: str, **extra: str) -> Process:
        # Values travel as quoted text, so that the settings' types decide and YAML does not guess.
        pairs = [
            f"{k}:={json.dumps(v, ensure_ascii=False)}" for k, v in (parameters | extra).items()
        ]
        return Process(PACKAGE, executable, (*placed, *(a for p in pairs for a in ("-p", p))))

    processes = [node("guard"), node("controller")]
    if config.disturbance:
        processes.append(node("disturbance"))
    if sim:
        processes.append(node("simulator"))
    if options["record"]:
        folder = Path(options["record"]).expanduser().absolute()
        require_free(folder)
        processes.append(node("recorder", record=str(folder)))
    if truth("rviz", options["rviz"]):
        view = ("-d", str(config_folder() / "flight.rviz"), "-f", config.frame_id)
        processes.append(Process("rviz2", "rviz2", (*view, *placed)))
    return Graph(config, tuple(processes), tuple(notes))


def _known(arguments: Mapping[str, str], shared: bool) -> dict[str, str]:
    names = [*GRAPH_ARGUMENTS, *SETTINGS]
    for name in arguments:
        slip = get_close_matches(name, names, cutoff=0.8) and name != "ros_namespace"
        if name not in names and (slip or not shared):
            raise ConfigError(f"unknown argument '{name}'; did you mean '{suggest(name, names)}'?")
    return {name: value for name, value in arguments.items() if name in names and value != ""}
