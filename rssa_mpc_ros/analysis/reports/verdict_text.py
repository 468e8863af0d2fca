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
    *("bag", "origin", "profile", "beta", "disturbance", "constraints", "min_wall_margin"),
    *("performance_index", "assumptions_held", "steps_outside_w", "infeasible_steps"),
)
_LISTED = 3
_IN_A_TABLE: dict[Any, str] = {"broken": "BROKEN", "unknown": "CANNOT BE JUDGED"}
_NO_ARENA = "the log names no arena. Give yours with --config, or --set arena.min= and arena.max="
_NO_TUBE = (
    "none, because this baseline has no tube. Of {steps} steps, {steps_outside_w} were outside W "
    "and {infeasible_steps} infeasible"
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
_MARGIN = "{min_wall_margin:.3f} m at {min_wall_margin_time:.2f} s"
_CLEARANCE = "{min_clearance:.3f} m at {min_clearance_time:.2f} s, from obstacle {nearest_obstacle}"
_MOCAP = (
    "{rate_hz:.0f} Hz, {unusable} unusable, {repeated} repeated, {jumps} jumps, "
    "longest gap {longest_gap:.3f} s"
)


def verdict_lines(s: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines of the report as (label, text) pairs, for a result of `summarise`."""
    source = source_text(s["pose_topic"], s["body"])
    profile = f", profile {s['profile']}" if s["has_walls"] else ""
    lines = [
        ("Flight", f"{s['bag']}: {s['duration']:.1f} s on {source}{profile}"),
        *origin_lines(s),
        ("Constraints", _constraints_text(s)),
    ]
    scope = ", as far as the poses show" if s["blind_spells"] else ""
    if s["min_wall_margin"] is not None:
        lines.append(("Wall margin", _MARGIN.format(**s) + scope))
    if s["min_clearance"] is not None:
        lines.append(("Clearance", _CLEARANCE.format(**s) + scope))
    if s["has_guarantee"] is None:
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
    poses = _MOCAP.format(**s["mocap"])
    if outliers := s["mocap"]["outliers"]:
        poses += f"; {outliers} outliers are left out"
    lines.append(("Estimate" if s["estimated"] else "Mocap", poses))
    lines += [
        ("Failsafe" if e["failsafe"] else "Warning", "{time:.2f} s, {mode}: {reason}".format(**e))
        for e in s["events"]
        if e["failsafe"] or e["warning"]
    ]
    return lines + [("Note", warning) for warning in s["warnings"]]


def _constraints_text(s: dict[str, Any]) -> str:
    parts = []
    if s["broken_constraints"]:
        parts.append(f"BROKEN{_by_the_estimate(s)}: {'; '.join(s['broken_constraints'])}")
    if s["blind_spells"]:
        parts.append(f"CANNOT BE JUDGED {_blind_text(s)}")
    if not s["has_walls"]:
        parts.append(f"{'the walls are ' if parts else ''}not judged: {_NO_ARENA}")
    return "; ".join(parts) or f"kept{_by_the_estimate(s)}"


def _by_the_estimate(s: dict[str, Any]) -> str:
    """Say so if the verdict rests on the drone's own estimate, and when that was reset."""
    if not s["estimated"]:
        return ""
    resets = _some([f"{time:.2f} s" for time in s["resets"]], ", ")
    return " by the drone's own estimate" + (f" (reset at {resets})" if resets else "")


def _blind_text(s: dict[str, Any]) -> str:
    """Say from when until when the log does not show where the drone was, and why."""
    texts = []
    for spell in s["blind_spells"]:
        end = spell["time"] + spell["seconds"]
        until = f"to {end:.2f} s" if end < s["duration"] - 1e-3 else "s on"
        when = f"from {max(spell['time'], 0):.2f} {until}"
        if end <= 0:
            when = f"in the {spell['seconds']:.2f} s before the first pose"
        texts.append(f"{when}, because {spell['cause']}")
    return _some(texts, "; ")


def _some(texts: Sequence[str], separator: str) -> str:
    more = [f"and {len(texts) - _LISTED} more"] if len(texts) > _LISTED else []
    return separator.join([*texts[:_LISTED], *more])


def _failsafes(s: dict[str, Any]) -> list[dict[str, Any]]:
    return [event for event in s["events"] if event["failsafe"]]


def banner(s: dict[str, Any]) -> tuple[str, list[str]]:
    """Return the style and the paragraphs of the verdict at the top of a flight's report."""
    said = []
    if s["still_recording"]:
        said.append("The bag is still being recorded, so this report covers the flight so far.")
    if s["broken_constraints"]:
        said.append(f"A constraint was broken{_by_the_estimate(s)}.")
        if others := _beyond_the_guarantee(s):
            what = "That happened" if s["contacts"] else "A wall was crossed"
            said[-1] += f" {what} while {others} was flying, which no guarantee covers."
    if s["blind_spells"]:
        said.append(f"The constraints cannot be judged {_blind_text(s)}.")
    if not s["has_walls"]:
        said.append("The log names no arena, so it is not judged against any walls.")
    if s["constraints"] == "kept":
        said.append(_kept_text(s))
    failsafes = _failsafes(s)
    said += ["Failsafe at {time:.2f} s ({mode}): {reason}".format(**e) for e in failsafes[:_LISTED]]
    if len(failsafes) > _LISTED:
        said.append(f"The events below list all {len(failsafes)} failsafes.")
    if s["broken_constraints"]:
        return "bad", said
    clean = s["constraints"] == "kept" and s["assumptions_held"] and not failsafes
    return "good" if clean else "unknown", said


def _kept_text(s: dict[str, Any]) -> str:
    if s["has_guarantee"] is None:
        crossed = f"No wall was crossed{_by_the_estimate(s)}."
        return f"{crossed} The guarantee cannot be judged from this log."
    if not s["has_guarantee"]:
        return "The constraints were kept, but this baseline has no tube, and so no guarantee."
    if not s["assumptions_held"]:
        return "The constraints were kept, but outside the guarantee's assumptions."
    text = "The constraints were kept, and the assumptions of the guarantee held"
    if s["steps_in_tolerance"]:
        text += " within the measurement tolerance"
    return text + (" while the MPC flew." if _failsafes(s) else ".")


def _step_lines(s: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines that only a log with steps of the MPC has."""
    guarantee = _FAILED
    if s["assumptions_held"]:
        guarantee = _NEARLY if s["steps_in_tolerance"] else _HELD
    if not s["has_guarantee"]:
        guarantee = _NO_TUBE
    elif others := _beyond_the_guarantee(s):
        guarantee = f"it does not apply while {others} flies. Under the MPC, {guarantee}"
    elif s["assumptions_held"] and (s["blind_spells"] or _failsafes(s)):
        guarantee = (
            f"it applies only while the MPC flies on new poses. During its steps, {guarantee}"
        )
    bound = triple_text(s["w_bound"])
    if s["w_tolerance"]:
        bound += f" + {s['w_tolerance']:g} for noise and rounding"
    disturbance = f"up to {triple_text(s['largest_w'])} m/s per step, against {bound}"
    if s["steps_outside_w_in_position"]:
        largest, allowed = (
            "({:.1f}, {:.1f}, {:.1f})".format(*(1000 * metres for metres in s[key]))
            for key in ("largest_w_position", "w_position_bound")
        )
        disturbance += f"; in position up to {largest} mm, against {allowed}"
    timing = _TIMING
    if s["late_steps"]:
        timing += "; {late_steps} of the steps came late (is the computer overloaded?)"
    end = triple_text(s["resting_position"])
    return [
        ("Guarantee", guarantee.format(**s)),
        ("Disturbance", disturbance),
        ("Tracking", f"ended at {end}, performance index {s['performance_index']:.3f}"),
        ("Timing", timing.format(**s)),
    ]


def _beyond_the_guarantee(summary: dict[str, Any]) -> str:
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
    columns["constraints"] = [_IN_A_TABLE.get(word, word) for word in columns["constraints"]]
    columns["first_failsafe"] = [_first_failsafe(s) for s in summaries]
    header = [key.replace("_", " ") for key in columns]
    rows = zip(*columns.values(), strict=True)
    return [
        header,
        *(["-" if value is None else cell_text(value) for value in row] for row in rows),
    ]


def _first_failsafe(s: dict[str, Any]) -> str | None:
    if failsafes := _failsafes(s):
        return "{time:.2f} s: {reason}".format(**failsafes[0])
    return "none" if s["events"] else None
