"""Turns the fitted axes into a config that is ready to fly, and into a summary and a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...flight.control.budget import disturbance_budget
from ...load import load_config
from ...settings.profiles import PAPER_MODEL, spec_of
from ...settings.schema import AXES, Config
from ...settings.timing import PAPER_PERIOD
from ...settings.values import SETTINGS, flatten
from ..plotting import grid, legend, limits
from .fit import AxisFit, dynamics_of
from .series import STEP

# The prefixes of the settings that describe the lab's set-up.
_LAB = (
    "mocap_type",
    "mocap_topic",
    "body",
    "up_axis",
    "frame_id",
    "driver",
    "max_",
    "arena.ground",
    "period",
)
# The settings that belong to one experiment, and are reset in a proposed config.
_EXPERIMENT = (
    "reference",
    "waypoints",
    "land_after_waypoints",
    "disturbance",
    "use_sim_time",
    "trajectory",
    "reference_yaw",
)
# This is added to the position bound, in m. The controller sees the noise of two position samples
# in each w, but smoothing hides that noise from the fit.
_POSITION_NOISE = 0.0005
# The default gain and delay margins cover every Bebop. If a fit's error is under _GOOD_FIT times
# that of the paper's model, the drone is known well enough for these smaller margins.
_GOOD_FIT = 0.6
_KNOWN_MARGINS = {"tube_gain.gain_margin": 1.3, "tube_gain.delay_margin": 0.04}
_SHOWN_SECONDS = 20.0


def base_config(flown: Config | None) -> Config:
    """Return the config to put a model into: the flown one, without its experiment's settings.

    If the flown profile has a fixed model, only the lab's set-up is kept, on top of `bebop2`. That
    includes the arena, if the lab set one. If the log has no config, the result is `bebop2`.
    """
    if flown is None:
        return load_config("bebop2")
    if spec_of(flown).model is flown.model:
        changes = {key: SETTINGS[key].default for key in (*_EXPERIMENT, "tilt_mapping")}
        if flown.budget.wind and not any(flown.budget.wind):
            # That is how the bags of releases without a wind estimate are read.
            changes |= {"budget.wind": None, "limits.input": flown.limits.input}
        return load_config(flown, changes)
    lab = {key: value for key, value in flatten(flown).items() if key.startswith(_LAB)}
    # The profile's own arena says nothing about the room, and it is larger than that of `bebop2`.
    usual = load_config(flown.profile).arena
    if (flown.arena.min, flown.arena.max) != (usual.min, usual.max):
        lab |= {"arena.min": flown.arena.min, "arena.max": flown.arena.max}
    return load_config("bebop2", lab)


def proposed_config(base: Config, fits: Mapping[int, AxisFit]) -> Config:
    """Return `base` with the fitted axes' model and budget. The other axes keep theirs."""
    settings = flatten(base)
    changes: dict[str, list[float]] = {}
    for axis, fit in fits.items():
        found = {f"model.{name}": value for name, value in fit.model._asdict().items()}
        found["budget.model_error"] = fit.model_error
        found["budget.position_error"] = fit.position_error + _POSITION_NOISE
        # The wind estimate cancels an offset without widening the tube, as far as it reaches.
        offset = 1.2 * abs(fit.trim) - disturbance_budget(base).wind[axis]
        found["budget.trim"] = max(base.budget.trim[axis], float(offset))
        good = fit.error < _GOOD_FIT * fit.paper_error
        for key, margin in _KNOWN_MARGINS.items():
            found[key] = min(settings[key][axis], margin) if good else settings[key][axis]
        for key, value in found.items():
            changes.setdefault(key, list(settings[key]))[axis] = round(value, 4)
    return load_config(base, changes)


def fit_summary(fit: AxisFit) -> dict[str, Any]:
    """Return the parameters, errors and bounds of a fit, ready for JSON."""
    return {
        **fit.model._asdict(),
        "uncertainty": fit.uncertainty,
        "trim": fit.trim,
        "held_out_error": fit.error,
        "paper_error": fit.paper_error,
        "error_ratio": fit.error / fit.paper_error,
        "default_error_ratio": fit.default_ratio,
        "model_error": fit.model_error,
        "position_error": fit.position_error,
        "coverage": fit.coverage,
        "whole_coverage": fit.whole_coverage,
        "worst_error": fit.worst_error,
        "logs": [series.name for series in fit.series],
    }


def coverage_notes(name: str, fit: AxisFit, asked: float) -> list[str]:
    """Return warnings about the bound on the axis `name`, given the coverage `asked` for.

    One says that rare episodes decide its size, and one that it falls short on held-out data.
    """
    notes = []
    if fit.model_error > 2 * fit.usual_error:
        notes.append(
            f"{name}: rare episodes set the model error; without them it would be "
            f"{fit.usual_error:.3f} m/s (a lower --coverage leaves them out)"
        )
    if 1 - fit.coverage > 2 * (1 - asked):
        notes.append(
            f"{name}: on held-out data the bound reached {fit.coverage:.1%}, not {asked:.1%}: the "
            "errors differ between parts of the log, so another flight may need more"
        )
    return notes


def fit_figure(fits: Mapping[int, AxisFit]) -> Figure:
    """Plot each axis's held-out predictions and errors, for the fit and for the paper's model."""
    figure, axes = grid(len(fits), 2, "Prediction 0.2 s ahead, on data that was not fitted")
    for (left, right), (axis, fit) in zip(axes, fits.items(), strict=True):
        series = fit.series[0]
        shown = np.flatnonzero(series.held_out)[: round(_SHOWN_SECONDS / STEP)]
        time = (shown - shown[0]) * STEP
        change = (np.roll(series.velocity, -round(PAPER_PERIOD / STEP)) - series.velocity)[shown]
        left.plot(time, change, color="0.6", linewidth=3, label="measured")
        paper = dynamics_of(PAPER_MODEL, axis)
        for label, model, colour in ("paper's model", paper, "C1"), ("identified", fit.model, "C0"):
            error = series.errors(model)[0][shown]
            left.plot(time, change - error, colour, linewidth=1, label=label)
            right.plot(time, error, colour, linewidth=1)
        limits(right, [-fit.model_error, fit.model_error], "proposed bound")
        left.set(xlabel="time (s)", ylabel=f"change in $v_{AXES[axis]}$ (m/s)")
        right.set(xlabel="time (s)", ylabel=f"error in $v_{AXES[axis]}$ (m/s)")
    legend(figure)
    return figure
