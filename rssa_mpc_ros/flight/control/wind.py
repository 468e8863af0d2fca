"""Figures about the estimate of the wind, which `observer` computes."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...settings.schema import Config

# A weaker push, in m/s^2, may just as well be a trim or an error of the model.
LEAST_WIND = 0.22


def estimate_gains(config: Config) -> Array:
    """Return the share of its error that each axis's estimate removes in one step."""
    return -np.expm1(-config.period / np.array(config.budget.wind_seconds))
