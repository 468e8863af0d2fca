"""The task of flying to one place."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...settings.schema import Triple
from ...settings.values import convert
from ..guidance.blockages import NEGLIGIBLE, missed_goal
from ..status import place_text
from .base import Goal, Outlook, Situation, Task

_SAME_HEIGHT = 0.15  # m


class PointTask(Task):
    """Flies to a fixed reference, and rests there."""

    reference: Triple

    def __init__(self, reference: Triple, *, lasts: bool = True) -> None:
        self.reference = reference
        self.lasts = lasts

    def __str__(self) -> str:
        return f"reference {place_text(self.reference)}"

    def warnings(self, outlook: Outlook) -> list[str]:
        """Say so if the drone will rest elsewhere."""
        place = outlook.destination
        missed = missed_goal(outlook.space, self.reference, place) if outlook.space else ""
        if missed:
            return [missed]
        if math.dist(place, self.reference) <= NEGLIGIBLE:
            return []
        calm = np.clip(self.reference, *outlook.model.usable)
        why = "lies outside the usable arena"
        if math.dist(place, calm) > NEGLIGIBLE:
            why = "leaves a failsafe too little room to drift in this wind"
        return [
            f"{place_text(self.reference)} {why}, so the drone will rest at {place_text(place)}"
        ]

    def step(self, situation: Situation) -> Goal:
        """Return the reference."""
        return Goal(self.reference)


def as_reference(value: object) -> Triple:
    """Return a user's value as a reference, or raise ConfigError."""
    # In a config, an empty value unsets the reference. In flight that would be a surprise, so
    # converting the empty list raises the error for it.
    return convert("reference", value) or convert("reference", [])


def height_for_goal(flying_at: float, target: Sequence[float] | None) -> float:
    """Return the height, in m, for a reference from RViz's 2D tool.

    If the drone is near the height of the current reference `target`, that height is kept, so that
    repeated clicks cause no drift.
    """
    return target[2] if target and abs(target[2] - flying_at) < _SAME_HEIGHT else flying_at
