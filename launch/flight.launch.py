"""Starts a flight, a rehearsal or a replay. `rssa_mpc_ros.ros.launch.graph` decides what runs."""

import os

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    UnsetLaunchConfiguration,
)
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from rssa_mpc_ros.dependencies import require_dependencies

require_dependencies()  # The imports below need them.
# ruff: noqa: E402

from rssa_mpc_ros.ros.base.environment import LAUNCHER_VARIABLE
from rssa_mpc_ros.ros.base.stopping import ECHO_VARIABLE
from rssa_mpc_ros.ros.launch.arguments import GLOBAL_PARAMETERS
from rssa_mpc_ros.ros.launch.graph import describe, launch_arguments
from rssa_mpc_ros.ros.launch.processes import BAD_INPUT, DISPLAYS
from rssa_mpc_ros.terminal import escaped

_DAY = 86_400.0  # `launch` needs a finite time after which it kills a node, in s.


def _on_exit(event: ProcessExited, context: LaunchContext) -> list[object]:
    # After a crash the other nodes stay up: they land the drone, or pass the pilot's commands on.
    return [Shutdown(reason="a node refused to start")] if event.returncode == BAD_INPUT else []


def _parents_arguments(context: LaunchContext) -> set[str] | None:
    """Return the arguments that other launch files declare, or None if ours is the only one."""
    root = getattr(getattr(context.locals, "event", None), "launch_description", None)
    if root is None:  # A timer or an event handler has included us.
        return set()
    first, *others = root.entities
    if not others and isinstance(first, IncludeLaunchDescription):
        location = first.launch_description_source.location
        if os.path.realpath(location) == os.path.realpath(__file__):
            return None
    ours = {description for _, description in launch_arguments().values()}
    return {entry.name for entry in root.get_launch_arguments() if entry.description not in ours}


def _start(context: LaunchContext) -> list[object]:
    """Check the arguments, and return the actions that print the notes and start the nodes."""
    declared = _parents_arguments(context)
    arguments = context.launch_configurations
    graph = describe(arguments, shared=declared is not None, declared=declared or ())
    # Look for every program first, so that a missing one is reported before any has started.
    for process in graph.processes:
        try:
            ExecutableInPackage(process.executable, process.package).perform(context)
        except LookupError as error:
            hint = "is not installed, or its workspace is not sourced"
            raise RuntimeError(f"{process.package} {hint}") from error
    environment = {LAUNCHER_VARIABLE: str(os.getpid())}
    if context.noninteractive:
        environment[ECHO_VARIABLE] = "1"
    nodes = [
        Node(
            package=process.package,
            executable=process.executable,
            arguments=list(process.arguments),
            output="screen",
            additional_env=environment,
            sigterm_timeout=str(min(graph.stop_seconds(process.executable), _DAY)),
            on_exit=None if process.executable in DISPLAYS else _on_exit,
        )
        for process in graph.processes
    ]
    # `describe` has taken our settings from the global parameters. The rest are not for us.
    group = GroupAction([UnsetLaunchConfiguration(GLOBAL_PARAMETERS), *nodes])
    return [*(LogInfo(msg=escaped(note)) for note in graph.notes), group]


def generate_launch_description() -> LaunchDescription:
    """Declare the common arguments, and choose the nodes once their values are known."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in launch_arguments().items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])
