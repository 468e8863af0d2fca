"""Puts a flight's summary into words, for both the terminal and the HTML page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...flight.status import place_text
from ...logs.tracks.track import source_text
from ..text import cell_text, triple_text
from .blame import MPC
from .origin_text import origin_lines
from .path_error import path_text

_COMPARED = (
    *("bag", "origin", "profile", "beta", "disturbance", "min_wall_margin", "performance_index"),
    *("assumptions_held", "steps_outside_w", "infeasible_steps"),
)
_HELD = "the assumptions held: every step was feasible, and w stayed within its bound"
_NEARLY = (
    "the assumptions held as far as can be measured: every step was feasible, and w exceeded β on "
    "{steps_in_tolerance} of {steps} steps, by less than the tolerance"
)
_FAILED = (
    "the assumptions first FAILED at {first_failure_time:.2f} s: {first_failure}. Of {steps} "
    "steps, {steps_outside_w} were outside W and {infeasible_steps} infeasible"
)
_TIMING = (
    "solve {solve_ms_median:.2f} ms median, {solve_ms_max:.2f} ms at most; "
    "period {period:g} s, at longest {longest_period:.3f} s"
)
_CLEARANCE = "{min_clearance:.3f} m at {min_clearance_time:.2f} s, from obstacle {nearest_obstacle}"
_MOCAP = (
    "{rate_hz:.0f} Hz, {unusable} unusable, {repeated} repeated, {jumps} jumps, "
    "longest gap {longest_gap:.3f} s"
)


def verdict_lines(s: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines of the report as (label, text) pairs, for a result of `summarise`."""
    source = source_text(s["pose_topic"], s["body"])
    broken = "; ".join(s["broken_constraints"])
    lines = [
        ("Flight", f"{s['bag']}: {s['duration']:.1f} s on {source}, profile {s['profile']}"),
        *origin_lines(s),
        ("Constraints", f"BROKEN: {broken}" if broken else "kept"),
        ("Wall margin", "{min_wall_margin:.3f} m at {min_wall_margin_time:.2f} s".format(**s)),
    ]
    if s["min_clearance"] is not None:
        lines.append(("Clearance", _CLEARANCE.format(**s)))
    if s["assumptions_held"] is None:
        lines.append(("Guarantee", "cannot be judged: the log holds no controller steps"))
    else:
        lines += _step_lines(s)
    if s["wind"]:
        wind = {key: place_text(push) for key, push in s["wind"].items()}
        lines.append(
            ("Wind", "{mean} m/s² on average, and up to {largest} of {limit}".format(**wind))
        )
    if s["path"]:
        lines.append(("Trajectory", path_text(s["path"])))
    lines.append(("Mocap", _MOCAP.format(**s["mocap"])))
    lines += [
        ("Failsafe" if e["failsafe"] else "Warning", "{time:.2f} s, {mode}: {reason}".format(**e))
        for e in s["events"]
        if e["failsafe"] or e["warning"]
    ]
    return lines + [("Note", warning) for warning in s["warnings"]]


def _step_lines(s: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines that only a log with steps of the MPC has."""
    guarantee = _FAILED
    if s["assumptions_held"]:
        guarantee = _NEARLY if s["steps_in_tolerance"] else _HELD
    if others := beyond_the_guarantee(s):
        guarantee = f"it does not apply while {others} flies. Under the MPC, {guarantee}"
    bound = triple_text(s["w_bound"])
    if s["w_tolerance"]:
        bound += f" + {s['w_tolerance']:g} for noise and rounding"
    timing = _TIMING
    if s["late_steps"]:
        timing += "; {late_steps} of the steps came late (is the computer overloaded?)"
    end = triple_text(s["resting_position"])
    return [
        ("Guarantee", guarantee.format(**s)),
        ("Disturbance", f"up to {triple_text(s['largest_w'])} m/s per step, against {bound}"),
        ("Tracking", f"ended at {end}, performance index {s['performance_index']:.3f}"),
        ("Timing", timing.format(**s)),
    ]


def beyond_the_guarantee(summary: dict[str, Any]) -> str:
    """Name those, other than the MPC, who were flying at a crossing or a contact."""
    flying = dict.fromkeys(stay["flown_by"] for stay in summary["crossings"] + summary["contacts"])
    return " or ".join(who for who in flying if who not in (None, MPC))


def comparison_rows(summaries: Sequence[dict[str, Any]]) -> list[list[str]]:
    """Return the table that compares flights: a header, and a row of text for each flight."""
    columns = {key: [s.get(key) for s in summaries] for key in _COMPARED}
    if any(s["path"] for s in summaries):
        columns["trajectory_rms_error"] = [s["path"] and s["path"]["rms_error"] for s in summaries]
    if any(s["min_clearance"] is not None for s in summaries):
        columns["min_clearance"] = [s["min_clearance"] for s in summaries]
    header = [key.replace("_", " ") for key in columns]
    rows = zip(*columns.values(), strict=True)
    return [
        header,
        *(["-" if value is None else cell_text(value) for value in row] for row in rows),
    ]
