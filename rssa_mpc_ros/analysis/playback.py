"""Feeds a recording to the flight loop, tick by tick. Nothing here can reach a driver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Mask
from ..core.command import Command
from ..errors import LogError
from ..flight import topics
from ..flight.control.controller import DroneController
from ..flight.guidance.trajectory_setup import configured_path, path_reading
from ..flight.journal import Entry, read_entry, replay_entry
from ..flight.loop import FlightLoop, Output
from ..flight.modes import COMMANDED, Mode
from ..flight.safety.bounds import on_ground
from ..flight.safety.guard import Guard
from ..logs import Poses, Recording
from ..settings.schema import Config
from ..trajectories.trajectory import Trajectory
from ..version import __version__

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

    The recorded motion fits only the recorded commands. So with other settings, or from the first
    command of another version that differs, the checks that need a responding drone are left out.

    Args:
        recording: The flight. Open it with `journal=True` if its journal is to be used.
        config: The settings to replay it with.

    Attributes:
        asked: The config that was passed in.
        config: The config that the loop uses, which is adapted to a log without a journal.
        journalled: Whether the recording has a journal.
        as_flown: Whether it has a journal, and `asked` is the config that was flown.
        other_version: Whether another version of the package wrote that journal.
        poses: The poses that are fed to the loop, or None if the journal is fed.
        start: The time of the first pose in s, from which reports count, as `analyze` does.
        end: The time at which the recording ends, in s.
        loop: The flight loop, in its state after the latest tick.
        entry: The journal's entry for that tick, or None without a journal.
    """

    def __init__(self, recording: Recording, config: Config) -> None:
        self._recording = recording
        self.asked = config
        first = next(recording.own(topics.JOURNAL), None)
        self.journalled = first is not None
        self.as_flown = self.journalled and config == recording.config
        self.other_version = self.journalled and recording.version not in (None, __version__)
        if self.other_version:
            recording.note(
                f"another version made this bag ({recording.version}; this is {__version__}), so "
                "its commands may differ"
            )
        self.entry: Entry | None = None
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
        self._trajectory = self._configured_trajectory(
            read_entry(first[1].data).trajectory if first else None
        )
        self.loop = FlightLoop(config, self._controller, self._trajectory)

    def ticks(self) -> Iterator[Tick]:
        """Replace `loop` with a new one, and return an iterator that runs it from the start."""
        self.loop = FlightLoop(self.config, self._controller, self._trajectory)
        self.loop.checks.open_loop = not self.as_flown
        return self._from_poses(self.poses) if self.poses else self._from_journal()

    def _configured_trajectory(self, recorded: Trajectory | None) -> Trajectory | None:
        """Return the config's trajectory, taken from the journal if its settings are as flown.

        The trajectory's file may be on another computer, or may have changed since the flight.
        """
        flown = self._recording.config
        same = flown and all(
            getattr(flown, key) == getattr(self.asked, key) for key in _TRAJECTORY_SETTINGS
        )
        path = (recorded if same else None) or configured_path(self.asked)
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
        for _, message in self._recording.own(topics.JOURNAL):
            entry = read_entry(message.data)
            if entry.number < expected:
                self._recording.note("the controller was restarted; only its first run is replayed")
                break
            missing += entry.number - expected
            expected = entry.number + 1
            self.entry = entry
            output = replay_entry(self.loop, entry)
            if self.other_version and output.command != entry.command:
                self.loop.checks.open_loop = True
            yield entry.time, entry.command, output
        if missing:
            self._recording.note(f"the journal lacks {missing} ticks, so the replay may differ")

    def _from_poses(self, poses: Poses) -> Iterator[Tick]:
        loop = self.loop
        raw = self._frames(poses)
        guard = Guard(loop.config.guard, _NoDriver(), lambda message: None)
        landing = _landing(poses, self.config)
        fed = 0
        engaged = False
        answer = "the log is too short"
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

    piloted = False

    def _ignore(self, command: Command | None = None) -> None:
        pass

    move = steer = engage = takeoff = land = _ignore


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
        self.playback = playback
        self._restart()

    def _restart(self) -> None:
        self.time = -math.inf
        self._ticks = self.playback.ticks()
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
            self._restart()
        while self._next and self._next[0] <= time:
            self.time = self._next[0]
            try:
                yield self._next
            finally:  # The caller may stop at any tick.
                self._next = next(self._ticks, None)
