"""Moves the MPC's reference gradually, since a linear model's errors grow with jumps in input."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array, Mask

_HALVINGS = 8
# One move of the reference may change the input by at most this many times `input_step`, which
# keeps u away from its limit.
_MOST_INPUT_STEPS = 2.0


class PointGovernor:
    """Moves the MPC's reference toward the requested one, as fast as `input_step` allows.

    The feedback is never limited, and may change the input by more. The theorem holds for any
    sequence of references, so the guarantee does not depend on this class.

    Args:
        input_step: The largest change of input in 0.2 s that a new reference may cause, in rad, rad
            and m/s.
        start: The MPC's first reference (x, y, z), in m.
        period_ratio: The period divided by 0.2 s.
    """

    def __init__(
        self, input_step: Sequence[float], start: Sequence[float], period_ratio: float
    ) -> None:
        self._most = period_ratio * np.array(input_step)
        self._most_effect = _MOST_INPUT_STEPS * np.array(input_step)
        self.reference = np.array(start, dtype=float)

    def next(self, target: Array, last_input: Array, input_for: Callable[[Array], Array]) -> Array:
        """Return this step's reference for the MPC, on the way to the requested one, `target`.

        `input_for` maps a reference to the input that it would cause.
        """
        last = self.reference
        if (last == target).all():
            return last
        unmoved = input_for(last)
        most = np.maximum(self._most, np.abs(unmoved - last_input))

        def gentle(reference: Array) -> Mask:
            u = input_for(reference)
            return (np.abs(u - last_input) <= most) & (np.abs(u - unmoved) <= self._most_effect)

        # The axes are decoupled, so one bisection serves all three.
        near, far = np.where(gentle(target), target, last), target
        for _ in range(_HALVINGS if (near != far).any() else 0):
            middle = (near + far) / 2
            allowed = gentle(middle)
            near, far = np.where(allowed, middle, near), np.where(allowed, far, middle)
        # If the allowed move is too small for the bisection to find, take the smallest one that was
        # tried. Otherwise the reference could stop for good.
        self.reference = np.where(near == last, far, near)
        return self.reference
