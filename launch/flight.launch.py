"""Starts a flight. `rssa_mpc_ros.ros.graph` decides what runs."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node

try:
    from rssa_mpc_ros.ros.graph import describe, launch_arguments
    from rssa_mpc_ros.ros.processes import BAD_INPUT
except ModuleNotFoundError as error:
    hint = "in the package's folder, run `make install` and `source .venv/ros.sh`"
    raise RuntimeError(f"{error}: {hint}") from error


def _on_exit(event: ProcessExited, context: LaunchContext) -> list[object]:
    # After a crash the other nodes stay up: they land the drone, or serve the pilot.
    return [Shutdown(reason="a node refused to start")] if event.returncode == BAD_INPUT else []


def _start(context: LaunchContext) -> list[object]:
    graph = describe(context.launch_configurations, shared=True)
    nodes = [
        Node(
            package=process.package,
            executable=process.executable,
            arguments=list(process.arguments),
            output="screen",
            sigterm_timeout=str(graph.stop_seconds),
            on_exit=_on_exit,
        )
        for process in graph.processes
    ]
    return [*(LogInfo(msg=note) for note in graph.notes), *nodes]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in launch_arguments().items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_start)])
