"""How much of the input limit a config sets aside to lean against the wind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .profiles import profile_of, spec_of
from .schema import Config, Triple

# Without the setting `budget.wind`, the wind gets at most this input, in rad, rad and m/s.
USUAL_WIND_INPUT = (0.1, 0.1, 0.2)


def wind_input(config: Config, limits: Sequence[float]) -> Triple:
    """Return the part of these input limits that is kept for the wind, in rad, rad and m/s.

    An axis for which `budget.wind` gives a value gets the input that cancels that wind, even if the
    limits cannot afford it. Any other axis only gets input that a gentle flight does not need.
    """
    budget = spec_of(config).budget
    if budget is None:
        return 0.0, 0.0, 0.0
    calm_input = profile_of(config).calm_input
    shares = [
        max(0.0, min(usual, round(limit - calm, 9)))
        for usual, limit, calm in zip(USUAL_WIND_INPUT, limits, calm_input, strict=True)
    ]
    given = budget.wind or ()
    if len(given) == 1:  # One number stands for both x and y.
        given *= 2
    for axis, wind in enumerate(given):
        shares[axis] = wind / -config.model.gain[axis]
    return shares[0], shares[1], shares[2]


def before_wind(config: Config) -> Config:
    """Return the config as a release without a wind estimate flew it, for that release's bags."""
    if spec_of(config).budget:
        config = replace(config, budget=replace(config.budget, wind=(0.0, 0.0, 0.0)))
    return replace(config, tilt_mapping="linear")


def limits_for_wind(before: Config, after: Config) -> list[float]:
    """Return the `limits.input` with which a new `budget.wind` leaves the MPC its former input."""
    limits = before.limits.input
    axes = zip(limits, wind_input(before, limits), wind_input(after, limits), strict=True)
    return [round(limit - old + new, 6) for limit, old, new in axes]
