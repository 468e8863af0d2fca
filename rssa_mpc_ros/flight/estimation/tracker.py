"""From raw mocap frames to a trusted estimate, or to the reason why there is none."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from ...core.geometry import Quaternion, angle_between, from_yaw, yaw_of, z_up
from ...core.state import State
from ...settings.schema import FAR, Config, Triple
from ...vehicles.registry import vehicle_of
from .cadence import Cadence
from .falls import Falls
from .velocity_filter import VelocityFilter

# x, y, z, qx, qy, qz, qw as the bridge streams them.
RawPose = Sequence[float]
# A body's name and pose. The name is None for a PoseStamped, which carries none.
NamedPose = tuple[str | None, RawPose]
# Stands for the pose of a body that the bridge lists, but marks as lost.
UNTRACKED = (math.nan,) * 7

_CLOCK_DRIFT = 0.002  # The most that the mocap clock may lose, in s per s.
_BACKWARD_JUMP = 0.05  # s; a smaller step back is a frame out of order.
# The largest accepted jump of a pose grows at these rates, in m/s and rad/s, while no pose is seen.
_UNSEEN_SPEED = 1.0
_UNSEEN_TURN_RATE = 1.0
_SETTLE_FRAMES = 5
_ABSURD_JUMP = 10.0  # m
_ABSURD_NOISE = 0.02  # m
_POOR_NOISE = 0.002  # m
_SCATTER_FRAMES = 20
_NOTABLE_SHIFT = 0.01
_SHIFT_SECONDS = 5.0
_NOTABLE_JITTER = 0.005  # s
UNITS_HINT = "mocap must stream metres, and may be set to millimetres or centimetres"


def upright(pose: RawPose, up_axis: str) -> tuple[Triple, Quaternion] | None:
    """Return the position and unit quaternion with z up, or None if the pose is invalid."""
    norm = math.hypot(*pose[3:])
    if not (abs(norm - 1) < 0.1 and math.hypot(*pose[:3]) < 10 * FAR):
        return None
    x, y, z, qx, qy, qz, qw = z_up(pose, up_axis)
    return (x, y, z), (qx / norm, qy / norm, qz / norm, qw / norm)


def _flaw(pose: RawPose, config: Config) -> str:
    """Return why `upright` refuses this pose."""
    norm = math.hypot(*pose[3:])
    if not all(map(math.isfinite, pose[:3])):
        return "the body is not tracked, or its position is NaN"
    if not math.isfinite(norm):
        return f"a NaN quaternion ({vehicle_of(config).advice.orientation}?)"
    if not norm:
        return "a zero quaternion (a lost body?)"
    if abs(norm - 1) >= 0.1:
        return f"its quaternion has length {norm:.3g}, not 1 (normalise it in the bridge)"
    return f"it lies {math.hypot(*pose[:3]):.3g} m away ({UNITS_HINT})"


class MocapClock:
    """Converts mocap's stamps to the controller's clock.

    The stamps give the spacing of the frames. The least delayed recent frame gives the offset
    between the two clocks.
    """

    def __init__(self) -> None:
        self._stamp = -math.inf
        self._offset = math.inf

    def local(self, arrival: float, stamp: float) -> float:
        """Return the frame's time on the controller's clock, or `arrival` for a useless stamp."""
        if not 0 < stamp < math.inf or stamp == self._stamp:
            return arrival
        step = stamp - self._stamp
        if -_BACKWARD_JUMP <= step < 0:
            return min(stamp + self._offset, arrival)
        # Frames that come late keep the old offset, so that a backlog shows as stale poses.
        self._offset = math.inf if step < 0 else self._offset + _CLOCK_DRIFT * step
        self._offset = min(self._offset, arrival - stamp)
        self._stamp = stamp
        return stamp + self._offset


class Tracker:
    """Picks the drone from each frame, rejects implausible poses, and filters the rest.

    Attributes:
        locked: Set in flight. The tracker then follows one body, and never jumps to a distant pose.
        own_yaw: The drone's own yaw estimate in rad, or None. It orients a body that has a position
            but a NaN quaternion.
        counts: How many frames were good, missing, invalid, repeated, late or jumped.
        falls: The detector of free falls, which gets the raw heights.
        orientation: The last accepted orientation, as a quaternion (x, y, z, w) with z up.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.locked = False
        self.own_yaw: float | None = None
        self.counts: Counter[str] = Counter()
        self.falls = Falls()
        self.orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self._name: str | None = None
        self._last_pose: tuple[float, ...] = ()
        self.restart()

    def restart(self) -> None:
        """Forget the estimate and the frames' timing, as is needed after the clock has jumped."""
        self._clock = MocapClock()
        self._cadence = Cadence()
        self._filter: VelocityFilter | None = None
        self._frames = 0
        self._arrival = -math.inf
        self._rejection = ""
        self._unseen_seconds: float | None = None
        self._scatter = 0.0

    def on_frame(self, arrival: float, stamp: float, bodies: Sequence[NamedPose]) -> None:
        """Update the estimate with one frame, or note why the frame was rejected."""
        self._arrival = arrival
        time = self._clock.local(arrival, stamp)
        if not self.locked and arrival - time > self._config.supervisor.stale_seconds:
            self._clock = MocapClock()  # On the ground, a stream that was paused may start anew.
        kind, self._rejection = self._take(self._cadence.time_of(time), bodies)
        self.counts[kind] += 1

    def state(self, now: float) -> State:
        """Return [px, vx, py, vy, pz, vz]. Only meaningful while `problem` is empty."""
        if self._filter is None:
            return State([0.0] * 6)
        stale_at = self._filter.time + self._config.supervisor.stale_seconds
        return self._filter.state(min(now, stale_at))

    @property
    def last_position(self) -> list[float]:
        """The estimated (x, y, z) at the last accepted pose in m, or the origin without one."""
        return self.state(self._filter.time if self._filter else 0.0).position

    @property
    def shifted(self) -> Triple:
        """The sum of the poses' sudden and lasting shifts along x, y and z, in m."""
        return self._filter.shifted if self._filter else (0.0, 0.0, 0.0)

    @property
    def yaw(self) -> float:
        """The heading at the last accepted pose, in rad."""
        return yaw_of(self.orientation)

    def age(self, now: float) -> float:
        """Return the seconds since the last accepted pose was taken, or infinity without one."""
        return math.inf if self._filter is None else now - self._filter.time

    def problem(self, now: float) -> str:
        """Return why the estimate is not fit to fly on, or "" if it is."""
        topic = self._config.mocap_topic
        limit = self._config.supervisor.stale_seconds
        if self.age(now) <= limit:
            return "" if self._frames >= _SETTLE_FRAMES else self._rejection or "mocap is starting"
        if self._arrival == -math.inf:
            return (
                f"no poses on {topic}, and no bodies seen (mocap4ros2_optitrack is "
                "silent until `ros2 lifecycle set /mocap4r2_optitrack_driver_node activate`)"
            )
        if now - self._arrival > limit / 2:
            return f"mocap is silent on {topic}"
        return self._rejection or f"poses on {topic} arrive over {limit:g} s late"

    def timing_doubt(self) -> str:
        """Return a message if jitter in the stamps could explain a bad flight, or else ""."""
        if self._cadence.jitter < _NOTABLE_JITTER:
            return ""
        return (
            f"mocap's stamps jitter by about {1000 * self._cadence.jitter:.0f} ms (are the poses "
            "stamped on receipt, after Wi-Fi or a busy bridge?)"
        )

    def doubt(self, now: float) -> str:
        """Return a message if a recent shift or noisy poses could explain a bad flight, or ""."""
        if self._filter is None:
            return ""
        shift = self._filter.shift
        noise = self._filter.noise
        if shift and shift.distance > _NOTABLE_SHIFT and now - shift.time < _SHIFT_SECONDS:
            return f"mocap's pose jumped by {shift.distance:.2f} m (a hidden marker?)"
        return f"mocap's poses scatter by {1000 * noise:.0f} mm" if noise > _POOR_NOISE else ""

    def start_problem(self, now: float) -> str:
        """Return why the estimate is not fit to start a flight on, or "" if it is.

        Besides what `problem` finds, it refuses poses that scatter so much that their unit must be
        wrong.
        """
        fresh = self.age(now) <= self._config.supervisor.stale_seconds
        if fresh and self._scatter > _ABSURD_NOISE:
            return f"the poses scatter by over {_ABSURD_NOISE:g} m: {UNITS_HINT}"
        return self.problem(now)

    def _take(self, time: float, bodies: Sequence[NamedPose]) -> tuple[str, str]:
        """Process one frame, and return its key in `counts` and the reason for any rejection."""
        wanted = self._config.body or (self._name if self.locked else None)
        found = [body for body in bodies if wanted is None or body[0] in (None, wanted)]
        if not found or (len(found) > 1 and not self.locked):
            return "missing", self._body_problem(wanted, bodies, len(found))
        poses = [(self._upright(raw), name, raw) for name, raw in found]
        valid = [(pose, name, raw) for pose, name, raw in poses if pose is not None]
        if not valid:
            return "invalid", f"mocap sends an invalid pose: {_flaw(found[0][1], self._config)}"
        predicted = self.state(time)
        expected = predicted.position
        (position, q), name, raw = min(valid, key=lambda item: math.dist(item[0][0], expected))
        measured = tuple(filter(math.isfinite, raw))
        if measured == self._last_pose:
            return "repeated", "mocap is frozen: it repeats one pose, as it does for a lost body"
        self._last_pose = measured
        # The fall detector comes before the check for jumps, which would reject an impact.
        self.falls.on_height(time, position[2])

        age = self.age(time)
        stale = age > self._config.supervisor.stale_seconds
        if self._filter is not None and (self.locked or not stale):
            if time < self._filter.time:
                return "late", ""
            miss = math.dist(position, expected)
            self._scatter += (min(miss, 3 * _ABSURD_NOISE) - self._scatter) / _SCATTER_FRAMES
            if jump := self._jump(age, miss, q):
                return "jumped", jump
        if self._filter is None or stale:
            self._filter = VelocityFilter(self._config.estimator, time, position, self.shifted)
            self._frames = 0
        else:
            self._filter.update(time, position)
        self._frames += 1
        self._cadence.on_position(position, predicted.velocity)
        self._name = name
        self._unseen_seconds = None
        self.orientation = q
        return "good", ""

    def _upright(self, raw: RawPose) -> tuple[Triple, Quaternion] | None:
        if self.own_yaw is None or not any(map(math.isnan, raw[3:])):
            return upright(raw, self._config.up_axis)
        level = upright((*raw[:3], 0.0, 0.0, 0.0, 1.0), self._config.up_axis)
        return level and (level[0], from_yaw(self.own_yaw))

    def _jump(self, age: float, distance: float, q: Quaternion) -> str:
        """Return why the pose is too far from its prediction to be the drone's, or else ""."""
        # The tolerances stop growing at the first rejected pose. Otherwise a swapped body would be
        # accepted in the end.
        if self._unseen_seconds is None:
            self._unseen_seconds = age
        limits = self._config.supervisor
        if distance > limits.jump_distance + _UNSEEN_SPEED * self._unseen_seconds:
            units = f"; {UNITS_HINT}" if distance > _ABSURD_JUMP or not self.locked else ""
            return (
                f"the pose jumped by {distance:.2f} m (swapped or duplicate body ids, or a "
                f"shifted origin?){units}"
            )
        turn = angle_between(q, self.orientation)
        if turn > math.radians(limits.jump_angle_deg) + _UNSEEN_TURN_RATE * self._unseen_seconds:
            return f"the orientation flipped by {math.degrees(turn):.0f}° (symmetric markers?)"
        return ""

    def _body_problem(self, wanted: str | None, bodies: Sequence[NamedPose], matches: int) -> str:
        seen = ", ".join(repr(name) for name, _ in bodies[:20]) or "none"
        where = f"on {self._config.mocap_topic} (bodies seen: {seen})"
        if wanted is None:
            return f"choose the drone with body:=NAME {where}" if bodies else f"no poses {where}"
        if matches:
            return f"{matches} bodies are named '{wanted}' {where}"
        return f"no poses of body '{wanted}' {where}; OptiTrack names a body by its streaming id"
