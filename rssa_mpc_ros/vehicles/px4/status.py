"""Reads what PX4 reports about its mode, its estimate and its battery, and finds faults in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...core.fault import ConditionTimer, Fault, Reaction
from ...core.geometry import wrap
from ...settings.schema import Config
from ..base.checks import EstimateCheck, battery_problem
from ..base.interface import Channel, DriverStatus, Fields, Report
from . import channels
from .channels import ARMED, LAND, OFFBOARD
from .formats import answer
from .frames import swapped, swapped_yaw

# The kinds of report. `report` shows the numbers in each.
STATE, ESTIMATE, FUSION, BATTERY, FORMAT = "state", "estimate", "fusion", "battery", "format"
# The link asks for Offboard mode and for arming for at most this long, in s.
START_SECONDS = 3.0
_ANSWER_SECONDS = 1.0  # An order shows in the status within this time.
_STATE_SECONDS = 2.0  # The status comes twice a second, and the estimate 50 times.
_FUSION_SECONDS = 3.0  # The estimator's flags come once a second, and on each change.
# An estimate that is not valid, or whose flags have stopped, is borne for this long, in s.
_UNFIT_SECONDS = 1.5
_NEAR = 0.2  # A take-off may end this far below its goal, in m.


class _State(NamedTuple):
    armed: bool = False
    mode: int = -1  # The mode that PX4 flies, which a failsafe may have chosen.
    wanted: int = -1  # The mode that we or the pilot chose last.
    flying: bool = False
    system: int = 0

    @property
    def offboard(self) -> bool:
        """Whether Offboard mode was chosen last, and no failsafe has replaced it."""
        return self.mode == self.wanted == OFFBOARD


def report(channel: Channel, fields: Fields) -> Report:
    """Return one of PX4's messages as (kind, a number or a list of numbers)."""
    if channel is channels.STATUS:
        armed = fields["arming_state"] == ARMED
        flying = armed and fields["takeoff_time"] > 0
        wanted = fields["nav_state_user_intention"]
        return STATE, [armed, fields["nav_state"], wanted, flying, fields["system_id"]]
    if channel is channels.ESTIMATE:
        valid = all(fields[key] for key in ("xy_valid", "z_valid", "v_xy_valid"))
        return ESTIMATE, [fields["x"], fields["y"], fields["z"], fields["heading"], valid]
    if channel is channels.FUSION:
        return FUSION, fields["cs_ev_pos"]
    if channel is channels.BATTERY:
        known = fields["connected"] and fields["remaining"] >= 0
        return BATTERY, 100 * fields["remaining"] if known else math.nan
    return FORMAT, answer(fields)


class Px4Status(DriverStatus):
    """Follows PX4's mode, its own estimate of its pose, and its battery.

    Args:
        config: Gives the driver's timeout, the battery's limits and the settings under `px4`.

    Attributes:
        state: Whether the drone is armed and flies, its modes, and its MAV_SYS_ID.
        place: PX4's estimate of its position in its own axes, in m.
        heading: PX4's estimate of its heading, clockwise from north, in rad.
        hashes: The firmware's answers about the formats of its messages.
        piloted: Whether somebody has changed from Offboard or Land to another mode while armed.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._limits = config.px4
        self._other = "y" if config.px4.north == "x" else "x"  # The axis that is not north.
        self.state = _State()
        self.heading = 0.0
        self.place: Sequence[float] = (0.0, 0.0, 0.0)
        self.hashes: dict[int, int] = {}
        self._heard = dict.fromkeys((STATE, ESTIMATE, FUSION), -math.inf)
        self._valid = self._fused = self._ever_fused = False
        self._battery = math.nan
        self.begin_flight()

    def on_report(self, now: float, kind: str, value: Any) -> None:
        """Store a report. An estimate that is not finite is ignored."""
        if kind == STATE:
            self._on_state(_State(*value))
        elif kind == ESTIMATE:
            if not all(map(math.isfinite, value)):
                return
            *self.place, self.heading, self._valid = value
        elif kind == FUSION:
            self._fused = value
            self._ever_fused |= bool(value)
        elif kind == BATTERY:
            self._battery = value
        elif kind == FORMAT:
            self.hashes[value[0]] = value[1]
        self._heard[kind] = now

    def _on_state(self, state: _State) -> None:
        ours = OFFBOARD, LAND
        left = self.state.armed and self.state.wanted in ours
        self.piloted = state.armed and state.wanted not in ours and (left or self.piloted)
        self._was_armed |= state.armed
        self._had_control |= state.armed and state.mode == OFFBOARD
        self.state = state

    def begin_flight(self) -> None:
        """Forget how the last flight ended, and any disagreement with mocap so far."""
        self._began = self._now
        self._was_armed = self.state.armed
        self._had_control = self.state.armed and self.state.mode == OFFBOARD
        self._estimate_check = EstimateCheck(self._limits.estimate_distance)
        self._unfit = ConditionTimer()
        self._blind = ConditionTimer()

    def is_fresh(self, now: float) -> bool:
        """Return whether both the status and the estimate are recent."""
        estimate = abs(now - self._heard[ESTIMATE]) <= self._config.supervisor.driver_seconds
        return estimate and abs(now - self._heard[STATE]) <= _STATE_SECONDS

    @property
    def rising(self) -> bool:
        """Whether the drone has yet to come near the height of the take-off, by PX4's reports."""
        goal = self._config.arena.takeoff_z(self._limits.takeoff_height)
        return not self.state.flying or -self.place[2] < goal - _NEAR

    @property
    def airborne(self) -> bool:
        """Whether the motors turn. A landing is only over once PX4 has disarmed."""
        return self.state.armed and self.is_fresh(self._now)

    @property
    def came_down(self) -> bool:
        """Whether PX4 has disarmed, or did not arm and is no longer being asked to."""
        over = self._was_armed or self._start_is_over(self._now)
        return over and not self.state.armed and self.is_fresh(self._now)

    def silence(self, now: float) -> str:
        """Return a reason if the reports have come before but have stopped, or else ""."""
        if self._heard[STATE] == -math.inf or self.is_fresh(now):
            return ""
        return "PX4's reports have stopped (a lost link, or the agent has exited?)"

    def start_problems(self, now: float, *, takeoff: bool) -> list[str]:
        """Return the reasons to refuse a flight: no reports, a wrong state or no estimate."""
        if -math.inf in (self._heard[STATE], self._heard[ESTIMATE]):
            return [
                "no status from PX4: check that MicroXRCEAgent runs, that ROS_DOMAIN_ID equals "
                "UXRCE_DDS_DOM_ID, and that driver:= names the namespace of PX4's topics"
            ]
        if problem := self.silence(now):
            return [problem]
        battery = battery_problem(self._config.supervisor, self._battery, takeoff=takeoff)
        problems = [self._estimator_problem(now), battery]
        if takeoff and self.state.armed:
            problems.append("PX4 is armed already: wait until it has disarmed")
        if not takeoff and not self.state.flying:
            problems.append("PX4 does not report that it flies")
        return list(filter(None, problems))

    def disagreement(self, now: float, position: Sequence[float]) -> str:
        """Return a reason if PX4's estimate of its position is too far from mocap's, or else ""."""
        limit = self._limits.estimate_distance
        apart = math.dist(swapped(self.place, self._limits.north), position)
        if apart <= limit or not self.is_fresh(now) or self._estimator_problem(now):
            return ""
        fits = math.dist(swapped(self.place, self._other), position) <= limit
        hint = (
            f"try px4.north:={self._other}" if fits else "does it also use GPS or a range finder?"
        )
        return f"PX4's own estimate is {apart:.2f} m from mocap's position ({hint})"

    def heading_problem(self, now: float, yaw: float, *, flying: bool) -> str:
        """Return a reason if PX4's estimate of its heading is too far from mocap's, or else ""."""
        limit = self._limits.estimate_angle_deg * (2 if flying else 1)
        apart, otherwise = (
            abs(math.degrees(wrap(swapped_yaw(self.heading, north) - yaw)))
            for north in (self._limits.north, self._other)
        )
        if apart <= limit or not self.is_fresh(now) or self._estimator_problem(now):
            return ""
        fits = otherwise <= limit and not flying
        hint = f"try px4.north:={self._other}" if fits else "does it also use its magnetometer?"
        return f"PX4's own heading is {apart:.0f}° from mocap's ({hint})"

    def watch(self, now: float, state: Sequence[float]) -> list[Fault]:
        """Land if PX4's estimate stays unfit, or too far from mocap's."""
        if not self.is_fresh(now):
            return []
        problem = self._estimator_problem(now)
        if self._unfit.seconds(now, bool(problem)) >= _UNFIT_SECONDS:
            return [Fault(Reaction.LAND, problem)]
        own = swapped(self.place, self._limits.north)
        apart = self._estimate_check.error(now, own, self._heard[ESTIMATE], state)
        if not apart:
            return []
        reason = f"PX4's own estimate, on which it lands, is {apart:.2f} m from mocap's position"
        return [Fault(Reaction.LAND, reason)]

    def faults(self, now: float) -> list[Fault]:
        """Land if PX4 is silent, does not follow us or gets no poses, or if the battery is low."""
        if self.piloted:
            return []
        faults = []
        if reason := self.silence(now) or self._mode_problem(now):
            faults.append(Fault(Reaction.LAND, reason))
        blind = not (self._fused or self._config.early_rules)
        if self._blind.seconds(now, blind) >= self._limits.blind_seconds:
            faults.append(Fault(Reaction.LAND, self._estimator_problem(now)))
        if reason := battery_problem(self._config.supervisor, self._battery, takeoff=False):
            faults.append(Fault(Reaction.LAND, reason, can_wait=True))
        return faults

    def facts(self) -> dict[str, object]:
        """Return PX4's mode, whether it is armed and uses mocap, and the battery's charge."""
        if self._heard[STATE] == -math.inf:
            return {}
        known: dict[str, object] = {"nav_state": self.state.mode, "armed": self.state.armed}
        known["mocap_fused"] = self._fused
        return known if math.isnan(self._battery) else known | {"battery_percent": self._battery}

    def _start_is_over(self, now: float) -> bool:
        return abs(now - self._began) > START_SECONDS + _ANSWER_SECONDS

    def _mode_problem(self, now: float) -> str:
        state = self.state
        if not self._had_control:
            refused = "enter Offboard mode" if state.armed else "arm"
            reason = f"PX4 did not {refused} (QGroundControl shows which of its checks failed)"
            return reason if self._start_is_over(now) else ""
        if not state.armed:
            return "PX4 has disarmed"
        if state.wanted == LAND:
            return "PX4 was told to land, by the pilot or by another program"
        if state.mode != OFFBOARD:
            return (
                "a failsafe of PX4 has ended Offboard mode (a gap in our commands, a lost "
                "transmitter, or its battery?)"
            )
        return ""

    def _estimator_problem(self, now: float) -> str:
        if self._heard[FUSION] == -math.inf:
            return "PX4 has not reported yet whether its estimator uses mocap"
        # Without the flags, a loss of the poses would go unnoticed, so they are needed too.
        if abs(now - self._heard[FUSION]) > _FUSION_SECONDS:
            return (
                "PX4's reports on its estimator have stopped, although its others come (does the "
                "link lose messages?)"
            )
        if not self._fused:
            sender = "the feeder node" if self._limits.send_mocap else "your own program"
            other = "does the link pass them on" if self._ever_fused else "is px4.params loaded"
            question = f"does {sender} send the poses, and {other}?"
            return f"PX4's estimator does not use mocap ({question})"
        return "" if self._valid else "PX4 has no valid estimate of its position"
