"""What a simulated flight is asked to do, for any seed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...errors import ConfigError
from ...flight.control.controller import DroneController
from ...settings.schema import Config
from ...sim.world import Tick, World
from ...trajectories.trajectory import MAX_SECONDS, Trajectory
from .endings import Ending, random_ending
from .outcome import outcome
from .variations import check_variations, random_trajectory, varied, with_orders

_DEFAULT_SECONDS = 30.0
_LONGEST_SECONDS = 1e6


@dataclass(frozen=True)
class Scenario:
    """A task for the simulated drone, from take-off to landing.

    Attributes:
        config: The settings of the flight.
        seconds: The time from the end of the take-off until the landing, in s. With None, the
            flight lasts until its own waypoints or its trajectory end, or else for 30 s.
        random: What is drawn from each flight's seed. The choices are "heading", "waypoints",
            "trajectory", "orders", "fan", "wind", "obstacles" and "ending".
        path: A trajectory to fly in place of the config's task.

    Raises:
        ConfigError: `seconds` is out of range, or `random` holds an unknown name.
    """

    config: Config
    seconds: float | None = None
    random: tuple[str, ...] = ()
    path: Trajectory | None = None

    def __post_init__(self) -> None:
        check_variations(self.random)
        if self.seconds is not None and not 0 < self.seconds <= _LONGEST_SECONDS:
            raise ConfigError(
                f"--seconds must lie between 0 and {_LONGEST_SECONDS:g}, not {self.seconds:g}"
            )

    def begin(
        self, seed: int, controller: DroneController | None = None, *, journalled: bool = False
    ) -> tuple[World, Iterator[Tick]]:
        """Set up the flight with this seed. Nothing happens until you iterate over its ticks.

        Args:
            seed: The seed that replaces the config's.
            controller: A controller for the config. By default a new one is designed.
            journalled: Whether the ticks carry the journal, which a recording needs.

        Returns:
            The world, and the ticks of its flight.
        """
        config = varied(replace(self.config, seed=seed), self.random)
        if ending := self.ending(seed):
            config = ending.arranged(config)
        path = None if "waypoints" in self.random else self.path
        if "trajectory" in self.random:
            path = random_trajectory(config, seed)
        if path:
            config = replace(config, trajectory="")
        world = World(config, controller, journalled=journalled)
        if path:
            world.journal.feed("set_trajectory", path)
        meddled = "orders" in self.random
        if self.seconds is not None:
            ticks = world.fly(self.seconds)
        elif (path or config.trajectory) and not meddled:
            ticks = world.fly(MAX_SECONDS + 2 * _DEFAULT_SECONDS, to_the_end=True)
        else:
            ticks = world.fly(self._planned_seconds())
        if meddled:
            ticks = with_orders(world, ticks)
        return world, ending.applied(world, ticks) if ending else ticks

    def ending(self, seed: int) -> Ending | None:
        """Return how the flight with this seed is ended, or None unless that is drawn at random.

        Args:
            seed: The seed that replaces the config's.
        """
        if "ending" not in self.random:
            return None
        own = self.path.seconds if self.path else self._planned_seconds()
        return random_ending(replace(self.config, seed=seed), self.seconds or own)

    def _planned_seconds(self) -> float:
        config = self.config
        own = () if {"waypoints", "trajectory"} & set(self.random) else config.waypoints
        times = [point[3] if len(point) > 3 else config.waypoint_seconds for point in own]
        return sum(times) + 1 if times else _DEFAULT_SECONDS

    def fly(self, seed: int, controller: DroneController | None = None) -> dict[str, Any]:
        """Fly once, and return the figures that `rssa-mpc simulate --json` prints.

        Args:
            seed: The seed that replaces the config's.
            controller: A controller for the config. By default a new one is designed.

        Raises:
            RssaError: No controller exists for the config, or the take-off is refused.
        """
        return outcome(*self.begin(seed, controller), self.ending(seed))
