"""Ends a simulated flight in a random way, at a random moment."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...flight.modes import Mode
from ...settings.schema import Config
from ...sim.world import Tick, World
from ...vehicles.registry import vehicle_of

_LOST_MOCAP = {"mocap falls silent": "silent", "mocap freezes": "frozen"}
_DEATHS = {f"the {node} dies": node for node in ("controller", "guard", "injector", "feeder")}
_LAND = "land is called"
_INTERRUPT = "Ctrl-C is pressed"
_LONGEST_SECONDS = 90.0


class Ending(NamedTuple):
    """The `way` in which a flight ends, in words, and when, in `seconds` after the lift-off."""

    way: str
    seconds: float

    def arranged(self, config: Config) -> Config:
        """Return the config with the simulated fault that this ending needs, if it needs one."""
        if self.way not in _LOST_MOCAP:
            return config
        fault = _LOST_MOCAP[self.way]
        simulator = replace(config.simulator, fault=fault, fault_time=self.seconds)
        return replace(config, simulator=simulator)

    def time(self, world: World) -> float:
        """Return when it begins on the world's clock, in s."""
        return world.drone.lift_off_time + self.seconds

    def applied(self, world: World, ticks: Iterable[Tick]) -> Iterator[Tick]:
        """Pass a flight's ticks on until this ending, and then tick until the drone is down."""
        for tick in ticks:
            yield tick
            if world.time >= self.time(world) and world.drone.phase != "landed":
                break
        else:
            return
        if self.way in _DEATHS:
            world.dead.add(_DEATHS[self.way])
        elif self.way == _INTERRUPT:
            world.interrupt()
        elif self.way == _LAND and not world.loop.about_to_land:
            world.call("land")
        for tick in world.run(_LONGEST_SECONDS):
            yield tick
            over = world.loop.mode is Mode.IDLE or "controller" in world.dead
            if over and world.drone.phase == "landed":
                return


def random_ending(config: Config, seconds: float) -> Ending:
    """Draw an ending from the config's seed, for a flight that lasts this many s."""
    absent = {"injector": not config.disturbance, "feeder": not vehicle_of(config).feeds(config)}
    deaths = [way for way, node in _DEATHS.items() if not absent.get(node)]
    draw = random.Random(f"ending/{config.seed}")
    return Ending(draw.choice([_LAND, _INTERRUPT, *_LOST_MOCAP, *deaths]), draw.uniform(0, seconds))
