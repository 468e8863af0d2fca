"""Every setting, with its description, its range and its value in the `bebop2` profile.

A description must make sense alone, because `ros2 param describe` shows nothing else. A dumped
config shows it too, and has each group's docstring above the group. Triples are (x, y, z).
"""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import LARGE, group, internal, setting
from .timing import PAPER_PERIOD, Timing

FORMAT_VERSION = 1
PROFILES = ("paper", "bebop2", "crazyflie", "px4")
_FULL = ("bebop2", "crazyflie", "px4")  # The profiles that use the groups `model` and `budget`.
_BEBOP = ("paper", "bebop2")
AXES = "xyz"

Triple = tuple[float, float, float]
Sizes = tuple[float, ...]
Waypoints = tuple[tuple[float, ...], ...]

TINY = 1e-6  # The lower limit of a setting that must be positive.
FAR = 1000.0  # The limit of a coordinate, in m.
POSITIVE = (TINY, LARGE)
COORDINATE = (-FAR, FAR)
MAX_OBSTACLES = 200
_TAKEOFF_CLEARANCE = 0.2  # A take-off ends at least this far from the floor and the ceiling, in m.


@dataclass(frozen=True)
class Box:
    """An obstacle whose faces are parallel to the walls, between the corners `min` and `max`.

    The drone only flies over it if `overfly` is true.
    """

    min: Triple
    max: Triple
    overfly: bool = False


@dataclass(frozen=True)
class Cylinder:
    """An upright round obstacle that stands on the ground, with its axis at `centre`.

    The drone only flies over it if `overfly` is true.
    """

    centre: tuple[float, float]
    radius: float
    height: float
    overfly: bool = False


Obstacles = tuple[Box | Cylinder, ...]


@dataclass(frozen=True)
class Arena:
    """The box that the drone's centre must stay in, in the world frame with z up."""

    min: Triple = setting(
        (-2.0, -1.8, 0.3),
        "Lower corner of the arena as [x, y, z] in m, whose z is the arena's floor. The drone's "
        "centre must stay inside the arena, and leaving it starts a failsafe.",
        within=COORDINATE,
    )
    max: Triple = setting(
        (2.0, 1.8, 2.5),
        "Upper corner of the arena as [x, y, z] in m, whose z is the arena's ceiling. The drone's "
        "centre must stay inside the arena, and leaving it starts a failsafe.",
        within=COORDINATE,
    )
    ground: float = setting(
        0.0,
        "Height of the surface that the drone takes off from and lands on, in m. It must not lie "
        "above the arena's floor, which is the z of arena.min.",
        within=COORDINATE,
    )
    margin: float = setting(
        0.01,
        "Distance in m that the MPC keeps from every wall in addition to the tube, because the "
        "drone also moves between two steps. A larger margin shrinks the usable arena.",
        within=(0, 10),
        only=_FULL,
        advanced=True,
    )
    reference_margin: float = setting(
        0.2,
        "Least distance in m between a reference and the arena's walls in the paper profile, "
        "whose MPC knows only limits.wall_y. A reference that is nearer, or outside, is moved "
        "inward.",
        within=(0, 10),
        only=("paper",),
        advanced=True,
    )

    def takeoff_z(self, height: float) -> float:
        """Return the z in m that lies `height` m above the ground, moved well inside the arena."""
        room = min(_TAKEOFF_CLEARANCE, (self.max[2] - self.min[2]) / 2)
        return min(max(self.ground + height, self.min[2] + room), self.max[2] - room)


@dataclass(frozen=True)
class Leeway:
    """The room that is kept for the drone's own take-off, hover and landing, which know no walls.

    A blind stop is the hover and landing after a failsafe. Measure your drone's, and raise these
    values if it needs more room. See docs/safety.md.
    """

    drift: float = setting(
        1.0,
        "Distance in m that a blind stop may drift for each m/s^2 of wind. In a wind, the drone "
        "stays this much farther from the walls and obstacles that lie downwind.",
        within=(0, 10),
        only=_FULL,
    )
    braking: float = setting(
        1.1,
        "Deceleration in m/s^2 with which the drone's own hover brakes. With a lower value, the "
        "drone slows down earlier for a wall or an obstacle.",
        within=(0.1, 100),
        only=_FULL,
    )
    braking_seconds: float = setting(
        0.25,
        "Time in s for which a blind stop is taken to keep its speed before it brakes, besides the "
        "model's delay and lag and the time that a fault takes to be noticed.",
        within=(0, 10),
        only=_FULL,
    )
    takeoff_room: float = setting(
        0.5,
        "Least distance in m from every side wall and obstacle at which a take-off is accepted. It "
        "covers the drift of a take-off in a wind of 0.6 m/s^2.",
        within=(0, 10),
    )
    least_takeoff_room: float = setting(
        0.5,
        "Distance in m to which leeway.takeoff_room may shrink in an arena that is too small for "
        "it. The drone must then stand near the arena's middle.",
        within=(0, 10),
        advanced=True,
    )
    takeoff_height: float = setting(
        1.2,
        "Height in m above its starting place that a Bebop's own take-off may reach. A take-off "
        "under a lower ceiling is refused.",
        within=(0, 10),
        only=_BEBOP,
    )


@dataclass(frozen=True)
class Limits:
    """The limits that the controller keeps, besides the arena's walls."""

    input: Triple = setting(
        (0.25, 0.25, 1.0),
        "Largest input u that the controller commands, as [pitch in rad, roll in rad, climb rate "
        "in m/s], including the part that only leans against the wind (see budget.wind). Limits "
        "that max_tilt_deg or max_vertical_speed do not allow are lowered.",
        within=(TINY, 6),
    )
    speed: Triple = setting(
        (1.5, 1.5, 1.2),
        "Largest speed along [x, y, z] that the MPC allows, in m/s. The tube takes part of this "
        "limit, so the drone's top speed is lower.",
        within=(TINY, 20),
        only=_FULL,
    )
    wall_y: float = setting(
        1.8,
        "Position in m of the only walls that the paper profile's MPC knows. The MPC keeps the "
        "drone's y between minus this value and plus this value.",
        within=(TINY, FAR),
        only=("paper",),
    )
    input_step: Triple = setting(
        (0.035, 0.035, 0.12),
        "Largest change of input in 0.2 s that a new reference may cause, as [pitch in rad, roll "
        "in rad, climb rate in m/s]. Smaller values make moves gentler and slower, but do not "
        "limit the feedback against disturbances.",
        within=(0.001, 12),
        only=_FULL,
    )


@dataclass(frozen=True)
class Model:
    """The drone's model, which `rssa-mpc identify` fits to recorded flights.

    On each axis, the position p follows p'' = -drag p' + gain a. Here a is the input u after the
    delay and the lag: lag a' = u(t - delay) - a.
    """

    gain: Triple = setting(
        (-9.0, -9.0, -3.2),
        "Acceleration along [x, y, z] that the model predicts for one unit of the input u, in "
        "m/s^2 per rad for x and y, and per m/s for z. It is negative, because a positive u moves "
        "the drone along the negative axis.",
        within=(-100, -0.01),
    )
    lag: Triple = setting(
        (0.175, 0.175, 0.0),
        "Time constant in s with which the model's acceleration follows the input, for [x, y, z]. "
        "On x and y it is the time that the drone needs to tilt, and 0 means no lag.",
        within=(0, 2),
    )
    delay: Triple = setting(
        (0.065, 0.065, 0.065),
        "Time in s from sending a command until the model begins to respond, for [x, y, z]. A "
        "longer delay adds states to the MPC, and usually widens the tube.",
        within=(0, 0.6),
    )
    drag: Triple = setting(
        (0.18, 0.18, 3.0),
        "Deceleration of the model for each m/s of its velocity along [x, y, z], in 1/s. On z it "
        "stands for the drone's own climb-rate loop, and is the inverse of that loop's time "
        "constant.",
        within=(0, 50),
    )


@dataclass(frozen=True)
class Budget:
    """What the disturbance bound W covers, besides the injector (beta) and rounded commands."""

    model_error: Triple = setting(
        (0.03, 0.03, 0.08),
        "Largest error of the model's predicted velocity along [x, y, z] that the disturbance "
        "bound W covers, in m/s per 0.2 s. Larger values allow for gusts or a poorer model, but "
        "widen the tube.",
        within=(0, 5),
    )
    estimation_error: float = setting(
        0.006,
        "Largest noise of the estimated velocity in one step that the disturbance bound W covers, "
        "in m/s. A larger value allows for noisier mocap, but widens the tube.",
        within=(0, 5),
    )
    position_error: Triple = setting(
        (0.002, 0.002, 0.004),
        "Largest error of the predicted position along [x, y, z] that the disturbance bound W "
        "covers, in m per 0.2 s, on top of what the velocity error causes. Larger values widen "
        "the tube.",
        within=(0, 1),
    )
    trim: Triple = setting(
        (0.012, 0.012, 0.04),
        "Largest offset of the input, from a trim error or an error of the wind estimate, that "
        "the disturbance bound W covers and the controller slowly cancels, as [pitch in rad, roll "
        "in rad, climb rate in m/s]. Larger values widen the tube, so use budget.wind for a wind.",
        within=(0, 1),
    )
    trim_seconds: float = setting(
        3.0,
        "Time constant in s of the estimate of the trim, which is the constant offset of the "
        "drone's input. A shorter time cancels an offset sooner, but lets more noise into the "
        "estimate.",
        within=(1, 1000),
        advanced=True,
    )
    wind: Sizes | None = setting(
        None,
        "Strongest push of the wind to design for, with its gusts, in m/s^2: one number for x and "
        "y, or [x, y, z]. Setting it adjusts limits.input, unless you set that too. If it is not "
        "set, the design takes up to about 0.9 m/s^2, as far as limits.input has input to spare.",
        within=(0, 10),
    )
    wind_seconds: Triple = setting(
        (0.35, 0.35, 2.0),
        "Time constant in s of the estimate of the wind along [x, y, z]. A shorter time follows a "
        "changing wind more closely, but makes the drone less stable if its model is wrong.",
        within=(0.2, 1000),
        advanced=True,
    )
    gain_error: float = setting(
        0.3,
        "Fraction of an input by which the drone's response may differ from the model's. The "
        "disturbance bound W grows by this fraction of any tilt that the MPC may use beyond 0.15 "
        "rad, and the wind estimate ignores errors that it explains.",
        within=(0, 0.5),
    )


@dataclass(frozen=True)
class Weights:
    """The diagonals of the MPC's cost matrices."""

    position: Triple = setting(
        (5.0, 5.0, 5.0),
        "Weights in the MPC's cost on the planned position's distance from the steady state, for "
        "[x, y, z] (part of the diagonal of Q_x). Larger weights pull the plan harder toward the "
        "steady state.",
        within=POSITIVE,
    )
    velocity: Triple = setting(
        (5.0, 5.0, 5.0),
        "Weights in the MPC's cost on the planned velocity along [x, y, z] (part of the diagonal "
        "of Q_x). Larger weights make the drone fly more slowly.",
    )
    input: Triple = setting(
        (200.0, 200.0, 10.0),
        "Weights in the MPC's cost on the planned pitch, roll and climb rate (the diagonal of "
        "Q_u). Larger weights make the plan use less input.",
        within=POSITIVE,
    )
    reference: Triple = setting(
        (100.0, 100.0, 100.0),
        "Weights in the MPC's cost on the steady state's distance from the reference, for [x, y, "
        "z] (the diagonal of Q_r). Larger weights make the drone approach the reference faster.",
        within=POSITIVE,
    )
    steady_input: Triple = setting(
        (1.0, 1.0, 1.0),
        "Weights in the MPC's cost on the steady state's pitch, roll and climb rate (the diagonal "
        "of Q_su). A drone at rest needs no input, so changing them has no effect on a flight.",
        advanced=True,
    )


@dataclass(frozen=True)
class TubeGain:
    """How the design chooses the feedback gain that keeps the drone inside the tube."""

    optimise: bool = setting(
        True,
        "If true, the design searches for the feedback gain that gives the narrowest tube within "
        "the other tube_gain settings. If false, it uses the LQR gain of the weights.",
        advanced=True,
    )
    input_share: float = setting(
        0.65,
        "Fraction of the available input that the search for the tube's feedback gain may use. A "
        "larger fraction narrows the tube, but leaves less input for the plan.",
        within=(0.05, 0.95),
    )
    gain_margin: Triple = setting(
        (1.5, 1.5, 2.2),
        "Factor, for [x, y, z], by which the drone may be stronger or weaker than model.gain "
        "while the tube's feedback must stay stable. Larger factors can widen the tube, and "
        "`rssa-mpc design` warns if one is not met.",
        within=(1, 10),
    )
    delay_margin: Triple = setting(
        (0.06, 0.06, 0.16),
        "Time in s, for [x, y, z], by which the drone's delay may differ from model.delay while "
        "the tube's feedback must stay stable. Larger margins can widen the tube, and `rssa-mpc "
        "design` warns if one is not met.",
        within=(0, 0.4),
    )


@dataclass(frozen=True)
class Estimator:
    """The Kalman filter that estimates the drone's velocity from the mocap positions."""

    position_noise: float = setting(
        0.0002,
        "Smallest RMS noise of the mocap positions that the Kalman filter assumes, in m. The "
        "filter measures the noise in flight, and smooths more if that or this value is larger.",
        within=(TINY, 0.1),
    )
    jerk_density: float = setting(
        1.0,
        "Process noise of the Kalman filter, as the spectral density of the drone's jerk in "
        "m^2/s^5. A larger value makes the velocity estimate react faster, but also makes it "
        "noisier.",
        within=POSITIVE,
    )


@dataclass(frozen=True)
class Yaw:
    """The loop that holds the heading that was asked for, or else the one when control began."""

    gain: float = setting(
        1.5,
        "Yaw rate that is commanded for each unit of heading error, in 1/s. A larger gain "
        "corrects the heading faster, and 0 switches the yaw loop off.",
        within=(0, 10),
    )
    rate_limit_deg: float = setting(
        30.0,
        "Largest yaw rate that is commanded, in degrees/s. The drone turns to a new heading at 80 "
        "% of this rate, and 0 switches the yaw loop off.",
        within=(0, 200),
    )
    from_goals: bool = setting(
        False,
        "If true, each message on goal_pose also sets reference_yaw from its orientation. If "
        "false, that orientation is ignored.",
    )


@dataclass(frozen=True)
class Supervisor:
    """The thresholds of the checks before a flight, and of the failsafes.

    In a failsafe hold, the MPC keeps the drone in one place. In a failsafe hover, the MPC stops and
    the drone's own controller brakes; a Crazyflie also begins to land. See docs/safety.md.
    """

    stale_seconds: float = setting(
        0.3,
        "Longest time in s without a new, valid pose from mocap. After that, a failsafe hover "
        "starts.",
        within=(0.02, 5),
    )
    jump_distance: float = setting(
        0.2,
        "Largest distance in m between a new pose and the estimated position, with more allowed "
        "after a gap in the poses. A pose that lies farther away is rejected as a mocap error.",
        within=POSITIVE,
    )
    shift_distance: float = setting(
        0.06,
        "Largest sudden and lasting shift of the poses in m, as a hidden marker causes. After a "
        "larger one, a failsafe hold takes the drone away from the walls.",
        within=POSITIVE,
    )
    jump_angle_deg: float = setting(
        40.0,
        "Largest rotation in degrees from one pose to the next, with more allowed after a gap in "
        "the poses. A pose that has turned farther is rejected as a mocap error.",
        within=(1, 180),
    )
    hover_seconds: float = setting(
        2.0,
        "Longest time in s that a failsafe hover lasts. If the drone has not recovered by then, "
        "it lands.",
        within=(0, 60),
    )
    brief_seconds: float = setting(
        0.3,
        "If an interruption of the poses, the commands or the driver's reports ends within this "
        "many seconds of the failsafe hover that it started, the flight goes on as before.",
        within=(0, 5),
    )
    brief_count: int = setting(
        3,
        "Number of brief failsafe hovers (see supervisor.brief_seconds) within "
        "supervisor.late_window_seconds after which the flight still goes on as before. One more "
        "ends in a hold or a landing.",
    )
    recover_seconds: float = setting(
        0.5,
        "Time in s for which all must be well again, during a failsafe hover caused by an "
        "interruption, before the MPC takes over. The drone then holds its position until you "
        "call engage.",
        within=(0, 60),
    )
    recoveries: int = setting(
        3,
        "Number of times that the drone may recover from a failsafe hover into a hold, counted "
        "since the last service call. After that, such a hover ends in a landing.",
    )
    outside_distance: float = setting(
        0.3,
        "Distance in m outside the arena beyond which a failsafe hover starts, followed by a "
        "landing. A drone that is less far outside is flown back in by a failsafe hold.",
        within=(0, 10),
    )
    outside_seconds: float = setting(
        3.0,
        "Longest time in s that the drone may stay outside the arena. After that, a failsafe "
        "hover starts, followed by a landing.",
        within=(0, 60),
    )
    infeasible_hold_seconds: float = setting(
        2.0,
        "Time in s for which the MPC may stay infeasible before a failsafe hold starts, which "
        "sets the reference aside.",
        within=(0, 60),
    )
    infeasible_hover_seconds: float = setting(
        4.0,
        "Time in s for which the MPC may stay infeasible before a failsafe hover starts, followed "
        "by a landing.",
        within=(0, 60),
    )
    late_seconds: float = setting(
        0.15,
        "Longest gap in s between two ticks of the flight loop. A longer gap counts as a missed "
        "deadline, and several of those start a failsafe.",
        within=(0.06, 5),
    )
    late_window_seconds: float = setting(
        10.0,
        "Length in s of the sliding window in which missed deadlines and brief failsafe hovers "
        "are counted. With a longer window, rarer ones are enough to start a failsafe.",
        within=(1, 600),
    )
    late_hold_count: int = setting(
        3,
        "Number of missed deadlines within supervisor.late_window_seconds at which a failsafe "
        "hold starts.",
        within=(1, LARGE),
    )
    late_hover_count: int = setting(
        6,
        "Number of missed deadlines within supervisor.late_window_seconds at which a failsafe "
        "hover starts, followed by a landing.",
        within=(1, LARGE),
    )
    response_angle_deg: float = setting(
        30.0,
        "Largest angle in degrees between the measured horizontal acceleration and the one that "
        "the model predicts. Acceleration outside this angle counts toward "
        "supervisor.response_limit, which ends the flight.",
        within=(1, 89),
    )
    response_gain_high: float = setting(
        2.2,
        "Largest ratio of the drone's measured response to the one that the model predicts. Any "
        "excess counts toward supervisor.response_limit, and a heading that swings this many "
        "times faster than the yaw loop may turn it starts a landing.",
        within=(1, 100),
    )
    response_gain_low: float = setting(
        0.45,
        "Smallest ratio of the measured horizontal acceleration to the one that the model "
        "predicts. If a clearly tilted drone stays below it for about 0.6 s, it hovers and then "
        "lands; 0 switches this check off.",
        within=(0, 1),
    )
    response_slack: float = setting(
        0.16,
        "Acceleration in m/s^2 that the check of the drone's response puts down to trim and "
        "draughts, besides the wind that budget.wind allows for. Only unexplained acceleration "
        "beyond it counts toward supervisor.response_limit, which ends the flight.",
        within=(0, 100),
    )
    response_limit: float = setting(
        0.15,
        "Largest velocity in m/s that the drone may gain in a way that its commands cannot "
        "explain, even with the tolerances of the other supervisor.response_* settings. Beyond "
        "it, a failsafe hover starts, followed by a landing.",
        within=POSITIVE,
    )
    ground_height: float = setting(
        0.25,
        "Height in m above arena.ground below which the drone counts as being on the ground. "
        "Take-off is refused if the drone is farther than this from the ground, and engage is "
        "refused if it is on the ground.",
        within=POSITIVE,
    )
    ground_tilt_deg: float = setting(
        20.0,
        "Largest tilt in degrees at which take-off is accepted; engage accepts twice as much. A "
        "larger tilt suggests a wrong up_axis, or a rigid body that was not defined level.",
        within=(1, 180),
    )
    settled_speed: float = setting(
        0.1,
        "Speed in m/s below which the drone counts as settled at the end of its take-off. The MPC "
        "only takes over from a settled drone.",
        within=POSITIVE,
    )
    settled_seconds: float = setting(
        0.5,
        "Time in s for which the drone must be at rest before a take-off or a landing counts as "
        "finished.",
        within=(0, 60),
    )
    takeoff_seconds: float = setting(
        10.0,
        "Longest time in s that a take-off may last. If the drone has not settled above the "
        "arena's floor by then, it lands.",
        within=(1, 60),
    )
    outside_w_count: int = setting(
        8,
        "Number of times in 5 s that the velocity disturbance on one axis must exceed the "
        "disturbance bound W for the drone to hover and then land. Fewer are enough if the likely "
        "cause is a mistake in the set-up.",
        within=(1, LARGE),
    )
    crossing_count: int = setting(
        2,
        "Number of wall crossings at which the drone hovers and then lands. Fewer can be enough "
        "if the likely cause is a mistake in the set-up.",
        within=(1, LARGE),
    )
    swing_distance: float = setting(
        0.1,
        "Distance in m by which the drone must move back along an axis for that to count as a "
        "swing. Swings that do not shrink end the flight (see supervisor.swing_count).",
        within=(0.01, FAR),
    )
    swing_count: int = setting(
        6,
        "Number of swings about a fixed reference after which the drone hovers and then lands, if "
        "the swings do not shrink. They must also leave the tube, unless the likely cause is a "
        "mistake in the set-up.",
        within=(4, 1000),
    )
    room_distance: float = setting(
        0.5,
        "Distance in m that a failsafe hold keeps from every wall. The drone flies to the nearest "
        "place with that much room, or to the middle of an axis that is too short.",
    )
    heading_error_deg: float = setting(
        45.0,
        "Largest angle in degrees between the drone's heading and the one that it should hold. "
        "Beyond it the drone lands at once, because it could keep spinning in a hover.",
        within=(1, LARGE),
    )
    driver_seconds: float = setting(
        0.8,
        "Longest time in s without a report from a driver that has reported before. After that, "
        "take-off is refused, and in flight a Bebop hovers and any other drone lands.",
        within=(0.1, LARGE),
    )
    battery_takeoff_percent: float = setting(
        20.0,
        "Charge of the battery in percent below which take-off is refused. It only applies if the "
        "driver reports the battery.",
        within=(0, 100),
        only=(*_BEBOP, "px4"),
        advanced=False,
    )
    battery_land_percent: float = setting(
        10.0,
        "Charge of the battery in percent below which the drone lands. It only applies if the "
        "driver reports the battery.",
        within=(0, 100),
        only=(*_BEBOP, "px4"),
        advanced=False,
    )
    solve_seconds: float = setting(
        0.0,
        "Time limit in s for one solve of the MPC, where 0 means no limit. If a solve takes "
        "longer, the drone flies on with the previous plan for that step.",
        within=(0, 1),
        advanced=False,
    )


@dataclass(frozen=True)
class Guard:
    """The timeouts of the guard, which passes commands to the driver and lands if they stop."""

    hover_seconds: float = setting(
        0.3,
        "Longest time in s that the guard waits for a command from the controller. After that, it "
        "makes the drone hover.",
        within=(0.06, 5),
    )
    land_seconds: float = setting(
        2.0,
        "Time in s after which the drone is landed if the guard gets no command, or if the "
        "controller does not hear from the guard. It must be at least guard.hover_seconds.",
        within=(0.06, 60),
    )
    silent_seconds: float = setting(
        0.3,
        "Longest time in s that the controller waits for the guard's heartbeat. After that, the "
        "controller itself tells the driver to hover.",
        within=(0.06, 5),
    )
    pilot_seconds: float = setting(
        0.5,
        "Longest time in s without a message on pilot/cmd_vel while a pilot has control. After "
        "that, the guard makes the drone hover.",
        within=(0.05, 5),
    )
    repeat_seconds: float = setting(
        0.5,
        "Interval in s at which the land command is repeated until the drone is down, because a "
        "drone can miss or ignore a single one.",
        within=(0.05, 5),
    )
    landing_seconds: float = setting(
        10.0,
        "Time in s that a landing may take before an error says that the drone is still up, or "
        "that nothing has confirmed the landing. It also sets how long the nodes wait for the "
        "landing after Ctrl-C, to which they add time under a high ceiling.",
        within=(1, 60),
    )


@dataclass(frozen=True)
class Injector:
    """The waveform of the injected disturbance, whose size is the setting `disturbance`."""

    kind: str = setting(
        "uniform",
        "Waveform of the injected disturbance. `uniform` draws a random value at each step, "
        "`constant` stays at the full size, and `sine` and `alternating` (a square wave) repeat "
        "every injector.period.",
        choices=("uniform", "constant", "sine", "alternating"),
    )
    period: float = setting(
        4.0,
        "Time in s for one cycle of the injected disturbance, if injector.kind is `sine` or "
        "`alternating`. The other kinds ignore it.",
        within=(0.1, 1000),
    )
    scale: Triple = setting(
        (1.0, 1.0, 1.0),
        "Factor from -1 to 1 on the injected disturbance along [x, y, z]. 0 leaves an axis "
        "undisturbed, and a negative factor reverses the waveform.",
        within=(-1, 1),
    )


@dataclass(frozen=True)
class Simulator:
    """The simulated drone, driver and mocap of a rehearsal (sim:=true) and `rssa-mpc simulate`."""

    plant: str = setting(
        "lab",
        "Dynamics of the simulated drone. `lab` is fitted to real flights, `paper` and `delft` "
        "are published Bebop models, `family` draws a random drone from the seed, and `custom` "
        "uses simulator.tilt_gain, lag, delay, drag, vertical_gain and vertical_lag.",
        choices=("paper", "lab", "delft", "family", "custom"),
    )
    start: Triple = setting(
        (-1.0, 0.0, 0.0),
        "Position at which the simulated drone starts, as [x, y, z] in m. If z is above "
        "arena.ground it starts in a hover, and otherwise it stands on the ground. If you set an "
        "arena without setting this, a start that is too near a wall moves to the middle.",
        within=COORDINATE,
    )
    yaw: float = setting(
        0.0,
        "Heading at which the simulated drone starts, in rad, anticlockwise from the x axis.",
        within=(-7, 7),
    )
    takeoff_height: float = setting(
        1.0,
        "Height in m above arena.ground at which the simulated Bebop ends its take-off.",
        within=(0.1, 10),
        only=_BEBOP,
    )
    tilt_gain: float = setting(
        9.0,
        "Horizontal acceleration of the simulated drone for each radian of tilt, in m/s^2 per "
        "rad. It only applies if simulator.plant is `custom`.",
        within=(0.1, 100),
    )
    lag: float = setting(
        0.15,
        "Time constant in s with which the simulated drone's tilt follows its command. It only "
        "applies if simulator.plant is `custom`.",
        within=(0, 2),
    )
    delay: float = setting(
        0.05,
        "Time in s that a command takes to reach the simulated drone. It only applies if "
        "simulator.plant is `custom`.",
        within=(0, 2),
    )
    drag: float = setting(
        0.2,
        "Horizontal deceleration of the simulated drone for each m/s of its velocity, in 1/s. It "
        "only applies if simulator.plant is `custom`.",
        within=(0, 10),
    )
    vertical_gain: float = setting(
        1.0,
        "Ratio of the climb rate that the simulated drone reaches to the commanded one. It only "
        "applies if simulator.plant is `custom`.",
        within=(0.1, 10),
    )
    vertical_lag: float = setting(
        0.3,
        "Time constant in s with which the simulated drone's climb rate follows its command. It "
        "only applies if simulator.plant is `custom`.",
        within=(0.02, 10),
    )
    trim: Triple = setting(
        (0.0, 0.0, 0.0),
        "Constant offset that the simulated drone adds to its commands, as [forward tilt in rad, "
        "left tilt in rad, climb rate in m/s]. Use it to try a drone that does not hover level.",
        within=(-1, 1),
    )
    gust: float = setting(
        0.02,
        "RMS acceleration with which random gusts push the simulated drone along each axis, in "
        "m/s^2. 0 gives still air.",
        within=(0, 10),
    )
    mocap_rate: float = setting(
        120.0, "Rate at which the simulated mocap publishes poses, in Hz.", within=(10, 2000)
    )
    mocap_noise: float = setting(
        0.0001,
        "RMS noise that the simulated mocap adds to each coordinate of the position, in m.",
        within=(0, 0.1),
    )
    fault: str = setting(
        "none",
        "Name of a fault for the simulated mocap to show, such as `silent`, `frozen` or `swap`, "
        "or `none` for healthy mocap. docs/safety.md describes the faults and the reactions to "
        "them.",
    )
    fault_time: float = setting(
        8.0,
        "Time in s from lift-off until simulator.fault and simulator.driver_fault begin. Faults "
        "of the set-up, such as `turned_90`, are present from the start.",
    )
    fault_seconds: float = setting(
        1000.0,
        "Time in s for which simulator.fault and simulator.driver_fault last. Shorten it to see "
        "whether the flight recovers.",
    )
    driver: str = setting(
        "ros2",
        "Bebop driver that the simulator imitates. `ros2` reports only odometry, `autonomy` "
        "(bebop_autonomy) also reports the battery and the flying state, and `bridged` is "
        "bebop_autonomy behind a ros1_bridge that passes no reports back.",
        choices=("ros2", "autonomy", "bridged"),
        only=_BEBOP,
    )
    driver_fault: str = setting(
        "none",
        "Fault for the simulated driver to show, timed by simulator.fault_time and "
        "simulator.fault_seconds. `video_stall` (Bebop only) holds commands back and stops the "
        "reports, `link_lost` drops the commands, and `poses_lost` (Crazyflie only) keeps mocap's "
        "poses from the drone while the controller still gets them.",
        choices=("none", "video_stall", "link_lost", "poses_lost"),
    )
    ramp_seconds: float = setting(
        1.0,
        "Time in s for which the simulated Bebop spins up its motors before it lifts off. Like a "
        "real one, it ignores the land command meanwhile.",
        within=(0, 60),
        only=_BEBOP,
        advanced=True,
    )
    battery: float = setting(
        100.0,
        "Charge of the simulated drone's battery at the start, in percent. It drains in flight, "
        "so a low value lets you try the battery checks.",
        within=(0, 100),
    )
    mocap_delay: float = setting(
        0.0,
        "Age in s that the simulated poses already have when they are stamped. The controller "
        "cannot see this delay in the stamps, so the drone seems to respond late.",
        within=(0, 2),
    )
    backend: str = setting(
        "cpp",
        "Back end of crazyswarm2's server that the simulator imitates, `cpp` or `cflib`. The two "
        "take the pitch command with opposite signs.",
        choices=("cpp", "cflib"),
        only=("crazyflie",),
    )
    markers: int = setting(
        4,
        "Number of mocap markers on the simulated Crazyflie. With fewer than 3 its poses have no "
        "orientation, so the controller uses the yaw that the drone reports.",
        within=(1, 99),
        only=("crazyflie",),
    )
    sag: float = setting(
        0.0,
        "Speed in m/s at which the simulated Crazyflie sinks when the MPC's commands begin, "
        "fading within a few seconds. It imitates a drone that is heavier than its firmware "
        "assumes.",
        within=(-1, 1),
        only=("crazyflie",),
        advanced=True,
    )
    accelerometer_bias: Triple = setting(
        (0.0, 0.0, 0.0),
        "Error of the simulated drone's accelerometer along [x, y, z], in m/s^2. While the drone "
        "gets no poses, its own estimate drifts by this error, and so does the drone.",
        within=(-2, 2),
        only=("crazyflie", "px4"),
    )
    wind: Triple = setting(
        (0.0, 0.0, 0.0),
        "Velocity of the simulated wind, as [x, y, z] in m/s. It pushes the drone through the "
        "drone's drag, by 0.18 m/s^2 for each m/s on the Bebop's `lab` plant.",
        within=(-30, 30),
    )
    push: Triple = setting(
        (0.0, 0.0, 0.0),
        "Acceleration that is added to the push of simulator.wind, as [x, y, z] in m/s^2. Unlike "
        "a wind, it is the same for every simulated drone, and a negative z imitates a payload.",
        within=(-10, 10),
    )
    wind_gust: float = setting(
        0.0,
        "Amplitude in m/s^2 of the gusts that come with simulator.wind and simulator.push. They "
        "swing every 3 to 6 s along x and y, and are a third as strong along z.",
        within=(0, 10),
    )
    wind_time: float = setting(
        0.0,
        "Time in s from lift-off until simulator.wind, push and wind_gust begin to rise, which "
        "takes 2 s. With 0, they blow at full strength from the start.",
    )
    wind_seconds: float = setting(
        1e6,
        "Time in s from the start of simulator.wind, push and wind_gust until they have died "
        "down, which takes their last 2 s.",
    )


@dataclass(frozen=True)
class Crazyflie:
    """A Crazyflie's server (crazyswarm2), its take-off and landing, and its own checks."""

    backend: str = setting(
        "auto",
        "Back end of the crazyswarm2 server, `cpp` or `cflib`, which decides the sign of the "
        "pitch command. `auto` detects it from the server's parameters, and take-off is refused "
        "if that fails or contradicts this setting.",
        choices=("auto", "cpp", "cflib"),
    )
    takeoff_height: float = setting(
        1.0,
        "Height in m above arena.ground to which a Crazyflie takes off. A height that is outside "
        "the arena, or close to its floor or ceiling, is moved inward.",
        within=(0.3, 10),
    )
    move_speed: float = setting(
        0.4,
        "Mean vertical speed of a Crazyflie's take-off and landing, in m/s. The speed is adjusted "
        "where needed so that each move takes 2.5 to 5 s, or longer for a landing from high up.",
        within=(0.05, 2),
        advanced=True,
    )
    takeoff_volts: float = setting(
        3.7,
        "Voltage of a Crazyflie's battery, in V, below which take-off is refused.",
        within=(0, 30),
    )
    land_volts: float = setting(
        3.1,
        "Voltage of a Crazyflie's battery in flight, in V. If the battery stays below it for "
        "about 2 s, the drone lands.",
        within=(0, 30),
    )
    estimate_distance: float = setting(
        0.3,
        "Largest distance in m between a Crazyflie's own position estimate and mocap's, with more "
        "allowed at speed. Beyond it, take-off is refused, and a flying drone lands.",
        within=POSITIVE,
        advanced=True,
    )


@dataclass(frozen=True)
class Px4:
    """A PX4 drone's parameters, its own position estimate and its take-off."""

    parameters_loaded: bool = setting(
        False,
        "Set it to true once you have loaded this package's px4.params into the drone with "
        "QGroundControl. Until then a real flight is refused, because PX4's default reaction to a "
        "lost link is unsafe indoors, and its parameters cannot be read over ROS 2.",
    )
    send_mocap: bool = setting(
        True,
        "If true, mocap's poses are sent to PX4's estimator, unless another node already sends "
        "them. Set it to false if they reach PX4 in another way, such as through MAVROS.",
    )
    north: str = setting(
        "x",
        "Axis of the arena that PX4 takes as north. Use `y` if your lab's own program sends mocap "
        "to PX4 in the east-north-up convention, as MAVROS does.",
        choices=("x", "y"),
    )
    takeoff_height: float = setting(
        1.0,
        "Height in m above arena.ground to which a PX4 drone takes off. A height that is outside "
        "the arena, or close to its floor or ceiling, is moved inward.",
        within=(0.3, 10),
    )
    blind_seconds: float = setting(
        0.3,
        "Longest time in s for which PX4 may report that it does not use mocap's poses. After "
        "that, the drone lands. PX4 begins to report it 0.4 s after the last pose.",
        within=(0, LARGE),
        advanced=True,
    )
    estimate_distance: float = setting(
        0.2,
        "Largest distance in m between PX4's own position estimate and mocap's, with more allowed "
        "at speed. Beyond it, take-off is refused, and a flying drone lands.",
        within=POSITIVE,
        advanced=True,
    )
    estimate_angle_deg: float = setting(
        15.0,
        "Largest angle in degrees between PX4's own estimate of its heading and mocap's. Beyond "
        "it, take-off is refused. A flying drone lands at twice this angle.",
        within=(1, 180),
        advanced=True,
    )


@dataclass(frozen=True)
class Shape:
    """The place, size and timing of the circle, eight, line or helix that `trajectory` names."""

    centre: Triple | None = setting(
        None,
        "Centre of the shape that the setting `trajectory` names, as [x, y, z] in m. If it is not "
        "set, the centre is the middle of the arena.",
        within=COORDINATE,
    )
    size: Sizes | None = setting(
        None,
        "How far the shape that the setting `trajectory` names reaches from its centre, as [x, y, "
        "z] in m. A single number sets x and keeps the shape's proportions, a negative number "
        "mirrors the shape, and by default it reaches 1 m along x.",
        within=COORDINATE,
    )
    lap_seconds: float | None = setting(
        None,
        "Time in s for one lap of the shape that the setting `trajectory` names. If it is not "
        "set, a lap takes 10 s, or 11.3 s for the eight.",
        within=(0.5, 3600),
    )
    laps: float = setting(
        1.0,
        "Number of laps to fly of the shape that the setting `trajectory` names. It may be a "
        "fraction, such as 0.5 for half a lap.",
        within=(0.01, 7200),
    )


@dataclass(frozen=True)
class Config:
    """All settings of a flight. Get one from `load_config`, which also checks it.

    A setting such as `arena.max` is the attribute `config.arena.max`. `dump_config` lists the
    settings with their values and descriptions.
    """

    profile: str = setting(
        "bebop2",
        "Set of defaults that supplies every setting which the config leaves out. `bebop2` flies "
        "a Bebop 2, `crazyflie` flies a Crazyflie, `px4` flies a PX4 multicopter, and `paper` "
        "flies a Bebop 2 with the controller as the paper prints it.",
        choices=PROFILES,
        topic="The profile",
    )
    format_version: int = setting(
        FORMAT_VERSION,
        "Version of the config file's format. A file with a higher version than this release "
        "knows is refused.",
        within=(1, LARGE),
        advanced=True,
    )
    reference: Triple | None = setting(
        None,
        "Place that the drone is asked to go to, as [x, y, z] in m; if it is outside the usable "
        "arena, the drone rests at the nearest point inside. Without a reference, waypoints or a "
        "trajectory, the drone stays where its take-off ended.",
        within=COORDINATE,
        topic="What to fly",
    )
    reference_yaw: float | None = setting(
        None,
        "Heading to turn to, in rad, anticlockwise from the x axis; a trajectory's own yaw takes "
        "precedence. If it is not set, the drone keeps its heading.",
        within=(-7, 7),
    )
    waypoints: Waypoints = setting(
        (),
        "List of references to fly to in turn, each as [x, y, z] in m or as [x, y, z, seconds]. "
        "The next one begins when those seconds (by default waypoint_seconds) have passed, "
        "whether or not the drone has arrived.",
        within=COORDINATE,
    )
    waypoint_seconds: float = setting(
        8.0,
        "Time in s for which a waypoint stays the reference, unless it gives its own time as a "
        "fourth number. It includes the flight to the waypoint.",
        within=(0.2, LARGE),
    )
    trajectory: str = setting(
        "",
        "Trajectory to fly: one of the shapes circle, eight, line and helix, or the path of a CSV "
        "file. It replaces the settings `reference` and `waypoints`, and empty means no "
        "trajectory.",
    )
    trajectory_offset: Triple | None = setting(
        None,
        "Shift that is added to a trajectory from a file, as [x, y, z] in m. If it is not set, a "
        "trajectory that lies wholly at z = 0, or polynomials that swing about it, are lifted to "
        "the middle height of the arena. Any other stays where it is.",
        within=COORDINATE,
    )
    trajectory_speed: float = setting(
        0.5,
        "Speed in m/s along a trajectory whose file has no times. The drone slows down at corners.",
        within=(0.01, 20),
    )
    trajectory_id: str = setting(
        "",
        "Id or rigid body whose trajectory is flown, if the file holds a trajectory for each of "
        "several.",
    )
    shape: Shape = group(Shape)
    land_after_waypoints: bool = setting(
        False,
        "If true, the drone lands when the last waypoint's time has passed or the trajectory has "
        "ended. If false, it stays at the last reference.",
    )
    arena: Arena = group(Arena, topic="The room")
    obstacles: Obstacles = setting(
        (),
        f"List of up to {MAX_OBSTACLES} things that the drone flies round, at their true size in "
        "m. A box is {min: [x, y, z], max: [x, y, z]}, and an upright cylinder on the ground is "
        "{centre: [x, y], radius: r, height: h}. Add `overfly: true` to one that the drone may fly "
        "over, and on which a failsafe may therefore land it.",
        within=COORDINATE,
        only=_FULL,
    )
    body_radius: float = setting(
        0.25,
        "Distance in m that the drone reaches from its centre, with its propellers. Every obstacle "
        "is grown by it, whereas the arena bounds the drone's centre.",
        within=(0, 5),
        only=_FULL,
    )
    leeway: Leeway = group(Leeway)
    mocap_type: str = setting(
        "rigid_bodies",
        "Kind of message that the mocap bridge publishes. Use `rigid_bodies` for a list of bodies "
        "(RigidBodies or NamedPoseArray), and `pose` for a PoseStamped.",
        choices=("rigid_bodies", "pose"),
        topic="Mocap and the clock",
    )
    mocap_topic: str = setting(
        "/rigid_bodies", "Topic on which the mocap bridge publishes the drone's poses."
    )
    body: str = setting(
        "",
        "Name or streaming id of the drone's rigid body in the mocap messages. It may be empty if "
        "the bridge publishes only one body.",
    )
    up_axis: str = setting(
        "z",
        "Axis that points up in the mocap bridge's poses, `z` or `y`. With `y`, the poses are "
        "rotated so that z points up, as it does in all other settings.",
        choices=("z", "y"),
    )
    frame_id: str = setting(
        "world",
        "Name of the world frame in the published estimates, plans and markers. References and "
        "trajectories are accepted in this frame, as well as in world, map and mocap.",
    )
    use_sim_time: bool = setting(
        False,
        "If true, the nodes take the time from /clock, as `ros2 bag play --clock` publishes it. "
        "If false, they use the computer's clock.",
    )
    estimator: Estimator = group(Estimator, advanced=True)
    driver: str = setting(
        "",
        "Namespace of the drone's driver, which for a Crazyflie is the drone's name. If it is "
        "empty, it is bebop, cf231 or fmu, and with use_sim_time it then lies under replay/, "
        "where no real driver listens.",
        topic="The drone",
    )
    max_tilt_deg: float = setting(
        20.0,
        "Tilt in degrees that a full command stands for. On a Bebop it must equal the drone's own "
        "setting, or the drone tilts more or less than the MPC intends.",
        within=(1, 45),
    )
    max_vertical_speed: float = setting(
        1.0,
        "Climb rate in m/s that a full command stands for. On a Bebop it must equal the drone's "
        "own setting, or the drone climbs faster or slower than the MPC intends.",
        within=(0.1, 6),
    )
    max_yaw_rate_deg: float = setting(
        100.0,
        "Yaw rate in degrees/s that a full command stands for. On a Bebop it must equal the "
        "drone's own setting, or the drone turns faster or slower than intended.",
        within=(10, 200),
    )
    tilt_mapping: str = setting(
        "exact",
        "How the horizontal input u becomes a tilt. With `exact`, u is the tangent of the tilt, so "
        "the acceleration is proportional to u at any angle. With `linear`, u is the angle itself, "
        "as in the paper.",
        choices=("exact", "linear"),
        advanced=True,
    )
    model: Model = group(Model, only=_FULL)
    crazyflie: Crazyflie = group(Crazyflie, only=("crazyflie",))
    px4: Px4 = group(Px4, only=("px4",))
    period: float = setting(
        PAPER_PERIOD,
        "Time between two solves of the MPC, in s. A shorter period can narrow the tube but needs "
        "more computing, and the horizon and the disturbance bound adapt to it.",
        within=(0.02, PAPER_PERIOD),
        topic="The controller",
    )
    horizon: int = setting(
        10,
        "Number of steps N that the MPC plans ahead; more steps take longer to solve. If you "
        "change the period without setting the horizon, it is adjusted to look equally far ahead "
        "in seconds, up to 40 steps.",
        within=(1, 200),
    )
    epsilon: float = setting(
        0.005,
        "Fraction by which the tightened constraints are shrunk for steady states, so that the "
        "drone rests strictly inside them. A larger value keeps the resting drone farther from "
        "the walls.",
        within=(1e-4, 0.9),
        advanced=True,
    )
    solver: str = setting(
        "daqp",
        "Solver for the MPC's quadratic program. Use `daqp` for flights, because `osqp` and "
        "`cvxpy` are slower and can miss deadlines.",
        choices=("daqp", "osqp", "cvxpy"),
    )
    limits: Limits = group(Limits)
    budget: Budget = group(Budget, only=_FULL)
    weights: Weights = group(Weights)
    tube_gain: TubeGain = group(TubeGain, only=_FULL)
    yaw: Yaw = group(Yaw)
    controller: str = setting(
        "rssa",
        "Control method to fly with. `rssa` is the paper's, and the only one with its guarantee; "
        "the baselines are `mayne` (conventional tube MPC) and `no_tube` (the paper's MPC without "
        "a tube).",
        choices=("rssa", "mayne", "no_tube"),
        topic="The experiment",
    )
    disturbance: float = setting(
        0.0,
        "Size of the disturbance that the injector adds to the commands, in m/s per 0.2 s; with "
        "0, no injector is started. If you set it without setting beta, beta is raised to cover "
        "it.",
        within=(0, 1),
    )
    beta: float = setting(
        0.015,
        "Size of the injected disturbance that the controller is designed for, in m/s per 0.2 s, "
        "which in the paper profile is the whole disturbance bound W. A larger value widens the "
        "tube, and too large a value is refused.",
        within=(0, 1),
    )
    beta_tolerance: float = setting(
        0.008,
        "Amount in m/s by which a measured disturbance may exceed beta before it is reported as "
        "outside the disturbance bound W. It allows for noise and rounding in the paper profile, "
        "and does not change the design.",
        within=(0, 1),
        only=("paper",),
        advanced=True,
    )
    seed: int = setting(
        0,
        "Seed of the random numbers in the injector and the simulator. The same seed gives the "
        "same disturbances, and the same simulated drone.",
        within=(0, 2**63 - 1),
    )
    injector: Injector = group(Injector)
    simulator: Simulator = group(Simulator, topic="The simulator")
    supervisor: Supervisor = group(Supervisor, advanced=True, topic="Safety")
    guard: Guard = group(Guard, advanced=True)
    # True only in the config of a bag before format 8, which must replay as it was flown. Such a
    # flight kept no leeway, flew over every obstacle, and refused fewer starts.
    early_rules: bool = internal(False)

    @property
    def obstacle_growth(self) -> float:
        """By how much the obstacles are grown, in m. Early ones include the drone's size."""
        return 0.0 if self.early_rules else self.body_radius

    @property
    def timing(self) -> Timing:
        """The durations that follow from `period`, such as that of a tick."""
        return Timing(self.period)
