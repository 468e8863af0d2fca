"""Feeds a recording to the flight loop, tick by tick. Nothing here can reach a driver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Mask
from ..core.command import Command
from ..errors import LogError
from ..flight import topics
from ..flight.control.controller import DroneController
from ..flight.guidance.trajectory_setup import configured_path, path_reading
from ..flight.journal import configured_in, replay_entry
from ..flight.loop import FlightLoop, Output
from ..flight.safety.guard import Guard
from ..flight.safety.monitors import on_ground
from ..flight.supervisor import COMMANDED, Mode
from ..logs import Poses, Recording
from ..settings.schema import Config
from ..trajectories.trajectory import Trajectory
from ..version import __version__

# These settings turn off the failsafes that need a drone which responds. The recorded motion fits
# only the recorded commands. It contradicts any others, and they cannot steer it back into the
# feasible set, so these failsafes would only end the comparison early.
_OPEN_LOOP: dict[str, Any] = {
    "response_slack": math.inf,
    "response_gain_low": -math.inf,
    "infeasible_hold_seconds": math.inf,
    "infeasible_hover_seconds": math.inf,
    "outside_w_count": math.inf,
    "crossing_count": math.inf,
    "swing_distance": math.inf,
    "heading_error_deg": math.inf,
    "response_gain_high": 1e9,
}
_TRAJECTORY_SETTINGS = (
    "trajectory",
    "trajectory_offset",
    "trajectory_speed",
    "trajectory_id",
    "shape",
)
# After this many seconds without a pose, any flight has ended, so the rest of the gap is skipped.
_LONGEST_GAP = 30.0
# A descent to the ground counts as a landing once it is this close to the arena's floor, in m.
_LANDING_HEIGHT = 0.2
# A tick's time in s, the command that was recorded at it, and the replayed loop's output.
Tick = tuple[float, Command | None, Output]


class Playback:
    """Runs a recording through a flight loop.

    If the recording has a journal, the loop receives exactly the inputs that it received in flight.
    Otherwise it receives the recorded poses, and the controller takes over whenever the recorded
    drone flies.

    Args:
        recording: The flight. Open it with `journal=True` if its journal is to be used.
        config: The settings to replay it with.

    Attributes:
        asked: The config that was passed in.
        config: The config that the loop uses. Unless the flight is replayed exactly as it was
            flown, it turns off the checks that need a drone which responds to the new commands.
        journalled: Whether the recording has a journal.
        as_flown: Whether it has a journal, and `asked` is the config that was flown.
        poses: The poses that are fed to the loop, or None if the journal is fed.
        start: The time of the first pose in s, from which reports count, as `analyze` does.
        end: The time at which the recording ends, in s.
        loop: The flight loop, in its state after the latest tick.
    """

    def __init__(self, recording: Recording, config: Config) -> None:
        self._recording, self.asked = recording, config
        first = next(recording.own(topics.JOURNAL), None)
        self.journalled = first is not None
        self.as_flown = self.journalled and config == recording.config
        other_version = self.journalled and recording.version not in (None, __version__)
        if other_version:
            recording.note(
                f"another version made this bag ({recording.version}; this is {__version__}), so "
                "its commands may differ"
            )
        self._open_loop = other_version or not self.as_flown
        if self._open_loop:
            config = replace(config, supervisor=replace(config.supervisor, **_OPEN_LOOP))
        self.poses: Poses | None = None
        if first is None:
            recording.note("the log holds no journal, so there are no commands to compare with")
            self.poses = recording.poses(config)
            config = replace(config, up_axis=self.poses.up_axis, mocap_topic=self.poses.topic)
            # The recorded drone ignores our commands, which the estimate would put down to wind.
            never = math.inf, math.inf, math.inf
            config = replace(config, budget=replace(config.budget, wind_seconds=never))
            self.start, self.end = self.poses.time[[0, -1]].tolist()
        else:
            self.start, self.end = self._first_pose(first[0]), recording.bag.end
        self.config = config
        self._controller = DroneController(config)
        self._trajectory = self._configured_trajectory(first[1].data if first else "{}")
        self.loop = FlightLoop(config, self._controller, self._trajectory)

    def ticks(self) -> Iterator[Tick]:
        """Replace `loop` with a new one, and return an iterator that runs it from the start."""
        self.loop = FlightLoop(self.config, self._controller, self._trajectory)
        return self._from_poses(self.poses) if self.poses else self._from_journal()

    def _configured_trajectory(self, first_entry: str) -> Trajectory | None:
        """Return the config's trajectory, taken from the journal if its settings are as flown.

        The trajectory's file may be on another computer, or may have changed since the flight.
        """
        flown, asked = self._recording.config, self.asked
        same = flown and all(
            getattr(flown, key) == getattr(asked, key) for key in _TRAJECTORY_SETTINGS
        )
        path = (configured_in(first_entry) if same else None) or configured_path(asked)
        if path and path.reading:
            self._recording.note(path_reading(path).removesuffix("."))
        return path

    def _first_pose(self, otherwise: float) -> float:
        """Return the time of the first pose, or `otherwise` if the poses cannot be read.

        The journal holds the poses too, so a bag without the mocap topic can still be replayed.
        """
        try:
            return float(self._recording.track(self._recording.config or Config()).usable[0][0])
        except LogError:
            return otherwise

    def _from_journal(self) -> Iterator[Tick]:
        expected = missing = 0
        for _, entry in self._recording.own(topics.JOURNAL):
            number, now, recorded, output = replay_entry(
                self.loop, entry.data, open_loop=self._open_loop
            )
            if number < expected:
                self._recording.note("the controller was restarted; only its first run is replayed")
                break
            missing, expected = missing + number - expected, number + 1
            yield now, recorded, output
        if missing:
            self._recording.note(f"the journal lacks {missing} ticks, so the replay may differ")

    def _from_poses(self, poses: Poses) -> Iterator[Tick]:
        loop, raw = self.loop, self._frames(poses)
        guard = Guard(loop.config.guard, _NoDriver(), lambda message: None)
        landing = _landing(poses, self.config)
        fed, engaged, answer = 0, False, "the log is too short"
        for now in _tick_times(raw[:, 0], self.config.timing.tick):
            while fed < len(raw) and raw[fed, 0] <= now:
                arrival, stamp, *pose = raw[fed].tolist()
                loop.on_frame(arrival, stamp, [(None, pose)])
                fed += 1
            loop.on_guard(now, guard.state, guard.acknowledged)
            is_landing = landing[max(int(np.searchsorted(poses.time, now)) - 1, 0)]
            if is_landing and loop.mode in COMMANDED:
                loop.abort(now, "the recorded drone lands", failsafe=False)
            elif not is_landing and loop.mode is Mode.IDLE:
                accepted, answer = loop.call(now, "engage")
                engaged |= accepted
            output = loop.tick(now)
            if output.request:
                guard.on_request(now, *output.request)
            yield now, None, output
        if not engaged:
            self._recording.note(f"the controller never engaged: {answer}")

    def _frames(self, poses: Poses) -> Array:
        raw = poses.raw[np.argsort(poses.raw[:, 0], kind="stable")]
        if np.isnan(poses.yaw).all():
            self._recording.note("the log has no orientation: the drone is taken to face along x")
            raw[:, 5:] = 0, 0, 0, 1
        return raw


class _NoDriver:
    """Takes the driver's place for the guard, so that a replay moves nothing."""

    def move(self, command: Command) -> None:
        """Discard the command."""

    def takeoff(self) -> None:
        """Ignore the request to take off."""

    def land(self) -> None:
        """Ignore the request to land."""


def _tick_times(arrivals: Array, tick: float) -> Iterator[float]:
    """Yield evenly spaced times that cover the poses, and skip most of any very long gap."""
    breaks = np.flatnonzero(np.diff(arrivals) > _LONGEST_GAP)
    starts = arrivals[np.append(0, breaks + 1)]
    ends = np.append(arrivals[breaks] + _LONGEST_GAP, arrivals[-1])
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        yield from (start + k * tick for k in range(math.ceil((end - start) / tick)))


def _landing(poses: Poses, config: Config) -> Mask:
    """Mark the poses from which the drone reaches the ground without rising again."""
    height = poses.position[:, 2]
    grounded = np.asarray(on_ground(config, list(poses.position.T)))
    decided = np.flatnonzero(grounded | (height > config.arena.min[2] + _LANDING_HEIGHT))
    upcoming = np.searchsorted(decided, np.arange(len(height)))
    return np.append(grounded[decided], False)[upcoming]


class Player:
    """Steps through a playback by the time on the recording's clock, and can jump back.

    The loop is always one tick ahead of `time`, the time of the last tick that was yielded, because
    a tick's time is known only once the tick has run.

    Args:
        playback: The playback to step through.
    """

    def __init__(self, playback: Playback) -> None:
        self.playback, self.time = playback, -math.inf
        self._ticks = playback.ticks()
        self._next = next(self._ticks, None)

    @property
    def ended(self) -> bool:
        """Whether every tick has been yielded."""
        return self._next is None

    @property
    def upcoming(self) -> float:
        """The time of the tick that the loop ran last, which is the next one to be yielded."""
        return self._next[0] if self._next else self.time

    def until(self, time: float) -> Iterator[Tick]:
        """Yield the ticks up to this time. If it lies in the past, start from the beginning."""
        if time < self.time - self.playback.config.timing.tick:
            self._ticks, self.time = self.playback.ticks(), -math.inf
            self._next = next(self._ticks, None)
        while self._next and self._next[0] <= time:
            tick, self.time = self._next, self._next[0]
            try:
                yield tick
            finally:  # The caller may stop at any tick.
                self._next = next(self._ticks, None)
