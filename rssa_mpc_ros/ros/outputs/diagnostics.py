"""The once-a-second summary on /diagnostics."""

from __future__ import annotations

from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from ...core.state import VELOCITY
from ...flight.loop import FlightLoop
from ...flight.modes import Mode
from ...flight.mpc_flight import Solve
from ...settings.schema import AXES

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Diagnostics:
    """Summarizes the mode, mocap, the solver, the disturbance and the driver, one status each.

    Args:
        node_name: The name that each status begins with.
        loop: The flight loop to report on.
    """

    def __init__(self, node_name: str, loop: FlightLoop) -> None:
        self._name = node_name
        self._loop = loop
        self._solves: list[Solve] = []
        self._totals: Counter[str] = Counter()

    def add(self, solve: Solve) -> None:
        """Count a step of the MPC towards the next report and towards the totals."""
        self._solves.append(solve)
        self._totals["steps"] += 1
        self._totals["infeasible"] += not solve.step.feasible
        self._totals["fallback"] += solve.step.fallback
        self._totals["outside"] += solve.outside

    def report(self, now: float) -> list[DiagnosticStatus]:
        """Return the statuses for the steps since the last report."""
        solves, self._solves = self._solves, []
        parts = self._mode(), self._mocap(now), self._solver(solves), self._disturbance(solves)
        return [*parts, self._driver(now)]

    def _status(self, part: str, level: Any, text: str, values: dict[str, object]) -> Any:
        pairs = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        name = f"{self._name}: {part}"
        return DiagnosticStatus(
            level=level, name=name, hardware_id=self._name, message=text, values=pairs
        )

    def _mode(self) -> Any:
        event = self._loop.supervisor.event
        values: dict[str, object] = {"mode": event.mode.value, "reason": event.reason}
        if progress := self._loop.targets.task.progress:
            values |= {"path": progress.path.name, "path_stage": progress.stage}
            values |= {"path_time_s": progress.time, "path_length_s": progress.path.seconds}
        text = f"{event.mode.value}: {event.reason}"
        return self._status("mode", ERROR if event.failsafe else OK, text, values)

    def _mocap(self, now: float) -> Any:
        tracker = self._loop.tracker
        problem = tracker.problem(now)
        values: dict[str, object] = {"age_s": tracker.age(now)}
        values |= {f"frames_{kind}": count for kind, count in tracker.counts.items()}
        return self._status("mocap", ERROR if problem else OK, problem or "healthy", values)

    def _driver(self, now: float) -> Any:
        driver = self._loop.driver
        values = driver.facts()
        reasons = "; ".join(driver.start_problems(now, takeoff=self._loop.mode is Mode.IDLE))
        return self._status("driver", WARN if reasons else OK, reasons or "no fault known", values)

    def _solver(self, solves: list[Solve]) -> Any:
        values: dict[str, object] = {
            "solve_time_ms": 1e3 * max((solve.seconds for solve in solves), default=0.0),
            "steps": self._totals["steps"],
            "infeasible_steps": self._totals["infeasible"],
            "fallback_steps": self._totals["fallback"],
        }
        if not all(solve.step.feasible for solve in solves):
            return self._status("solver", WARN, "infeasible: flying the recovery input", values)
        if any(solve.step.fallback for solve in solves):
            text = "the solver failed or was late: flying the last plan"
            return self._status("solver", WARN, text, values)
        return self._status("solver", OK, "feasible" if solves else "idle", values)

    def _disturbance(self, solves: list[Solve]) -> Any:
        seen = [
            (s.usage, s.disturbance)
            for s in solves
            if s.usage is not None and s.disturbance is not None
        ]
        share = max((float(usage.max()) for usage, _ in seen), default=0.0)
        values: dict[str, object] = {
            "share_of_bound": share,
            "steps_outside": self._totals["outside"],
        }
        for i, axis in enumerate(AXES):
            values[f"w_{axis}"] = max((abs(float(w[VELOCITY][i])) for _, w in seen), default=0.0)
            values[f"bound_{axis}"] = float(self._loop.controller.budget.velocity[i])
            values[f"trim_{axis}"] = float(self._loop.controller.trim[i])
            values[f"wind_{axis}"] = float(self._loop.controller.wind[i])
        text = f"{'outside' if share > 1 else 'inside'} W: {100 * share:.0f} % of the bound"
        level = WARN if share > 1 else OK
        return self._status("disturbance", level, text if seen else "idle", values)
