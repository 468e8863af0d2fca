"""The map of the free space and the routes through it, against a grid and on the linear model."""

import copy
import math
import pickle

import numpy as np
import pytest
from obstacles import clearance, controller_of, on_model, random_obstacles, random_room
from scipy import ndimage

from rssa_mpc_ros.core.state import MEASURED, POSITION
from rssa_mpc_ros.errors import FlightError
from rssa_mpc_ros.flight.room import boxes
from rssa_mpc_ros.flight.room.free_space import FreeSpace
from rssa_mpc_ros.flight.room.route import Search
from rssa_mpc_ros.flight.room.solids import Solids
from rssa_mpc_ros.settings.values import convert

PILLAR = {"centre": [0, 0], "radius": 0.3, "height": 3}


def mapped(seed, count, size=1.0):
    obstacles = random_obstacles(np.random.default_rng(seed), "bebop2", count, size)
    fit = controller_of("bebop2").avoidance.footprint
    return obstacles, FreeSpace(convert("obstacles", obstacles), fit)


def test_distances_are_exact_for_both_shapes():
    solids = Solids(convert("obstacles", [PILLAR, {"min": [1, 1, 1], "max": [2, 3, 4]}]), 0.5)
    pillar = solids.distances([[0.3, 0.4, 1], [0, 0.1, 0], [0.6, 0, 3.9], [0, 0, 3.45]])[:, 0]
    assert pillar == pytest.approx([0.2, -0.2, 0.5, -0.05])
    assert solids.distances([[0, -1, -1], [1.2, 2, 2]])[:, 1] == pytest.approx([3, -0.2])


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 3), (2, 6), (3, 6), (4, 12), (5, 100)])
def test_the_boxes_hold_the_free_places_and_no_others(seed, count):
    obstacles, space = mapped(seed, count, min(1.0, 2 / math.sqrt(count)))
    usable, grown = space.footprint.usable, space.footprint.clearance
    places = np.random.default_rng(seed).uniform(-usable[3:], usable[:3], (4000, 3))
    held = boxes.inside(boxes.faces(places.T, places.T), space.rests).any(axis=1)
    distance = clearance(obstacles, places, grown)
    assert distance[held].min() >= 0
    assert held[distance > 0.03].all()
    columns = boxes.inside(boxes.faces(places.T, places.T), space.rests[:, space.grounded])
    under = np.linspace(places, places * [1, 1, 0], 30)[:, columns.any(axis=1)]
    assert clearance(obstacles, under, grown).min() >= 0


@pytest.mark.parametrize("seed", range(4))
def test_a_route_exists_wherever_a_grid_finds_one(seed):
    obstacles, space = mapped(seed, 14)
    usable, random = space.footprint.usable, np.random.default_rng(seed)
    axes = [np.arange(-usable[k + 3], usable[k], 0.08) for k in range(3)]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    labels = ndimage.label(clearance(obstacles, cells, space.footprint.clearance) > 0.03)[0]
    for start, goal in random.choice(
        cells[labels == np.bincount(labels[labels > 0]).argmax()], (15, 2)
    ):
        box = space.box_at(start)
        assert (space.nearest(goal, box, start) == goal).all()
        search = Search(space, box, start, goal, 0.2)
        route = next(filter(None, (search.advance() for _ in range(len(space)))))
        rests = space.rests[:, route]
        assert route[0] == box
        assert (boxes.widths(np.minimum(rests[:, 1:], rests[:, :-1])) > 0).all()
        assert (boxes.clipped(goal, rests[:, -1]) == goal).all()


def test_a_long_search_is_spread_over_steps_and_takes_as_long_at_any_period():
    _, space = mapped(5, 100, 0.15)
    start, goal = (space.nearest(np.array(at), 0, at) for at in ([-2, -2, 1.0], [2, 2, 1.0]))
    routes, seconds = [], []
    for period in (0.02, 0.2, 100):
        search = Search(space, space.box_at(start), start, goal, period)
        answers = [search.advance()]
        while answers[-1] is None:
            answers.append(search.advance())
        routes.append(answers[-1])
        seconds.append(len(answers) * period)
    assert routes[0] == routes[1] == routes[2]
    assert 0.02 < seconds[0] < 2
    assert seconds[1] == pytest.approx(seconds[0], abs=0.2)


def test_a_drone_in_a_gap_is_not_sent_through_a_thin_wall():
    walls = [{"min": [0, -9, 0], "max": [0.01, 9, 9]}, {"min": [0.25, -0.5, 0], "max": [1, 9, 9]}]
    space = FreeSpace(convert("obstacles", walls), controller_of("bebop2").avoidance.footprint)
    assert space.corners(space.box_at([0.05, 0, 1]))[0][0] > 0


@pytest.mark.parametrize("name", ["bebop2", "crazyflie"])
@pytest.mark.parametrize("seed", range(6))
def test_no_vertex_of_w_makes_a_step_infeasible_or_causes_a_contact(name, seed):
    room = random_room(name, seed)
    places, infeasible, _ = on_model(name, room, seed, round(15 / controller_of(name).period))
    assert not infeasible
    assert clearance(room.obstacles, np.linspace(places[:-1], places[1:], 10)).min() > 0
    assert math.dist(places[-1], room.goal) < 0.3


def model_run(controller, start, reference_at, steps):
    """Yield the state before each step of the undisturbed model."""
    problem = controller.design.problem
    x = np.zeros(len(problem.A))
    x[POSITION] = start
    for k in range(steps):
        yield x
        step = controller.step(x[MEASURED], reference_at(k))
        assert step.feasible
        x = problem.A @ x + problem.B @ step.u


def among(obstacles, name="bebop2"):
    controller = controller_of(name)
    controller.reset()
    controller.set_obstacles(obstacles)
    return controller


@pytest.mark.parametrize("name", ["bebop2", "crazyflie"])
def test_obstacles_that_change_at_every_step_keep_the_guarantee(name):
    controller, random = among([], name), np.random.default_rng(0)
    problem, obstacles, refused = controller.design.problem, [], 0
    x = np.zeros(len(problem.A))
    x[POSITION] = 0, 0, 1
    for k in range(120):
        goal = random.uniform([-2, -2, 0], [2, 2, 2]) if k % 15 == 0 else goal  # noqa: F821
        step = controller.step(x[MEASURED], goal)
        assert step.feasible
        wanted = random_obstacles(random, name, random.integers(3), 1.0)
        try:
            controller.set_obstacles(wanted)
            obstacles = wanted
        except FlightError as error:
            refused += "needs to stop" in str(error)
        w = problem.W.G @ random.choice([-1.0, 1.0], problem.W.G.shape[1])
        x, before = problem.A @ x + problem.B @ (step.u + controller.trim) + w, x
        assert clearance(obstacles, np.linspace(before[POSITION], x[POSITION], 10)).min() > 0
    assert 5 < refused < 80


def test_step_goes_round_for_rows_of_references_too():
    def rows(k):
        return np.array([[min(-1.5 + 0.08 * (k + j), 1.5), 0, 1] for j in range(11)])

    states = np.array(list(model_run(among([PILLAR]), [-1.5, 0, 1], rows, 90)))
    assert clearance([PILLAR], states[:, POSITION]).min() > 0.1
    assert states[-1, POSITION] == pytest.approx([1.5, 0, 1], abs=0.01)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_a_copy_goes_on_as_the_original_would(copied):
    controller = among([PILLAR])
    *_, x = model_run(controller, [-1.5, 0, 1], lambda k: [1.5, 0, 1], 6)
    twin = copied(controller)
    u = controller.step(x[MEASURED], [1.5, 0, 1]).u
    assert twin.step(x[MEASURED], [1.5, 0, 1]).u == pytest.approx(u, abs=1e-7)
    with pytest.raises(FlightError, match="obstacle 2 overlaps"):
        twin.set_obstacles([PILLAR, {**PILLAR, "centre": x[[0, 2]]}])
