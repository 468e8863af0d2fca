"""Flights among obstacles: random rooms, the worst disturbances, doors, landings and speed.

python benchmarks/obstacles.py [rooms|vertices|doors|paths|landings|speed]... [--count 500]
    [--config NAME]...

The drone counts as a point, and may fly over every obstacle, which makes the hardest maps.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.core.arrays import Array
from rssa_mpc_ros.core.state import MEASURED, POSITION
from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.room.free_space import FreeSpace
from rssa_mpc_ros.flight.room.route import Search
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.sim.world import World

VEHICLES = ("bebop2", "crazyflie", "px4")
DOORS = {"bebop2": 0.35, "crazyflie": 0.22, "px4": 0.33}  # Their widths, in m.
Obstacles = list[dict[str, Any]]
ARRIVED, LONGEST = 0.05, 60.0  # m and s
# A goal counts as reachable if a chain of grid cells leads there that keep the tube, the setting
# arena.margin and SPARE from every obstacle.
GRID, SPARE = 0.04, 0.02


@cache
def controller_of(name: str) -> DroneController:
    return DroneController(load_config(name, {"body_radius": 0}))


def for_seeds(work: Callable[[str, int], Any], name: str, count: int) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(work, name), range(count)))


def clearance(obstacles: Obstacles, places: Array, grown: Array | float = 0.0) -> Array:
    """Return a distance that is negative only inside an obstacle. It uses none of our geometry."""
    least, grown = np.full(places.shape[:-1], np.inf), np.zeros(3) + grown
    for each in obstacles:
        if "min" in each:
            own = np.maximum(each["min"] - grown - places, places - each["max"] - grown).max(-1)
        else:
            aside = np.maximum(np.abs(places[..., :2] - each["centre"]) - grown[:2], 0)
            above = places[..., 2] - each["height"] - grown[2]
            own = np.maximum(np.linalg.norm(aside, axis=-1) - each["radius"], above)
        least = np.minimum(least, own)
    return least


def random_obstacles(random: np.random.Generator, name: str, count: int, size: float) -> Obstacles:
    """Return pillars, desks, screens and hanging boxes. `size` scales their widths."""
    arena, found = controller_of(name).config.arena, []
    for _ in range(count):
        x, y = random.uniform(arena.min[:2], arena.max[:2]).tolist()
        top = float(random.choice([arena.max[2] + 1, random.uniform(0.5, 0.75 * arena.max[2])]))
        kind, (a, b) = random.integers(6), (size * random.uniform(0.1, 0.5, 2)).tolist()
        if kind < 2:
            found.append({"centre": [x, y], "radius": 0.8 * a, "height": top, "overfly": True})
            continue
        if kind == 2:
            a, b = random.permutation([0.03, 2.5 * b]).tolist()
        bottom, top = (min(top, 1.6), arena.max[2] + 1) if kind == 3 else (0.0, top)
        found.append({"min": [x - a, y - b, bottom], "max": [x + a, y + b, top], "overfly": True})
    return found


class Room(NamedTuple):
    obstacles: Obstacles
    start: list[float]
    goal: list[float]
    reachable: bool
    hidden: bool


def random_room(name: str, seed: int) -> Room:
    """Draw 1 to 6 obstacles, and a start and a goal that are at least 1.5 m apart.

    The goal is hidden behind an obstacle if 20 draws find such a pair.
    """
    random, controller = np.random.default_rng(seed), controller_of(name)
    obstacles = random_obstacles(random, name, 1 + seed % 6, 1.0)
    grown = controller.design.tube_state[POSITION] + controller.config.arena.margin + SPARE
    axes = [
        np.arange(low + SPARE, high, GRID) for low, high in zip(*controller.usable, strict=True)
    ]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    labels = ndimage.label(clearance(obstacles, cells, grown) > 0)[0]
    free, tries = np.argwhere(labels), 0
    while True:
        first, second = map(tuple, random.choice(free, 2))
        if math.dist(cells[first], cells[second]) < 1.5:
            continue
        hidden = clearance(obstacles, np.linspace(cells[first], cells[second], 400)).min() < 0
        if hidden or (tries := tries + 1) == 20:
            ends = cells[first].tolist(), cells[second].tolist()
            return Room(obstacles, *ends, labels[first] == labels[second], hidden)


def engaged(name: str, obstacles: Obstacles, start: list[float], seed: int, **more: Any) -> World:
    """Return a drone of the simulated family in a hover, with the injector at its bound."""
    base = controller_of(name).config
    changes = {"simulator.plant": "family", "simulator.start": start, "seed": seed, **more}
    config = load_config(base, {"obstacles": obstacles, "disturbance": base.beta, **changes})
    world = World(config, controller_of(name), journalled=False)
    list(world.run(0.6))
    accepted, reason = world.call("engage")
    assert accepted, reason
    return world


class Flight(NamedTuple):
    seconds: float
    clearance: float
    failsafe: str
    steps: list[float]
    infeasible: int


def flown(
    name: str, obstacles: Obstacles, start: list[float], goal: list[float], seed: int
) -> Flight:
    """Fly through mocap and the estimator, until 2 s after the drone has arrived."""
    world = engaged(name, obstacles, start, seed, reference=goal)
    began, arrived, places, solves, failsafe = world.time, math.inf, [], [], ""
    while world.time - began < min(arrived + 2, LONGEST) and not failsafe:
        tick = world.tick()
        places.append(tick.position)
        solves += filter(None, [tick.output.solve])
        failsafe = next((event.reason for event in tick.output.events if event.failsafe), "")
        if math.dist(tick.position, goal) < ARRIVED:
            arrived = min(arrived, world.time - began)
    way = np.linspace(places[:-1], places[1:], 5)
    infeasible = sum(not solve.step.feasible for solve in solves)
    seconds = [solve.seconds for solve in solves]
    return Flight(arrived, float(clearance(obstacles, way).min()), failsafe, seconds, infeasible)


def _room(name: str, seed: int) -> tuple[Room, Flight, Flight]:
    room = random_room(name, seed)
    return room, flown(name, *room[:3], seed), flown(name, [], room.start, room.goal, seed)


def rooms(name: str, count: int) -> Iterator[tuple[str, object]]:
    results = for_seeds(_room, name, count)
    for seed, (room, flight, _) in enumerate(results):
        if flight.failsafe or flight.clearance < 0 or room.reachable > (flight.seconds < LONGEST):
            print(f"{name}, room {seed}: {flight[:3]}")
    wanted = [(room, flight, empty) for room, flight, empty in results if room.reachable]
    ratios = [flight.seconds / empty.seconds for _, flight, empty in wanted]
    yield "rooms", count
    yield "goals hidden behind an obstacle", sum(room.hidden for room, _, _ in results)
    yield "reachable goals", len(wanted)
    yield "of those, reached", sum(flight.seconds < LONGEST for _, flight, _ in wanted)
    yield "contacts", sum(flight.clearance < 0 for _, flight, _ in results)
    yield "least clearance (m)", min(flight.clearance for _, flight, _ in results)
    yield "failsafes", sum(bool(flight.failsafe) for _, flight, _ in results)
    yield "infeasible steps", sum(flight.infeasible for _, flight, _ in results)
    yield "time against the empty room, median", float(np.median(ratios))
    yield "  and 95th percentile", float(np.quantile(ratios, 0.95, method="lower"))
    steps = [np.concatenate([result[k].steps for result in results]).mean() for k in (1, 2)]
    yield "mean step with its governor, against the empty room", steps[0] / steps[1]


def on_model(name: str, room: Room, seed: int, steps: int) -> tuple[Array, int, list[float]]:
    """Fly the linear model with w on W's vertices, and return places, misses and times."""
    controller, random = controller_of(name), np.random.default_rng(seed)
    controller.reset()
    controller.set_obstacles(room.obstacles)
    problem, places, infeasible, seconds = controller.design.problem, [], 0, []
    x, G = np.zeros(len(problem.A)), problem.W.G
    x[POSITION] = room.start
    for k in range(steps):
        started = time.perf_counter()
        step = controller.step(x[MEASURED], room.goal)
        seconds.append(time.perf_counter() - started)
        infeasible += not step.feasible
        if k % (1, 5, 20)[seed % 3] == 0:
            w = G @ random.choice([-1.0, 1.0], G.shape[1])
        # The observer takes a lasting w for wind. Its trim is added back, so that w stays a vertex.
        x = problem.A @ x + problem.B @ (step.u + controller.trim) + w
        places.append(x[POSITION])
    return np.array(places), infeasible, seconds


def _vertices(name: str, seed: int) -> tuple[float, int]:
    room = random_room(name, seed)
    places, infeasible, _ = on_model(name, room, seed, round(20 / controller_of(name).period))
    return clearance(room.obstacles, np.linspace(places[:-1], places[1:], 10)).min(), infeasible


def vertices(name: str, count: int) -> Iterator[tuple[str, object]]:
    least, misses = zip(*for_seeds(_vertices, name, count), strict=True)
    yield "rooms on the model, with w on W's vertices", count
    yield "infeasible steps", sum(misses)
    yield "contacts", sum(value < 0 for value in least)
    yield "least clearance (m)", min(least)


def _door(name: str, seed: int) -> Flight:
    random, width = np.random.default_rng(seed), DOORS[name]
    order = [[0, 1, 2], [1, 0, 2]][seed % 2]
    middle, first, last = random.uniform(-0.9, 0.9, 3).tolist()
    spans = (-9, middle - width / 2), (middle + width / 2, 9)
    corners = [np.array([[-0.05, low, 0], [0.05, high, 9]])[:, order] for low, high in spans]
    walls = [{"min": lower.tolist(), "max": upper.tolist()} for lower, upper in corners]
    start, goal = np.array([[-1, first, 1], [1, last, 1.2]])[:, order].tolist()
    return flown(name, walls, start, goal, seed)


def doors(name: str, count: int) -> Iterator[tuple[str, object]]:
    flights = for_seeds(_door, name, count // 10)
    yield "width of the door (m)", DOORS[name]
    yield "flights", len(flights)
    yield "passed", sum(flight.seconds < LONGEST for flight in flights)
    yield "failsafes", sum(bool(flight.failsafe) for flight in flights)
    yield "least clearance (m)", min(flight.clearance for flight in flights)
    yield "time, median (s)", float(np.median([flight.seconds for flight in flights]))
    yield "  and longest (s)", max(flight.seconds for flight in flights)


def _path(name: str, seed: int) -> tuple[float, bool, bool]:
    room, shape = random_room(name, seed), ("eight", "circle", "helix", "line")[seed % 4]
    world = engaged(name, room.obstacles, room.start, seed, trajectory=shape)
    places, failed = [], False
    for tick in world.run(180):
        places.append(tick.position)
        failed |= any(event.failsafe for event in tick.output.events)
        if failed or world.loop.targets.task.finished:
            break
    return (
        clearance(room.obstacles, np.array(places)).min(),
        failed,
        world.loop.targets.task.finished,
    )


def paths(name: str, count: int) -> Iterator[tuple[str, object]]:
    results = for_seeds(_path, name, count // 5)
    for seed, (least, failed, ended) in enumerate(results):
        if least < 0 or failed or not ended:
            print(f"{name}, trajectory {seed}: {least, failed, ended}")
    yield "built-in shapes in random rooms", len(results)
    yield "ended", sum(ended for _, _, ended in results)
    yield "failsafes", sum(failed for _, failed, _ in results)
    yield "least clearance (m)", min(least for least, _, _ in results)


def _landing(name: str, seed: int) -> tuple[float, float, bool]:
    room = random_room(name, seed)
    world = engaged(name, room.obstacles, room.start, seed, reference=room.goal)
    list(world.run(np.random.default_rng(seed).uniform(0.5, 5)))
    world.call("land")
    places, moving, failed = [], 0.0, False
    for tick in world.run(40):
        places.append(tick.position)
        moving += world.loop.about_to_land * world.config.timing.tick
        failed |= any(event.failsafe for event in tick.output.events)
        if world.loop.mode is Mode.IDLE:
            break
    landed = world.loop.mode is Mode.IDLE and not failed
    return clearance(room.obstacles, np.array(places)).min(), moving, landed


def landings(name: str, count: int) -> Iterator[tuple[str, object]]:
    results = for_seeds(_landing, name, count // 2)
    yield "landings called on the way", len(results)
    yield "landed without a failsafe", sum(landed for _, _, landed in results)
    yield "least clearance (m)", min(least for least, _, _ in results)
    yield "moved first", sum(moving > 0 for _, moving, _ in results)
    yield "longest move (s)", max(moving for _, moving, _ in results)


def speed(name: str, count: int) -> Iterator[tuple[str, object]]:
    controller, steps = controller_of(name), round(10 / controller_of(name).period)
    among, empty = [], []
    for seed in range(count // 5):
        room = random_room(name, seed)
        among += on_model(name, room, seed, steps)[2]
        empty += on_model(name, room._replace(obstacles=[]), seed, steps)[2]
    unit = float(np.mean(empty))
    yield "mean step in an empty room (µs)", 1e6 * unit
    yield "mean step among 1 to 6 obstacles, against it", float(np.mean(among)) / unit
    for number in (10, 20, 50, 100, 200):
        maps, routes, longest, sizes = [], [], [], []
        for seed in range(10):
            random = np.random.default_rng(seed)
            obstacles = random_obstacles(random, name, number, 1.5 / math.sqrt(number))
            given = load_config(controller.config, {"obstacles": obstacles}).obstacles
            started = time.perf_counter()
            space = FreeSpace(given, controller.avoidance.footprint)
            maps.append(time.perf_counter() - started)
            sizes.append(len(space))
            for _ in range(10):
                parts = _timed_route(space, random, controller.period)
                routes.append(sum(parts))
                longest.append(max(parts))
        yield f"{number} obstacles: free boxes, median", int(np.median(sizes))
        yield "  map, median, in empty steps", round(float(np.median(maps)) / unit)
        yield "  route, median, in empty steps", round(float(np.median(routes)) / unit)
        yield "  route, longest, in empty steps", round(max(routes) / unit)
        yield "  longest part of a route in one step (ms)", 1e3 * max(longest)


def _timed_route(space: FreeSpace, random: np.random.Generator, period: float) -> list[float]:
    """Return the seconds that a search across the largest free region takes in each step."""
    region = np.flatnonzero(space.regions == np.bincount(space.regions).argmax())
    first, last = random.choice(region, 2)
    start, goal = (random.uniform(-space.rests[3:, k], space.rests[:3, k]) for k in (first, last))
    started, parts = time.perf_counter(), []
    search = Search(space, first, start, space.nearest(goal, first, start.tolist()), period)
    while True:
        route = search.advance()
        parts.append(time.perf_counter() - started - sum(parts))
        if route:
            return parts


PARTS = {part.__name__: part for part in (rooms, vertices, doors, paths, landings, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--config", action="append", choices=VEHICLES)
    arguments = parser.parse_args()
    names = arguments.config or VEHICLES
    for part in arguments.parts:
        columns = [list(PARTS[part](name, arguments.count)) for name in names]
        rows = ([row[0][0], *(value for _, value in row)] for row in zip(*columns, strict=True))
        print_table([[part, *names], *rows])
        print(flush=True)


if __name__ == "__main__":
    main()
