"""The one value that says what a flight assumes of its drone."""

from __future__ import annotations

from dataclasses import dataclass

from ... import mpc
from ...core.arrays import Array
from ...settings.profiles import Spec, spec_of
from ...settings.schema import Config, Model, Triple
from ...settings.timing import Timing
from .budget import DisturbanceBudget, disturbance_budget
from .command_mapping import input_limits
from .design import design_drone, usable_arena
from .model import AxisModel, axis_models


@dataclass(frozen=True)
class DroneModel:
    """A drone's model, its disturbance bound W, and the design for both.

    Every part of a flight takes these from here, and never from the config.

    Attributes:
        spec: The constraints that the design keeps.
        timing: The period that it is designed for.
        axes: The discrete models of x, y and z.
        input_limits: The limits on u, in rad, rad and m/s.
        budget: The disturbance bound W.
        design: The tube and the tightened constraints.
        usable: The lower and upper corners of the usable arena, in m.
    """

    spec: Spec
    timing: Timing
    axes: list[AxisModel]
    input_limits: Triple
    budget: DisturbanceBudget
    design: mpc.Design
    usable: tuple[Array, Array]

    @property
    def dynamics(self) -> Model:
        """The gain, lag, delay and drag of each axis."""
        return self.spec.model


def drone_model(config: Config, design: mpc.Design | None = None) -> DroneModel:
    """Return the config's model. Without a `design` it computes one, or raises DesignError."""
    design = design or design_drone(config)
    return DroneModel(
        spec=spec_of(config),
        timing=config.timing,
        axes=axis_models(config),
        input_limits=input_limits(config),
        budget=disturbance_budget(config),
        design=design,
        usable=usable_arena(config, design),
    )
