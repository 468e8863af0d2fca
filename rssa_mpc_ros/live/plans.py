"""Recovers the plans and trajectories of a recorded flight, by a replay of its journal.

Of each plan, a bag holds only the first state and the steady state. A replayed plan is kept only if
it agrees with both, because another version of the MPC may plan differently from the one that flew.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from ..analysis.playback import Playback
from ..core.arrays import Array
from ..core.state import MEASURED, POSITION
from ..errors import RssaError
from ..flight.mpc_flight import Solve
from ..logs import Recording
from ..trajectories.view import PathView
from .frame import no_points

_SAME_TIME = 1e-5  # s
_SAME_STATE = 1e-3  # m and m/s
# A planner may replace its trajectory in every tick, so only one is kept in this time, in s.
_TRAJECTORY_SECONDS = 0.2


class Plans:
    """The plans of a bag's steps. One thread may `compute` them while another reads them.

    Args:
        recording: The flight, which need not have been opened with its journal.
        steps: Its steps, as `Recording.steps` returns them.
    """

    def __init__(self, recording: Recording, steps: dict[str, Array]) -> None:
        self._recording = recording
        self._steps = steps
        self._plans: dict[int, Array] = {}
        self._trajectories = [(-math.inf, no_points())]
        self._reached = -math.inf
        self._done = False
        self._problem = "a replay does not give the recorded step"

    @property
    def note(self) -> str:
        """A remark on the plans that are missing so far, or "" if none is."""
        times = self._steps["time"]
        if not (missing := len(times) - len(self._plans)):
            return ""
        if not self._done:
            return f"computing the plans: {100 * np.mean(times <= self._reached):.0f} %"
        return f"{missing} of {len(times)} steps show the tube without its plan: {self._problem}"

    def plan(self, index: int) -> Array:
        """Return the planned positions of this step, or only the first if no more are known."""
        return self._plans.get(index, self._steps["nominal"][index : index + 1, POSITION])

    def trajectory(self, time: float) -> Array | None:
        """Return the trajectory at this time of the log, or None if no replay has got that far."""
        if time > self._reached:
            return None
        found = bisect_right(self._trajectories, time, key=lambda entry: entry[0])
        return self._trajectories[found - 1][1]

    def compute(self, going: Callable[[], bool]) -> None:
        """Replay the flight for as long as `going` returns true. A failure only changes `note`."""
        try:
            if len(self._steps["time"]):
                self._replay(going)
        except (RssaError, OSError) as error:
            self._problem = str(error)
        finally:
            self._done = True

    def _replay(self, going: Callable[[], bool]) -> None:
        config = self._recording.config
        playback = config and Playback(self._recording.with_journal(), config)
        if not (playback and playback.journalled):
            self._problem = "the bag holds no journal to replay"
            return
        view = PathView()
        for now, _, output in playback.ticks():
            if not going():
                return
            if output.solve:
                self._keep(output.solve)
            due = now - self._trajectories[-1][0] >= _TRAJECTORY_SECONDS
            if due and (rows := view.news(playback.loop.targets.task.progress)) is not None:
                self._trajectories.append((now, rows[:, 1:4].copy()))
            self._reached = now

    def _keep(self, solve: Solve) -> None:
        steps = self._steps
        step = solve.step
        k = int(np.searchsorted(steps["time"], solve.time - _SAME_TIME))
        if k < len(steps["time"]) and steps["time"][k] < solve.time + _SAME_TIME:
            replayed = np.append(step.nominal_state[MEASURED], step.steady_state[POSITION])
            recorded = np.append(steps["nominal"][k], steps["steady"][k])
            if np.abs(replayed - recorded).max() < _SAME_STATE:
                self._plans[k] = step.nominal_states[:, POSITION].copy()
