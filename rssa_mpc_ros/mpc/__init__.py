"""Robust Steady-State-Aware MPC for any stabilisable linear system. `Problem` names the symbols."""

from .controller import Controller, Step
from .enclosure import EnclosureWarning
from .offline import Design, design
from .problem import Problem
from .sets import Polytope, Zonotope
from .tube import Tube, invariant_tube

__all__ = [
    "Controller",
    "Design",
    "EnclosureWarning",
    "Polytope",
    "Problem",
    "Step",
    "Tube",
    "Zonotope",
    "design",
    "invariant_tube",
]
