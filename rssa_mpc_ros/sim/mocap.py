"""A simulated mocap bridge that measures the simulated drone, with the faults of real bridges."""

from __future__ import annotations

import math
import random
from collections import deque

from ..core.geometry import from_euler, from_z_up
from ..errors import ConfigError
from ..flight.estimation.tracker import UNTRACKED, NamedPose
from ..settings.schema import Config
from ..vehicles.base import airframe

# The values of `simulator.fault`, and what each does to the frames.
FAULTS = {
    "none": "a healthy stream",
    "silent": "no frames",
    "frozen": "the last pose with fresh stamps",
    "missing": "frames without the body",
    "zero_pose": "a zero position with a zero quaternion",
    "nan": "NaN quaternions",
    "flip": "the orientation flips for one frame in 30",
    "flipped": "the orientation stays flipped",
    "swap": "the body swaps its id with one that lies 1.5 m away",
    "duplicate": "a second body with the same name",
    "glitch": "one frame in 50 lies 10 cm off",
    "repeats": "about 30 % of poses repeat, in runs of up to 10",
    "gaps": "175 ms without frames, every second",
    "bunched_stamps": "frames stamped in pairs, 0.1 ms apart",
    "zero_stamps": "every stamp is zero",
    "clock_forward": "the mocap clock jumps an hour ahead",
    "clock_back": "the mocap clock jumps back by 100 s",
    "turned_90": "the body is defined 90° off",
    "turned_180": "the body is defined 180° off, which flips both signs",
    "untracked": "the body is listed, but marked as not tracked",
    "long_quaternion": "the quaternion has length 2",
    "stalls": "every second, frames queue for 175 ms and are stamped on receipt",
    "jitter": "each frame is delayed by 20 ms on average, and is stamped on receipt",
    "shifted": "the body's pivot moves by 5 cm",
    "inverted": "the quaternion is inverted",
    "millimetres": "positions are in millimetres",
}
# These faults are mistakes in the setup, so they do not wait for `simulator.fault_time`.
_FROM_THE_START = ("turned_90", "turned_180", "inverted", "millimetres")
_STALL_SECONDS = 0.175
_BURST_SPACING = 1e-4
_ANGLE_NOISE = 0.001  # The RMS noise of the yaw, in rad.
_JITTER_SECONDS = 0.02


def check_fault(config: Config) -> None:
    """Raise ConfigError unless `simulator.fault` is one of `FAULTS`."""
    if config.simulator.fault not in FAULTS:
        raise ConfigError(
            f"'simulator.fault' must be one of {', '.join(FAULTS)}, not '{config.simulator.fault}'"
        )


class Mocap:
    """Produces mocap frames of a simulated drone, with noise, delay and the configured fault.

    Args:
        config: Gives the body's name, the up axis, the random seed and the `simulator` settings.
        drone: The drone to measure. Its `time` is the bridge's clock.
    """

    def __init__(self, config: Config, drone: airframe.Body) -> None:
        check_fault(config)
        self._config = config
        self._drone = drone
        self._random = random.Random(f"mocap/{config.seed}")
        self._name = config.body or "1"
        self._delayed: deque[tuple[float, tuple[float, ...]]] = deque()
        self._queued: list[list[NamedPose]] = []
        self._jitter_queue: list[tuple[float, list[NamedPose]]] = []
        self._pose = self._measure(0.0)
        self._stamp = 0.0
        self._count = self._repeats = 0

    def frames(self) -> list[tuple[float, list[NamedPose]]]:
        """Take a frame, and return those that arrive now, each as (stamp, bodies).

        Call this at mocap's rate. The faults `stalls` and `jitter` delay frames, so none or several
        may arrive at once.
        """
        frame = self.frame()
        now = self._drone.time
        if frame and (self._fault() == "jitter" or self._jitter_queue):
            return self._jittered(now, frame[1])
        if frame and self._fault() == "stalls" and now % 1 < _STALL_SECONDS:
            self._queued.append(frame[1])
            return []
        burst, self._queued = self._queued, []
        late = [(now - (len(burst) - k) * _BURST_SPACING, b) for k, b in enumerate(burst)]
        return [*late, frame] if frame else late

    def frame(self) -> tuple[float, list[NamedPose]] | None:
        """Return the stamp and bodies of a frame taken now, or None if none is sent."""
        now = self._drone.time
        fault = self._fault()
        self._count += 1
        if fault == "silent" or (fault == "gaps" and now % 1 < _STALL_SECONDS):
            return None
        if fault == "repeats" and not self._repeats and self._random.random() < 0.08:
            self._repeats = self._random.randint(1, 10) + 1
        self._repeats = max(self._repeats - 1, 0)
        if fault != "frozen" and not self._repeats:
            turns = {"turned_90": 0.5, "turned_180": 1, "flipped": 1, "flip": self._count % 30 == 0}
            self._pose = self._measure(math.pi * turns.get(fault, 0))

        self._delayed.append((now + self._config.simulator.mocap_delay, self._pose))
        while len(self._delayed) > 1 and self._delayed[1][0] <= now:
            self._delayed.popleft()
        self._stamp = {
            "zero_stamps": 0.0,
            "clock_forward": now + 3600,
            "clock_back": now - 100,
            "bunched_stamps": self._stamp + 1e-4 if self._count % 2 else now,
        }.get(fault, now)
        due, pose = self._delayed[0]
        return self._stamp, self._bodies(fault, pose if due <= now else self._pose)

    def _jittered(self, now: float, bodies: list[NamedPose]) -> list[tuple[float, list[NamedPose]]]:
        """Queue a frame with a random delay, and return those whose delay is over, in order."""
        drawn = self._random.expovariate(1 / _JITTER_SECONDS)
        delay = drawn if self._fault() == "jitter" else 0.0
        last = self._jitter_queue[-1][0] if self._jitter_queue else -math.inf
        self._jitter_queue.append((max(now + delay, last + _BURST_SPACING), bodies))
        arrived = [frame for frame in self._jitter_queue if frame[0] <= now]
        del self._jitter_queue[: len(arrived)]
        return arrived

    def _bodies(self, fault: str, pose: tuple[float, ...]) -> list[NamedPose]:
        name = self._name
        if fault == "none":
            return [(name, pose)]
        other = (pose[0] + 1.5, *pose[1:])
        faulty: dict[str, list[NamedPose]] = {
            "missing": [],
            "zero_pose": [(name, (0.0,) * 7)],
            "nan": [(name, (*pose[:3], *[math.nan] * 4))],
            "glitch": [(name, pose if self._count % 50 else (pose[0] + 0.1, *pose[1:]))],
            "swap": [(name, other), (f"{name}0", pose)],
            "duplicate": [(name, other), (name, pose)],
            "untracked": [(name, UNTRACKED)],
            "long_quaternion": [(name, (*pose[:3], *(2 * part for part in pose[3:])))],
            "shifted": [(name, (pose[0] + 0.05, *pose[1:]))],
            "inverted": [(name, (*pose[:6], -pose[6]))],
            "millimetres": [(name, (*(1000 * part for part in pose[:3]), *pose[3:]))],
        }
        return faulty.get(fault, [(name, pose)])

    def _fault(self) -> str:
        fault = self._config.simulator.fault
        return fault if fault in _FROM_THE_START or self._drone.fault_is_due() else "none"

    def _measure(self, turn: float) -> tuple[float, ...]:
        """Return the drone's noisy pose in mocap's axes, with `turn` rad added to its yaw."""
        drone = self._drone
        gauss = self._random.gauss
        noise = self._config.simulator.mocap_noise
        x, y, z = (value + gauss(0, noise) for value in drone.position)
        # A tilt to the left is a negative roll, and a tilt forward (nose down) a positive pitch.
        q = from_euler(-drone.tilt[1], drone.tilt[0], drone.yaw + turn + gauss(0, _ANGLE_NOISE))
        if self._config.simulator.markers < 3:
            q = (math.nan, math.nan, math.nan, math.nan)
        return from_z_up((x, y, z, *q), self._config.up_axis)
