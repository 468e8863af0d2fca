"""Bounded input disturbances, added to the commands on their way to the guard."""

from __future__ import annotations

import math
import random

from ..core.command import Command
from ..settings.schema import Config, Triple
from ..vehicles.registry import vehicle_of
from .control import command_mapping

NOTHING: Triple = (0.0, 0.0, 0.0)
# The shares of the horizontal limits that are tried, until the added input fits within them.
_SHARES = (1.0, 0.9, 0.75, 0.6, 0.4, 0.0)


class Injector:
    """Adds a bounded input disturbance d to the commands.

    On each world axis d = w / |B_v|, where |w| is at most the setting `disturbance`, and B_v is the
    velocity entry of the paper's B. d changes once a period. It is rounded to the command's
    resolution without exceeding its bound, so that `injected` is exactly what the drone receives.
    `limits` is that bound on each axis. Both are in rad, rad and m/s.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._scale = vehicle_of(config).steps
        self.limits = command_mapping.injection_limits(config.disturbance)
        self._steps = command_mapping.resolution(config)
        self._start: float | None = None
        self.injected = NOTHING

    def apply(self, now: float, command: Command, yaw: float) -> Command:
        """Return the disturbed command. A hover, or one that is not finite, passes unchanged."""
        if command.hovers or not all(map(math.isfinite, (*command, yaw))):
            self._start = None
            self.injected = NOTHING
            return command
        if self._start is None:
            self._start = now
        # Adding half a tick makes d change together with the MPC's steps, despite jitter.
        timing = self._config.timing
        index = math.floor((now - self._start + timing.tick / 2) / timing.period)
        axes = zip(self._wave(index), self.limits, self._config.injector.scale, strict=True)
        wanted = [value * limit * scale for value, limit, scale in axes]
        before = command_mapping.decode(command, self._scale)
        full = self._scale.full
        # At a large tilt the same counts add more input, so fewer are tried until they fit.
        x, y, z = self.limits
        for share in _SHARES:
            extra = command_mapping.to_counts(wanted, yaw, (share * x, share * y, z), self._steps)
            after = [a + b for a, b in zip(before, (*extra, 0), strict=True)]
            if max(map(abs, after[:2])) > full:
                # Clipping one body axis could break the bound on a world axis, so add no tilt.
                after[:2] = before[:2]
            after[2] = max(-full, min(full, after[2]))
            self.injected = self._difference(after, before, yaw)
            if abs(self.injected[0]) <= x + 1e-11 and abs(self.injected[1]) <= y + 1e-11:
                break
        return command_mapping.encode(after, self._scale)

    def _difference(self, after: list[int], before: list[int], yaw: float) -> Triple:
        """Return the input that the counts `after` apply beyond that of the counts `before`."""
        exact = command_mapping.is_exact(self._config)
        new = command_mapping.from_counts(after, yaw, self._steps, exact=exact)
        old = command_mapping.from_counts(before, yaw, self._steps, exact=exact)
        return new[0] - old[0], new[1] - old[1], new[2] - old[2]

    def _wave(self, index: int) -> list[float]:
        """Return each axis's disturbance in the period with this index, scaled to ±1."""
        settings = self._config.injector
        if settings.kind == "uniform":
            draws = random.Random(f"{self._config.seed}/{index}")
            return [draws.uniform(-1, 1) for _ in range(3)]
        phase = (index * self._config.period / settings.period + 1e-9) % 1
        waves = {
            "constant": 1.0,
            "sine": math.sin(math.tau * phase),
            "alternating": 1.0 if phase < 0.5 else -1.0,
        }
        return [waves[settings.kind]] * 3
