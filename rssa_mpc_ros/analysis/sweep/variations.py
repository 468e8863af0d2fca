"""The parts of a simulated flight that can be drawn at random, each from the flight's seed."""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...errors import ConfigError, suggest
from ...flight.modes import CONTROLLED, Mode
from ...flight.room.solids import UPRIGHT, Solids
from ...settings.schema import Box, Config, Cylinder
from ...settings.values import updated
from ...sim.world import Tick, World
from ...trajectories.shapes import SHAPES, shape
from ...trajectories.trajectory import Trajectory

VARIATIONS = {
    "heading": "the heading at the start",
    "waypoints": "a new reference every 1 to 6 s, often beyond a wall",
    "trajectory": "a trajectory of 25 s, usually too fast or through a wall",
    "orders": "a hold, an engage, a reference or a trajectory every few seconds",
    "fan": "a fan of 0.3 to 0.6 m/s^2 with gusts of 0.15, from any side, that starts and stops",
    "wind": "such a fan that blows from before the take-off",
    "obstacles": "one to four pillars, desks and lamps, away from the start",
    "ending": "land, Ctrl-C, lost mocap or the death of a node, at any moment after the lift-off",
}
_KINDS = ("shape", "waves", "corners", "leaps", "noisy")
_TRAJECTORY_SECONDS = 25.0
# Random references lie within this multiple of the arena's size, so that many are beyond a wall.
_WAYPOINT_REACH = 1.35
_TRAJECTORY_REACH = 1.6
_FAN_PUSHES = (0.3, 0.6)  # m/s^2
_FAN_GUST = 0.15  # m/s^2
_ORDER_SECONDS = 3.0
_OBSTACLE_TRIES = 20
_START_SPARE = 0.05  # m


def check_variations(names: Collection[str]) -> None:
    """Raise ConfigError unless these are known variations that can be combined."""
    for name in names:
        if name not in VARIATIONS:
            raise ConfigError(
                f"'{name}' cannot be drawn at random; did you mean '{suggest(name, VARIATIONS)}'?"
            )
    if "waypoints" in names and "trajectory" in names:
        raise ConfigError("a flight follows random waypoints or a random trajectory, but not both")
    if "fan" in names and "wind" in names:
        raise ConfigError("a flight has a random fan or a random wind, but not both")


def varied(config: Config, names: Collection[str]) -> Config:
    """Return the config with the named variations that are settings, drawn from its seed."""
    simulator = config.simulator
    if "heading" in names:
        yaw = random.Random(f"heading/{config.seed}").uniform(-math.pi, math.pi)
        simulator = replace(simulator, yaw=yaw)
    if "fan" in names or "wind" in names:
        draw = random.Random(f"fan/{config.seed}").uniform
        push = draw(*_FAN_PUSHES)
        side = draw(0, math.tau)
        simulator = replace(
            simulator,
            push=(push * math.cos(side), push * math.sin(side), 0.0),
            wind_gust=_FAN_GUST,
        )
        if "fan" in names:
            simulator = replace(simulator, wind_time=draw(1, 10), wind_seconds=draw(6, 16))
    if "obstacles" in names:
        config = updated(config, {"obstacles": [*config.obstacles, *_random_obstacles(config)]})
    if "waypoints" in names or "trajectory" in names:
        config = replace(config, reference=None, waypoints=(), trajectory="")
    if "waypoints" in names:
        draw = random.Random(f"waypoints/{config.seed}").uniform
        middle, reach = (part.tolist() for part in _extent(config, _WAYPOINT_REACH))
        points = [
            (*(draw(m - r, m + r) for m, r in zip(middle, reach, strict=True)), draw(1, 6))
            for _ in range(100)
        ]
        config = replace(config, waypoints=tuple(points))
    return replace(config, simulator=simulator)


def random_trajectory(config: Config, seed: int) -> Trajectory:
    """Return a shape, waves, corners, leaps or noise, by turns. Half of them turn the nose."""
    draw = np.random.default_rng(seed)
    kind = _KINDS[seed % len(_KINDS)]
    middle, reach = _extent(config, _TRAJECTORY_REACH)
    time = np.arange(0, _TRAJECTORY_SECONDS, 0.02)
    if kind == "shape":
        lap = math.exp(draw.uniform(0, 2.7))
        size = reach * draw.uniform(0.1, 1, 3)
        centre = middle + reach * draw.uniform(-0.5, 0.5, 3)
        name = str(draw.choice(list(SHAPES)))
        laps = _TRAJECTORY_SECONDS / lap
        places = shape(name, centre.tolist(), size.tolist(), lap, laps).at(time)
    elif kind in ("waves", "noisy"):
        rates = np.exp(draw.uniform(-1.5, 2, (3, 3)))
        phases = draw.uniform(0, 7, (3, 3))
        waves = draw.uniform(0, 0.6, (3, 3)) * np.sin(rates * time[:, None, None] + phases)
        places = middle + reach * waves.sum(axis=2)
        noise = draw.normal(0, 10 ** draw.uniform(-3, -0.5), places.shape)
        if kind == "noisy":
            places += noise
    else:
        times = np.cumsum(np.exp(draw.uniform(-1.5, 1.6, 100)))
        corners = middle + reach * draw.uniform(-1, 1, (100, 3))
        lines = Trajectory(np.column_stack([times, corners]))
        places = lines.at(time) if kind == "corners" else corners[np.searchsorted(times, time)]
    yaw = [draw.uniform(-3, 3) + draw.uniform(-1, 1) * time] if draw.random() < 0.5 else []
    return Trajectory(np.column_stack([time, places, *yaw]), kind)


def with_orders(world: World, ticks: Iterable[Tick]) -> Iterator[Tick]:
    """Pass a flight's ticks on, and give it a random order every few seconds."""
    config = world.config
    draw = random.Random(f"orders/{config.seed}")
    middle, reach = _extent(config, _TRAJECTORY_REACH)
    for tick in ticks:
        yield tick
        due = draw.random() < config.timing.tick / _ORDER_SECONDS
        if not due or world.loop.mode not in CONTROLLED or world.loop.about_to_land:
            continue
        choice = draw.random()
        if world.loop.mode is Mode.HOLDING:
            world.call("engage")
        elif choice < 0.3:
            world.call("hold")
        elif choice < 0.5:
            place = middle + reach * [draw.uniform(-1, 1) for _ in range(3)]
            world.journal.feed("set_reference", place.tolist())
        else:
            # It starts where the drone is, so that the drone often joins it on the move.
            path = random_trajectory(config, draw.randrange(10**6))
            shift = np.subtract(world.drone.position, path.at(0.0))
            world.journal.feed("set_trajectory", path.moved(shift.tolist()))


def _random_obstacles(config: Config) -> list[Box | Cylinder]:
    """Return a few obstacles, without any that would forbid the start."""
    draw = random.Random(f"obstacles/{config.seed}")
    arena = config.arena
    room = config.body_radius + config.leeway.takeoff_room + _START_SPARE
    found: list[Box | Cylinder] = []
    wanted = draw.randint(1, 4)
    for _ in range(_OBSTACLE_TRIES):
        x, y = (draw.uniform(arena.min[axis], arena.max[axis]) for axis in (0, 1))
        dx, dy = draw.uniform(0.1, 0.6), draw.uniform(0.1, 0.6)
        desk = arena.ground + draw.uniform(0.4, 1.0)
        lamp = arena.max[2] - draw.uniform(0.2, 0.7)
        kinds: list[Box | Cylinder] = [
            Cylinder((x, y), dx / 2, arena.max[2] - arena.ground),
            Box((x - dx, y - dy, arena.ground), (x + dx, y + dy, desk)),
            Box((x - dx, y - dy, lamp), (x + dx, y + dy, arena.max[2])),
        ]
        obstacle = draw.choice(kinds)
        beside = Solids((obstacle,), arena.ground).distances(config.simulator.start, UPRIGHT)
        if beside[0] > room and len(found) < wanted:
            found.append(obstacle)
    return found


def _extent(config: Config, factor: float) -> tuple[Array, Array]:
    """Return the middle of the arena, and this multiple of its half-widths."""
    lower, upper = np.array(config.arena.min), np.array(config.arena.max)
    return (lower + upper) / 2, factor * (upper - lower) / 2
