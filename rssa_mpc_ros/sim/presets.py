"""Released names of `sim.body` and `vehicles.bebop.presets`."""

from ..vehicles.bebop.presets import PRESETS, airframe, family_member
from .body import Airframe, Pair

__all__ = ["PRESETS", "Airframe", "Pair", "airframe", "family_member"]
