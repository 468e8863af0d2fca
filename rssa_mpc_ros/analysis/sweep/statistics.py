"""The statistics of a sweep, as numbers and as text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_LISTED_SEEDS = 10
_COUNTS = {
    "crossings": "crossed a wall",
    "failsafes": "had a failsafe",
    "infeasible_flights": "had an infeasible step",
    "not_landed": "fell, or did not land",
    "kept_guarantee": "kept the guarantee",
}
_SPREADS = {
    "wall_margin": "least distance from a wall",
    "final_wall_margin": "distance from a wall at the end",
    "clearance": "least distance from an obstacle",
    "rms_error": "RMS error along the trajectory",
    "max_error": "largest error along the trajectory",
}


def statistics(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the statistics that `rssa-mpc simulate --flights N --json` prints.

    Args:
        results: The flights, as `sweep` returns them.

    Returns:
        The numbers of flights with a crossing, a contact, a failsafe or an infeasible step, the
        share of steps with w outside W, and the median, least and largest of the margins and
        tracking errors in m. The entry "went_wrong" lists each bad flight's seed and problems.
    """
    calm = [result for result in results if not _failsafe(result)]
    paths = [result["path"] for result in calm if result["path"]]
    steps = sum(result["steps"] for result in results)
    return {
        "flights": len(results),
        "crossings": sum(result["min_wall_margin_overall"] < 0 for result in results),
        "contacts": sum(_depth(result) > 0 for result in results),
        "failsafes": len(results) - len(calm),
        "infeasible_flights": sum(result["infeasible_steps"] > 0 for result in results),
        "not_landed": sum(result["fell"] or not result["landed"] for result in results),
        "kept_guarantee": sum(
            bool(result["steps"]) and not result["infeasible_steps"] + result["steps_outside_w"]
            for result in results
        ),
        "steps": steps,
        "share_outside_w": sum(result["steps_outside_w"] for result in results) / max(steps, 1),
        "wall_margin": _spread(result["min_wall_margin_overall"] for result in results),
        "final_wall_margin": _spread(result["final_wall_margin"] for result in calm),
        "clearance": _spread(result["min_clearance"] for result in results),
        "rms_error": _spread(path["rms_error"] for path in paths),
        "max_error": _spread(path["max_error"] for path in paths),
        "went_wrong": [
            {"seed": result["seed"], "problems": problems}
            for result in results
            if (problems := _problems(result))
        ],
    }


def statistics_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the result of `statistics` as (label, text) pairs for a table."""
    rows = [(label, f"{found[key]} of {found['flights']}") for key, label in _COUNTS.items()]
    if found["clearance"]:
        rows.insert(1, ("touched an obstacle", f"{found['contacts']} of {found['flights']}"))
    rows.append(("steps with w outside W", f"{100 * found['share_outside_w']:.3f} %"))
    spread = "{median:.3f} m in the median, from {min:.3f} to {max:.3f} m"
    rows += [(label, spread.format(**found[key])) for key, label in _SPREADS.items() if found[key]]
    wrong = found["went_wrong"]
    rows += [(f"seed {one['seed']}", "; ".join(one["problems"])) for one in wrong[:_LISTED_SEEDS]]
    if len(wrong) > _LISTED_SEEDS:
        rows.append(("other seeds", f"{len(wrong) - _LISTED_SEEDS} more, which --json lists"))
    return rows


def _failsafe(result: dict[str, Any]) -> str:
    """Return the reason of the first failsafe, unless that only answered the flight's ending."""
    end = result["ending"]["time"] if result["ending"] else math.inf
    return next((e["reason"] for e in result["events"] if e["failsafe"] and e["time"] < end), "")


def _depth(result: dict[str, Any]) -> float:
    """Return how far the drone got into an obstacle, in m. It is positive only after a contact."""
    return -float(result["min_clearance"] or 0.0)


def _problems(result: dict[str, Any]) -> list[str]:
    problems = []
    if (margin := result["min_wall_margin_overall"]) < 0:
        problems.append(f"crossed a wall by {-margin:.3f} m")
    if _depth(result) > 0:
        problems.append(f"touched an obstacle by {_depth(result):.3f} m")
    if reason := _failsafe(result):
        problems.append(reason)
    if count := result["infeasible_steps"]:
        problems.append(f"{count} of {result['steps']} steps were infeasible")
    if result["fell"] or not result["landed"]:
        problems.append("the drone fell" if result["fell"] else "the drone did not land")
    if problems and result["ending"]:
        problems.append("{way} at {time:.2f} s".format(**result["ending"]))
    return problems


def _spread(values: Iterable[float | None]) -> dict[str, float] | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    return {"median": float(np.median(known)), "min": min(known), "max": max(known)}
