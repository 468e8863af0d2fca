"""Shows a check what it would see in flight."""

import numpy as np

from rssa_mpc_ros.core.state import State
from rssa_mpc_ros.flight.checks.base import Seen
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.safety.motion import Stride

_CALM = Seen(
    0.0, 0.05, Mode.TRACKING, State([0, 0, 0, 0, 1, 0]), 0.0, "", None, True, 0.0, None, None, ""
)


def seen(**changes):
    """Return a tick of a healthy hover, with these changes."""
    return _CALM._replace(**changes)


def stride(time=0.0, state=_CALM.state, *, target=(0, 0, 1), applied=(0, 0, 0), w=(0,) * 6):
    return Stride(time, state, target, np.array(applied), np.zeros(3), np.array(w))
