"""Estimates the steady push on the drone, such as that of a fan, a payload or a tired battery."""

from __future__ import annotations

import numpy as np

from ... import mpc
from ...core.arrays import Array
from ...core.state import MEASURED, VELOCITY
from ...settings.schema import Config
from .model import axis_models

# A weaker push, in m/s^2, may just as well be a trim or an error of the model.
LEAST_WIND = 0.22
_HIDDEN = slice(MEASURED.stop, None)


def estimate_gains(config: Config) -> Array:
    """Return the share of its error that each axis's estimate removes in one step."""
    return -np.expm1(-config.period / np.array(config.budget.wind_seconds))


class WindEstimator:
    """A low-pass filter on the push that each step's change of velocity reveals.

    The push is expressed as the input that would have the same effect, so subtracting the estimate
    from u cancels it. That correction only acts after the drone's lag and delay. The filter allows
    for the part that has acted so far, so it does not overshoot while the rest is on its way. It
    also ignores as much of the push as noise and the model's error could explain, so that a fast
    manoeuvre in calm air is not taken for wind.

    Args:
        config: The settings of the flight.
        problem: The drone's MPC problem, which gives the model.
        most: The largest estimate on each axis, in rad, rad and m/s.

    Attributes:
        estimate: The push on each axis, in rad, rad and m/s. Shape (3,).
    """

    def __init__(self, config: Config, problem: mpc.Problem, most: Array) -> None:
        self._A, self._B, self._most = problem.A, problem.B, most
        self._reach = np.array([axis.reach()[0] for axis in axis_models(config)])
        self._gains, self._trust = estimate_gains(config), config.timing.trust
        self._gain_error = config.budget.gain_error
        self._noise = self._trust * config.budget.estimation_error / self._reach
        self.reset(np.zeros(3))

    def reset(self, push: Array) -> None:
        """Start again from a drone that leans against this push, in rad, rad and m/s."""
        self.estimate: Array = push.clip(-self._most, self._most)
        # The lag and delay states have settled at the input that cancels the push.
        self._states = np.zeros(len(self._A))
        settling = np.eye(len(self._A)) - self._A
        self._states[_HIDDEN] = np.linalg.solve(
            settling[_HIDDEN, _HIDDEN], self._B[_HIDDEN] @ self.estimate
        )

    def update(self, last: mpc.Step, innovation: Array, cancelled: Array) -> None:
        """Advance the estimate by one step.

        Args:
            last: The MPC's last step.
            innovation: The measured velocity minus the one that the MPC's model predicted, in m/s.
            cancelled: What was subtracted from the MPC's input in that step on its way to the
                drone, in rad, rad and m/s.
        """
        states = self._A @ self._states + self._B @ cancelled
        push = -(self._trust * innovation + states[VELOCITY]) / self._reach
        states[MEASURED] = 0
        # The lag and delay make the input that has acted differ from u, and are uncertain too.
        acted = self._A[VELOCITY, _HIDDEN] @ last.state[_HIDDEN] + self._B[VELOCITY] @ last.u
        acted = -acted / self._reach
        doubt = self._noise + self._gain_error * (np.abs(acted) + np.abs(last.u - acted))
        error = push - self.estimate
        # Leaning against a wind that has gone drives the drone into a wall, so any evidence counts
        # as far as it leads back toward calm air.
        back = error.clip(np.minimum(-self.estimate, 0), np.maximum(-self.estimate, 0))
        rest = error - back
        estimate = self.estimate + self._gains * (back + rest - rest.clip(-doubt, doubt))
        self.estimate, self._states = estimate.clip(-self._most, self._most), states

    def _constants(self) -> dict[str, Array]:
        """Return the vectors that `update` uses, by their names in `observer.c.in`."""
        by_state = -self._A[VELOCITY] / self._reach[:, None]
        by_state[:, MEASURED] = 0
        return {
            "input_reach": self._reach,
            "acted_by_state": by_state,
            "acted_by_input": -np.diag(self._B[VELOCITY]) / self._reach,
            "wind_noise": self._noise,
            "wind_gain": self._gains,
            "most_wind": self._most,
        }
