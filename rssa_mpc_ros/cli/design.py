"""`rssa-mpc design`: prints what the controller of a config can guarantee, without flying."""

from __future__ import annotations

import argparse
import math
import textwrap
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.state import MEASURED, POSITION, VELOCITY
from ..flight.control.budget import input_warnings
from ..flight.control.command_mapping import input_limits
from ..flight.control.controller import DroneController
from ..flight.control.design import resting_box
from ..flight.control.margins import instabilities, worst_radii
from ..flight.guidance.blockages import blocked_path, room_warnings
from ..flight.guidance.path_governor import path_limits
from ..flight.guidance.path_warnings import path_warnings
from ..flight.guidance.trajectory_setup import configured_path, path_reading
from ..flight.safety.starts import arena_warnings
from ..settings.yaml_file import dump_config
from ..sim.forecast import forecast
from .options import add_config, config_from, print_json, print_table

_FORECAST = (
    "\nThe trajectory ({name}) takes {seconds:.1f} s. The model itself, undisturbed, follows it to "
    "{rms_error:.3f} m RMS,\nand misses it by {max_error:.3f} m at most, {max_error_time:.1f} s "
    "into the trajectory."
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc design` to its parser."""
    add_config(parser)
    parser.add_argument(
        "--dump",
        action="store_true",
        help="print the whole config as YAML, with each setting's description, instead of the "
        "design",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the design and its warnings, or with --dump the config, and return 0."""
    config = config_from(arguments)
    if arguments.dump:
        print(dump_config(config), end="")
        return 0
    path = configured_path(config)
    started = time.perf_counter()
    controller = DroneController(config)
    seconds = time.perf_counter() - started
    found = _summary(controller)
    space = controller.space
    if path:
        warnings = path_warnings(config, controller.model, path)
        if space:
            warnings += blocked_path(space, path, path.position[0].tolist())
        found["path"] = {"name": path.name, "reading": path.reading, "warnings": warnings}
        found["path"] |= forecast(controller, path)._asdict()
    if arguments.json:
        print_json(found)
        return 0
    print(
        f"{config.profile}: β = {config.beta:g}, N = {config.horizon} at {config.period:g} s; a QP "
        f"of {found['variables']} variables and {found['constraints']} rows, "
        f"built in {seconds:.2f} s\n"
    )
    rows = {
        **{f"W: {name} (m/s per step)": part for name, part in found["budget"].items()},
        "W: velocity in all (m/s per step)": found["w_velocity"],
        "W: position besides (m per step)": found["w_position"],
        "tube: position (m)": found["tube_state"][POSITION],
        "tube: velocity (m/s)": found["tube_state"][VELOCITY],
        "input limit (rad, rad, m/s)": found["input_limit"],
        "  for the wind": found["input_for_wind"],
        "  for trim and rounding": controller.budget.reserved - controller.budget.wind,
        "  for the tube": found["tube_input"],
        "  left for the plan": found["input_left"],
        "  for a trajectory, with half the tube's": found["input_for_paths"],
        "a trajectory's acceleration (m/s²)": found["path_acceleration"],
        "a trajectory's speed (m/s)": found["path_speed"],
        "wind that it can take (m/s²)": found["wind"],
        "usable arena: from (m)": found["usable_min"],
        "usable arena: to (m)": found["usable_max"],
        **({"clearance from obstacles (m)": found["clearance"]} if space else {}),
        "worst spectral radius over the margins": found["worst_radius"],
    }
    shown = (
        [name, *("no wall" if v is None else v for v in values)] for name, values in rows.items()
    )
    print_table([["", "x", "y", "z"], *shown])
    warnings = [*instabilities(config, controller.design.K), *found["warnings"]]
    if path:
        if path.reading:
            print(f"\n{textwrap.fill(path_reading(path), 100)}")
        caveat = " That is without the obstacles." if space else ""
        print(_FORECAST.format(**found["path"]) + caveat)
        warnings += found["path"]["warnings"]
    for warning in warnings:
        print(f"\nWarning: {warning}.")
    if config.controller != "rssa":
        print(f"\nThis is the baseline '{config.controller}': the paper's guarantee is not for it.")
        return 0
    print(
        "\nIf the first step is feasible and w stays in W, every step is feasible, the walls and "
        "input limits\nhold at every step, and the drone settles within the tube of the usable "
        "point nearest the reference."
    )
    if space:
        print("The drone also stays out of the obstacles, and settles only where it can get to.")
    return 0


def _summary(controller: DroneController) -> dict[str, Any]:
    """Return the numbers of a design as --json prints them. None stands for a missing wall."""
    config = controller.config
    design = controller.design
    budget = controller.budget
    space = controller.space
    limit = np.array(input_limits(config))
    lower, upper = resting_box(design)
    for_paths = path_limits(controller.model)
    return {
        "profile": config.profile,
        "beta": config.beta,
        "horizon": config.horizon,
        "period": config.period,
        "variables": len(controller.mpc.qp.H),
        "constraints": len(controller.mpc.qp.A),
        "budget": {name: part.tolist() for name, part in budget.parts.items()},
        "w_velocity": budget.velocity.tolist(),
        "w_position": budget.position.tolist(),
        "tube_state": design.tube_state[MEASURED].tolist(),
        "tube_input": design.tube_input.tolist(),
        "input_limit": limit.tolist(),
        "input_reserved": budget.reserved.tolist(),
        "input_for_wind": budget.wind.tolist(),
        "wind": budget.wind_allowance.tolist(),
        "warnings": input_warnings(config)
        + arena_warnings(config)
        + (room_warnings(space, config) if space else []),
        "clearance": space.footprint.clearance.tolist() if space else None,
        "input_left": (limit - budget.reserved - design.tube_input).tolist(),
        "input_for_paths": for_paths.input.tolist(),
        "path_acceleration": (for_paths.input * budget.gain).tolist(),
        "path_speed": for_paths.sustained.tolist(),
        "usable_min": _finite(lower),
        "usable_max": _finite(upper),
        "tube_gain": design.K.tolist(),
        "worst_radius": worst_radii(config, design.K),
    }


def _finite(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]
