"""Robust Steady-State-Aware MPC (RSSA-MPC) for any stabilisable linear system.

Describe the system as a `Problem`, build a `Controller` from it, and call its `step` once every
period. The symbols are the paper's, and the docstrings of `Problem` and `Design` define them. This
package imports no ROS.
"""

from .enclosure import EnclosureWarning
from .export.library import export_c
from .export.writer import Export
from .offline.build import Design, design
from .offline.gain import narrowest_gain
from .offline.outputs import FixedOutputWarning
from .offline.tube import Tube, invariant_tube
from .online.controller import Controller
from .online.step import Step
from .problem import Problem
from .sets import Polytope, Zonotope
from .study.plots import plot_run, plot_sets
from .study.simulation import Run, simulate

__all__ = [
    "Controller",
    "Design",
    "EnclosureWarning",
    "Export",
    "FixedOutputWarning",
    "Polytope",
    "Problem",
    "Run",
    "Step",
    "Tube",
    "Zonotope",
    "design",
    "export_c",
    "invariant_tube",
    "narrowest_gain",
    "plot_run",
    "plot_sets",
    "simulate",
]
