"""Judges whether a flight kept its constraints, and whether the guarantee's assumptions held."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.state import POSITION, VELOCITY
from ...flight.control.command_mapping import input_limits
from ...settings.obstacles import name_of
from ...settings.profiles import spec_of
from ...settings.schema import AXES
from .blame import contacts, crossings, late_steps, overload_at
from .blind import during
from .flight import Flight
from .origin_text import origin_summary
from .path_error import path_figures

_ROUNDING = 1e-6
_LISTED = 5


def summarise(flight: Flight) -> dict[str, Any]:
    """Return a flight's results, ready for JSON. Times are in s from the first pose."""
    poses = flight.poses
    times, places = flight.sightings
    run = flight.on_path
    crossed = crossings(flight)
    touched = contacts(flight)
    broken = _crossings_text(crossed, "a wall was crossed")
    for number in dict.fromkeys(contact["obstacle"] for contact in touched):
        own = [contact for contact in touched if contact["obstacle"] == number]
        broken += _crossings_text(own, f"{name_of(number - 1)} was entered")
    summary = {
        "bag": flight.name,
        **origin_summary(flight.origin),
        "profile": flight.config.profile,
        "pose_topic": poses.topic,
        "body": poses.body,
        "start_time": flight.start,
        "duration": float(poses.time[-1] - flight.start),
        **_least_margin(flight),
        "final_position": places[-1].tolist() if len(places) else None,
        "constraints": None,
        "broken_constraints": broken,
        "has_walls": flight.has_walls,
        "blind_spells": [
            {"time": start - flight.start, "seconds": end - start, "cause": cause}
            for start, end, cause in flight.blind
        ],
        "crossings": crossed,
        "contacts": touched,
        **_least_clearance(flight),
        "steps": len(flight.steps["time"]),
        "has_guarantee": None,
        "assumptions_held": None,
        "first_failure_time": None,
        "first_failure": None,
        "path": run and path_figures(run, times, places, flight.start),
        "wind": _wind(flight),
        "estimated": poses.estimated,
        "resets": [time - flight.start for time in poses.resets],
        "mocap": _mocap_health(flight),
        "events": [event.summary(flight.start) for event in flight.events],
        "cut_short": flight.cut_short,
        "still_recording": flight.still_recording,
        "warnings": flight.warnings,
    }
    if flight.design:
        broken += _broken_limits(flight)
        summary |= _guarantee(flight) | _performance(flight)
    summary["constraints"] = _constraints(flight, broken)
    return summary


def exit_status(summaries: Sequence[dict[str, Any]]) -> int:
    """Return 1 if a flight broke a constraint, or else 3 if a log leaves that open, or else 0."""
    verdicts = {summary["constraints"] for summary in summaries}
    if "broken" in verdicts:
        return 1
    return 3 if "unknown" in verdicts else 0


def _constraints(flight: Flight, broken: Sequence[str]) -> str:
    if broken:
        return "broken"
    if flight.blind:
        return "unknown"
    return "kept" if flight.has_walls else "not judged"


def _least_margin(flight: Flight) -> dict[str, Any]:
    if np.isnan(flight.margin).all():
        return {"min_wall_margin": None, "min_wall_margin_time": None}
    k = int(np.nanargmin(flight.margin))
    return {
        "min_wall_margin": float(flight.margin[k]),
        "min_wall_margin_time": float(flight.poses.time[k] - flight.start),
    }


def _least_clearance(flight: Flight) -> dict[str, Any]:
    """Return the least distance from an obstacle, its time and that obstacle's number from 1."""
    keys = "min_clearance", "min_clearance_time", "nearest_obstacle"
    if flight.clearance is None:
        return dict.fromkeys(keys)
    distance, index = flight.clearance
    k = int(np.nanargmin(distance))
    values = float(distance[k]), float(flight.poses.time[k] - flight.start), int(index[k]) + 1
    return dict(zip(keys, values, strict=True))


def _crossings_text(crossed: list[dict[str, Any]], what: str) -> list[str]:
    """Describe the crossings, in one sentence for each party that was flying at one."""
    texts = []
    for who in dict.fromkeys(crossing["flown_by"] for crossing in crossed):
        theirs = [crossing for crossing in crossed if crossing["flown_by"] == who]
        times = ", ".join(f"{crossing['time']:.2f}" for crossing in theirs[:_LISTED])
        more = f" and {len(theirs) - _LISTED} more times" if len(theirs) > _LISTED else ""
        most = max(crossing["distance"] for crossing in theirs)
        flying = f", while {who} was flying" if who else ""
        texts.append(f"{what} at {times} s{more}, by up to {most:.3f} m{flying}")
    return texts


def _broken_limits(flight: Flight) -> list[str]:
    steps = flight.steps
    unseen = during(flight.blind, steps["time"])
    checks = [
        ("input", steps["u"], input_limits(flight.config)),
        (
            "speed",
            np.where(unseen[:, None], 0, steps["state"][:, VELOCITY]),
            spec_of(flight.config).speed,
        ),
    ]
    broken = []
    for name, values, limits in checks:
        over = np.argwhere(np.abs(values) > np.array(limits) + _ROUNDING)
        if len(over):
            k, axis = over[0]
            when = steps["time"][k] - flight.start
            broken.append(f"the {name} limit on {AXES[axis]} was broken at {when:.2f} s")
    return broken


def _guarantee(flight: Flight) -> dict[str, Any]:
    """Return whether every step was feasible with w inside W, and the first failure if not."""
    steps = flight.steps
    budget = flight.budget
    usage = np.nan_to_num(budget.usage(steps["w"]))
    outside = usage.max(axis=1) > 1
    infeasible = steps["status"][:, 0] == 0
    w = np.nan_to_num(np.abs(steps["w"][:, VELOCITY]))
    w_position = np.nan_to_num(np.abs(budget.position_part(steps["w"])))
    position_left = budget.outside_in_position(steps["w"])
    failed = bool(outside.any() or infeasible.any())
    result: dict[str, Any] = {
        "has_guarantee": flight.has_tube,
        "assumptions_held": not failed if flight.has_tube else None,
        "infeasible_steps": int(infeasible.sum()),
        "steps_outside_w": int(outside.sum()),
        "steps_in_tolerance": int(((w > budget.velocity).any(axis=1) & ~outside).sum()),
        "largest_w": w.max(axis=0).tolist(),
        "w_bound": budget.velocity.tolist(),
        "w_tolerance": budget.tolerance,
        "steps_outside_w_in_position": int(position_left.any(axis=1).sum()),
        "largest_w_position": w_position.max(axis=0).tolist(),
        "w_position_bound": budget.position.tolist(),
    }
    if failed:
        k = int(np.argmax(outside | infeasible))
        axis = int(usage[k].argmax())
        result["first_failure_time"] = float(steps["time"][k] - flight.start)
        evidence = overload_at(flight, k)
        failure = "the QP was infeasible"
        if outside[k]:
            what = "the prediction error w" if evidence else "the disturbance"
            by_velocity = w[k, axis] / (budget.velocity[axis] + budget.tolerance)
            part = " in position" if position_left[k, axis] and by_velocity < usage[k, axis] else ""
            share = 100 * usage[k, axis]
            failure = f"{what} on {AXES[axis]} left W{part} ({share:.0f} % of the bound)"
        if evidence:
            failure = f"the computer was overloaded ({evidence}), and {failure}"
        result["first_failure"] = failure
    return result


def _performance(flight: Flight) -> dict[str, Any]:
    steps = flight.steps
    error = steps["state"].copy()
    error[:, POSITION] -= steps["reference"]
    solve_ms = 1e3 * steps["status"][:, 1]
    # w is NaN after a hover or between two flights, and such a gap is not a period.
    gaps = np.diff(steps["time"])[np.isfinite(steps["w"][1:, 0])]
    return {
        "period": flight.config.period,
        "beta": flight.config.beta,
        "disturbance": flight.config.disturbance,
        "performance_index": float((error**2).sum() / max(len(error) - 1, 1)),
        "resting_position": steps["state"][-10:, POSITION].mean(axis=0).tolist(),
        "solve_ms_median": float(np.median(solve_ms)),
        "solve_ms_max": float(solve_ms.max()),
        "late_steps": int(np.count_nonzero(late_steps(flight))),
        "longest_period": float(gaps.max(initial=0.0)),
    }


def _wind(flight: Flight) -> dict[str, Any] | None:
    """Return the mean and the largest estimated push on each axis, and the limit, in m/s^2."""
    if not flight.estimates_wind:
        return None
    wind = flight.steps["wind"]
    return {
        "mean": np.nanmean(wind, axis=0).tolist(),
        "largest": np.nanmax(np.abs(wind), axis=0).tolist(),
        "limit": flight.budget.wind_allowance.tolist(),
    }


def _mocap_health(flight: Flight) -> dict[str, Any]:
    poses = flight.poses
    moves = np.linalg.norm(np.diff(poses.position, axis=0), axis=1)
    # The poses may end before the flight does.
    end = max([poses.time[-1], *(spell.end for spell in flight.blind)])
    gaps = np.diff(poses.time[~poses.repeated], append=end)
    return {
        "frames": len(poses.raw),
        "rate_hz": (len(poses.time) - 1) / max(float(np.ptp(poses.time)), 1e-9),
        "unusable": len(poses.raw) - len(poses.time),
        "repeated": int(poses.repeated.sum()),
        "outliers": flight.outliers,
        "jumps": int((moves > flight.config.supervisor.jump_distance).sum()),
        "longest_gap": float(gaps.max()),
    }
