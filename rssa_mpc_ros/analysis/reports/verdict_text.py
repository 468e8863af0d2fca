"""Puts a flight's summary into words, for both the terminal and the HTML page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...logs.tracks.track import source_text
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
    if s.get("min_clearance") is not None:
        lines.append(("Clearance", _CLEARANCE.format(**s)))
    if s["assumptions_held"] is None:
        lines.append(("Guarantee", "cannot be judged: the log holds no controller steps"))
    else:
        bound = _triple(s["w_bound"])
        if s["w_tolerance"]:
            bound += f" + {s['w_tolerance']:g} for noise and rounding"
        end, index = _triple(s["resting_position"]), s["performance_index"]
        held = _NEARLY if s["steps_in_tolerance"] else _HELD
        guarantee, timing = (held if s["assumptions_held"] else _FAILED), _TIMING
        if others := beyond_the_guarantee(s):
            guarantee = f"it does not apply while {others} flies. Under the MPC, {guarantee}"
        if s.get("late_steps"):
            timing += "; {late_steps} of the steps came late (is the computer overloaded?)"
        lines += [
            ("Guarantee", guarantee.format(**s)),
            ("Disturbance", f"up to {_triple(s['largest_w'])} m/s per step, against {bound}"),
            ("Tracking", f"ended at {end}, performance index {index:.3f}"),
            ("Timing", timing.format(**s)),
        ]
    if wind := s.get("wind"):
        mean, largest, limit = (
            "({:.2f}, {:.2f}, {:.2f})".format(*(round(value, 2) + 0.0 for value in wind[key]))
            for key in ("mean", "largest", "limit")
        )
        lines.append(("Wind", f"{mean} m/s² on average, and up to {largest} of {limit}"))
    if s.get("path"):
        lines.append(("Trajectory", path_text(s["path"])))
    lines.append(("Mocap", _MOCAP.format(**s["mocap"])))
    lines += [
        ("Failsafe" if e["failsafe"] else "Warning", "{time:.2f} s, {mode}: {reason}".format(**e))
        for e in s["events"]
        if e["failsafe"] or e.get("warning")
    ]
    return lines + [("Note", warning) for warning in s["warnings"]]


def beyond_the_guarantee(summary: dict[str, Any]) -> str:
    """Name those, other than the MPC, who were flying at a crossing or a contact."""
    stays = *summary.get("crossings", ()), *summary.get("contacts", ())
    flying = dict.fromkeys(stay["flown_by"] for stay in stays)
    return " or ".join(who for who in flying if who not in (None, MPC))


def comparison_rows(summaries: Sequence[dict[str, Any]]) -> list[list[str]]:
    """Return the table that compares flights: a header, and a row of text for each flight."""

    def shown(value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)

    rows = [{key: summary.get(key) for key in _COMPARED} for summary in summaries]
    if any(summary.get("path") for summary in summaries):
        for row, summary in zip(rows, summaries, strict=True):
            row["trajectory_rms_error"] = (summary.get("path") or {}).get("rms_error")
    if any(summary.get("min_clearance") is not None for summary in summaries):
        for row, summary in zip(rows, summaries, strict=True):
            row["min_clearance"] = summary.get("min_clearance")
    header = [key.replace("_", " ") for key in (rows[0] if rows else _COMPARED)]
    return [header, *(list(map(shown, row.values())) for row in rows)]


def _triple(values: list[float]) -> str:
    return "({:.3f}, {:.3f}, {:.3f})".format(*values)
