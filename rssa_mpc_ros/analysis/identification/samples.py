"""Positions and inputs for identification, from a recording."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Mask
from ...errors import LogError
from ...flight import topics
from ...flight.control import command_mapping
from ...flight.journal import read_entry
from ...load import load_config
from ...logs import Inputs, Poses, Recording
from ...logs.tracks.track import upright_poses
from ...settings.schema import Config
from ...vehicles.registry import all_vehicles, vehicle_of

# The settings that say what a full command stands for, with the axes that each scales.
SCALES = {"max_tilt_deg": (0, 1), "max_vertical_speed": (2,)}
_SLOW_RATE = 20.0  # Hz
# After _BRAKING_SECONDS of all-zero commands, a drone whose height still changes by _OWN_CLIMB
# (in m) is taking off or landing.
_BRAKING_SECONDS = 1.0
_OWN_CLIMB = 0.15
_LONGEST_EDGE_PAUSE = 3.0  # s


@dataclass(frozen=True)
class Commands:
    """The commands that went to the driver in one flight.

    Attributes:
        counts: Forward, left and up in the vehicle's increments, with shape (m, 3).
        yaws: The heading of the frame of each command in rad, with shape (m,).
        followed: Whether the drone followed the command on x, y and z, with shape (m, 3).
        config: Says what the counts stand for.
        own_config: Whether the log holds a config, and so says itself what they stood for.
    """

    counts: Array
    yaws: Array
    followed: Mask
    config: Config
    own_config: bool

    def inputs(self) -> Array:
        """Return the u that the commands stand for, in the world frame, or NaN if not followed."""
        steps = command_mapping.resolution(self.config)
        exact = command_mapping.is_exact(self.config)
        u = [
            command_mapping.from_counts(counts, yaw, steps, exact=exact)
            for counts, yaw in zip(self.counts.tolist(), self.yaws, strict=True)
        ]
        return np.where(self.followed, np.reshape(u, (-1, 3)), np.nan)


@dataclass(frozen=True)
class Log:
    """The positions and inputs of one flight, with z up.

    Attributes:
        name: The name of the log's file or folder.
        time: The time of each position in s, with shape (n,).
        position: x, y and z in m, with shape (n, 3). An axis that the log lacks is NaN.
        input_time: The time of each input in s, with shape (m,). An input applies until the next.
        input: u in rad, rad and m/s, with shape (m, 3). It is NaN on an axis that the log lacks,
            and while the drone controls an axis by itself.
        warnings: Everything that was assumed or found odd in the log.
        pose_source: The topic or the columns from which the positions came.
        input_source: The topic or the columns from which the inputs came.
        simulated: Whether the flight is known to come from this package's simulator.
        commands: The commands from which `input` was computed, or None if the log holds u itself.
    """

    name: str
    time: Array
    position: Array
    input_time: Array
    input: Array
    warnings: list[str]
    pose_source: str
    input_source: str
    simulated: bool
    commands: Commands | None = None


def from_recording(recording: Recording, config: Config) -> Log:
    """Return a recording's positions, without repeated poses, and its input u.

    If the log holds the driver's commands, they are converted to u with the settings in `config`,
    but with the maxima of the log's own config if it has one.
    """
    track = recording.track(config)
    inputs = recording.inputs()
    commands = None
    if inputs.to_driver:
        poses = recording.poses(config)
        commands = _commands(inputs, poses, config, recording)
        u = commands.inputs()
    else:  # u is defined with z up, so the positions beside it are too, whatever `up_axis` is.
        poses = upright_poses(track, "z")
        u = inputs.values
        if config.up_axis != "z":
            recording.note(
                "a table that holds u is read with z up, whatever up_axis says (if y is up, "
                "pass --column y=-z --column z=y)"
            )
    fresh = ~poses.repeated & np.append(True, np.diff(poses.time) > 0)
    time = poses.time[fresh]
    rate = 1 / np.median(np.diff(time)) if len(time) > 1 else np.inf
    if rate < _SLOW_RATE:
        recording.note(
            f"poses come at {rate:.0f} Hz only, which makes the lag less certain and W larger"
        )
    return Log(
        name=recording.name,
        time=time,
        position=poses.position[fresh],
        input_time=inputs.time,
        input=u,
        warnings=recording.warnings,
        pose_source=poses.source,
        input_source=inputs.source,
        simulated=recording.origin(config).simulated,
        commands=commands,
    )


def _commands(sent: Inputs, poses: Poses, config: Config, recording: Recording) -> Commands:
    """Read the messages to the driver as it did."""
    vehicle = vehicle_of(config)
    yaws = np.zeros(len(sent.time))
    if not vehicle.world_axes:
        yaws = _headings(sent.time, poses, config, recording)
    config = _with_driver_settings(config, sent, recording)
    if recording.config:
        config = replace(config, **{key: getattr(recording.config, key) for key in SCALES})
    counts = np.zeros((len(sent.time), 3))
    followed = np.zeros(counts.shape, bool)
    for k, row in enumerate(sent.values.tolist()):
        if all(map(math.isfinite, row)):
            command = vehicle.read(config, row)
            if vehicle.command.scaled:
                counts[k] = command_mapping.decode(command, vehicle.steps)[:3]
            else:  # The drone got degrees and m/s, which our maxima must not clip or round.
                counts[k] = [vehicle.steps.full * part for part in command[:3]]
            # In a hover, the drone follows only the vertical command.
            followed[k] = not command.hovers, not command.hovers, True
    idle = ~followed[:, 0] & followed[:, 2] & (counts[:, 2] == 0)
    followed[_height_uncommanded(sent.time, idle, poses), 2] = False
    gaps = np.diff(sent.time)
    if len(gaps) and np.mean(gaps < np.percentile(gaps, 75) / 20) > 0.25:
        recording.note(
            f"the commands on {sent.source} were logged in bunches, so the delay may be too short"
        )
    return Commands(counts, yaws, followed, config, own_config=recording.config is not None)


def _headings(time: Array, poses: Poses, config: Config, recording: Recording) -> Array:
    """Return the drone's heading at these times, in rad.

    If mocap gave no orientation, the flight used the drone's own heading, which is in the journal.
    """
    known = np.column_stack([poses.time, poses.yaw])[np.isfinite(poses.yaw)].tolist()
    if not known and recording.config:
        status = vehicle_of(config).status(config)
        for _, message in recording.with_journal().own(topics.JOURNAL):
            for arrival, *report in read_entry(message.data).arguments("on_driver"):
                status.on_report(arrival, *report)
                if (yaw := status.own_yaw(arrival)) is not None:
                    known.append([arrival, yaw])
    if not known:
        raise LogError(
            f"{recording.name} has no orientation, which is needed to rotate its commands "
            "into the world frame"
        )
    times, yaws = np.transpose(known)
    return np.interp(time, times, np.unwrap(yaws))


def _with_driver_settings(config: Config, sent: Inputs, recording: Recording) -> Config:
    """Return the config with the settings that the guard learned from the driver in flight.

    Raises LogError if the commands are another vehicle's, or if the log spans several drivers.
    """
    ours = vehicle_of(config).command.name
    for profile, other in all_vehicles().items():
        if other.command.name != ours and sent.source.endswith(other.command.name):
            raise LogError(
                f"{sent.source} carries another vehicle's commands: pass --config {profile}"
            )
    reported = {message.data for _, message in recording.own(topics.FOUND)}
    if len(reported) > 1:
        raise LogError(f"{recording.name} spans several drivers: {', '.join(sorted(reported))}")
    return load_config(config, json.loads(reported.pop())) if reported else config


def _height_uncommanded(time: Array, idle: Mask, poses: Poses) -> Mask:
    """Mark the all-zero commands during which the drone controls its height by itself.

    Those are the runs of such commands in which the height keeps changing, as in a take-off or a
    landing. Any other run is only a pause in climbing. A long run at the start or the end of the
    log is left out too, since the drone may stand on the ground then.
    """
    edges = np.flatnonzero(np.diff(idle, prepend=False, append=False))
    result = idle.copy()
    for start, end in edges.reshape(-1, 2).tolist():
        began, ended = time[[start, min(end, len(time) - 1)]]
        braked = began + _BRAKING_SECONDS
        if not start or end == len(time):
            if not _BRAKING_SECONDS / 2 < ended - began < _LONGEST_EDGE_PAUSE:
                continue
            # No later command shows that the flight went on, so the last moments must be still.
            braked = min(braked, ended - _BRAKING_SECONDS / 2) if start else began
        first, last = np.searchsorted(poses.time, [braked, ended])
        heights = poses.position[first:last, 2]
        result[start:end] = len(heights) > 0 and np.ptp(heights) > _OWN_CLIMB
    return result
