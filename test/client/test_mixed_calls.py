"""A seeded operator mixes the features at random, and the drone's true state judges each call.

`RSSA_MPC_TEST_SEEDS=0:400` flies that range of seeds in place of the usual few.
"""

import math
import os
import random

import numpy as np
import pytest
from obstacles import clearance
from scipy import ndimage

from rssa_mpc_ros.client import FlightError
from rssa_mpc_ros.core.geometry import wrap
from rssa_mpc_ros.flight.guidance.trajectory_setup import configured_path
from rssa_mpc_ros.flight.modes import CONTROLLED
from rssa_mpc_ros.settings.values import updated
from support.scripts import world_of

SEEDS = range(*map(int, os.environ.get("RSSA_MPC_TEST_SEEDS", "0:6").split(":")))
CONFIGS = ("bebop2", "crazyflie", "px4", "bebop2_agile", "crazyflie_agile", "close")
MOCAP_FLAWS = ("repeats", "gaps", "stalls", "glitch", "flip", "jitter", "zero_stamps")
CALLS = 6
LONGEST = 120  # A call that takes longer than this, in s, counts as hanging.
# The manual's limits for a drone at rest in m, m/s and rad, and what the estimate may add to them.
AT_REST = np.array([0.03, 0.06, math.radians(3)])
ESTIMATE = np.array([0.02, 0.06, math.radians(1)])
# The manual lets gusts widen those limits. They must never need more than this factor.
WIDEST = 4
GRID = 0.05  # m


def drawn_settings(draw):
    settings = {"seed": draw.randrange(1000), "simulator__yaw": draw.uniform(-3, 3)}
    if draw.random() < 0.5:
        settings["simulator__plant"] = "family"
    if draw.random() < 0.4:
        push = draw.uniform(0.1, 0.5)
        side = draw.uniform(0, math.tau)
        settings["simulator__push"] = [push * math.cos(side), push * math.sin(side), 0]
        settings["simulator__wind_gust"] = draw.uniform(0, 0.15)
        settings["simulator__wind_time"] = draw.uniform(5, 30)
    if draw.random() < 0.25:
        settings["period"] = draw.choice([0.05, 0.1, 0.15])
    if draw.random() < 0.5:
        settings["yaw__rate_limit_deg"] = 80
    if draw.random() < 0.3:
        settings["disturbance"] = 0.015
        settings["injector__kind"] = draw.choice(["uniform", "constant", "sine", "alternating"])
    if draw.random() < 0.2:
        settings["simulator__fault"] = draw.choice(MOCAP_FLAWS)
        settings["simulator__fault_time"] = draw.uniform(6, 15)
        settings["simulator__mocap_rate"] = 100
    return settings


class Operator:
    """Gives random calls. It waits for most of them, and interrupts the others with the next."""

    def __init__(self, drone, draw):
        self.drone = drone
        self.draw = draw
        self.world = world_of(drone)
        self.obstacles = []
        self.places = []
        tick = self.world.tick
        self.world.tick = lambda: self.watched(tick())

    def watched(self, tick):
        self.places.append(tick.position)
        if self.world.loop.mode in CONTROLLED:
            place = np.array(tick.position)
            config = self.world.config
            assert np.array_equal(place, place.clip(config.arena.min, config.arena.max))
            assert clearance(self.obstacles, place) > config.body_radius
        return tick

    def place(self):
        """Return a place that may lie outside the arena."""
        return [self.draw.uniform(*span) for span in ((-2.3, 2.3), (-2.1, 2.1), (0.2, 2.7))]

    def obstacle(self):
        x, y, _ = self.place()
        top = self.draw.choice([3, self.draw.uniform(0.4, 1.5)])
        width = self.draw.uniform(0.05, 0.5)
        depth = self.draw.uniform(0.05, 0.8)
        pillar = {"centre": [x, y], "radius": width, "height": top}
        box = {"min": [x - width, y - depth, 0], "max": [x + width, y + depth, top]}
        return self.draw.choice([pillar, box])

    def set_obstacles(self):
        """Draw rooms until one leaves the drone the space that it needs to stop."""
        count = self.draw.choice([0, 1, 2, 4])
        for _ in range(10):
            obstacles = [self.obstacle() for _ in range(count)]
            try:
                self.drone.set_obstacles(obstacles)
            except FlightError as error:
                if "set_obstacles refused" not in str(error):
                    raise
            else:
                self.obstacles = obstacles
                return

    def go_to(self):
        goal = self.place()
        yaw = self.draw.choice([None, self.draw.uniform(-3, 3)])
        self.judge(self.drone.go_to(goal, yaw, wait=False), goal, yaw)

    def fly_rows(self):
        """Fly rows that are often far too fast, or that only turn the drone."""
        count = self.draw.randint(2, 3)
        seconds = self.draw.choice([0.3, 1, 3]) * np.arange(count)
        on_the_spot = self.draw.random() < 0.25
        places = [self.drone.position if on_the_spot else self.place() for _ in seconds]
        rows = np.column_stack([seconds, places])
        yaw = None
        if on_the_spot or self.draw.random() < 0.3:
            rows = np.column_stack([rows, [self.draw.uniform(-3, 3) for _ in seconds]])
            yaw = rows[-1, 4]
        self.judge(self.drone.fly(rows, wait=False), places[-1], yaw, seconds[-1])

    def fly_shape(self):
        name = self.draw.choice(["eight", "circle", "line", "helix"])
        shape = {"size": self.draw.uniform(0.4, 2.2), "lap_seconds": self.draw.uniform(2, 8)}
        settings = {f"shape.{key}": value for key, value in shape.items()}
        path = configured_path(updated(self.world.config, {"trajectory": name, **settings}))
        self.judge(self.drone.fly(name, shape, wait=False), path.position[-1], None, path.seconds)

    def replan(self):
        """Send lines from the drone to a goal, either for a while or until the drone is there."""
        goal = self.place()
        speed = self.draw.uniform(0.3, 1.5)
        every = self.draw.choice([0.1, 0.2, 0.5, 1])
        seconds = self.draw.choice([self.draw.uniform(1, 4), math.inf])
        began = self.drone.time
        while True:
            here = self.drone.position
            action = self.drone.replan([[0, *here], [max(math.dist(here, goal) / speed, 1), *goal]])
            self.drone.sleep(every)
            spent = self.drone.time - began
            if spent > seconds or math.dist(here, self.drone.status.destination) < 0.2:
                break
            assert spent < LONGEST, f"the planner is stuck at {here} on its way to {goal}"
        self.judge(action, goal)

    def hold(self):
        self.drone.hold(timeout=LONGEST)
        assert np.linalg.norm(self.world.drone.velocity) < (WIDEST * AT_REST + ESTIMATE)[1]

    def teleop(self):
        stick = [self.draw.uniform(-1, 1) for _ in range(4)]
        for _ in range(self.draw.randint(2, 20)):
            self.world.journal.feed("on_teleop", self.world.time, stick)
            self.drone.sleep(0.1)

    def judge(self, action, goal, yaw=None, seconds=0):
        """Let the call run for a moment, or else to its end, and check what the manual promises."""
        if action.done:  # A planner's last call may have ended during its last sleep.
            return
        began = self.drone.time
        first = len(self.places)
        meddles = self.draw.random()
        if meddles < 0.4:
            self.drone.sleep(self.draw.uniform(0, 0.4))
        if meddles < 0.25:
            return
        if meddles < 0.4:
            self.set_obstacles()
        action.wait(LONGEST)
        true = self.world.drone
        destination = self.drone.status.destination
        if self.obstacles and seconds:  # A trajectory may have stopped in front of an obstacle.
            yaw = yaw if math.dist(destination, goal) < 1e-3 else None
        else:
            assert self.drone.time - began >= seconds
        near = np.linalg.norm(np.array(self.places[first:]) - destination, axis=1) < 0.5
        widening = 2 ** max(near.sum() * self.world.config.timing.tick / 4 - 1, 0)
        errors = (
            math.dist(true.position, destination),
            np.linalg.norm(true.velocity),
            0 if yaw is None else abs(wrap(true.yaw - yaw)),
        )
        assert (errors < min(widening, WIDEST) * AT_REST + ESTIMATE).all(), "it returned early"
        self.check_destination(destination, goal)

    def check_destination(self, destination, goal):
        """Only the walls, the obstacles and the leeway for the wind may keep it from the goal."""
        room = self.world.loop.room
        lower, upper = self.world.loop.model.usable
        lower = lower + room.leeway[3:]
        upper = upper - room.leeway[:3]
        if not (lower < upper).all():
            return
        goal = np.clip(goal, lower, upper)
        if not self.obstacles or self.is_open(destination, goal, lower, upper):
            assert destination == pytest.approx(goal, abs=1e-3)

    def is_open(self, start, goal, lower, upper):
        """Say whether a generous way joins two places, seen from above."""
        kept = self.world.config.body_radius + self.world.loop.room.leeway.max() + 0.3
        axes = [np.arange(low, high, GRID) for low, high in zip(lower[:2], upper[:2], strict=True)]
        cells = np.stack(np.meshgrid(*axes, [0.1], indexing="ij"), axis=-1)[:, :, 0]
        labels = ndimage.label(clearance(self.obstacles, cells, kept) > 0)[0]
        at_start = labels[np.linalg.norm(cells[..., :2] - start[:2], axis=-1) < 0.25]
        at_goal = labels[np.linalg.norm(cells[..., :2] - goal[:2], axis=-1) < 2 * GRID]
        return at_goal.all() and at_goal[0] in at_start


@pytest.mark.parametrize("seed", SEEDS)
def test_no_call_hangs_or_returns_early(make, seed):
    draw = random.Random(seed)
    drone = make(CONFIGS[seed % len(CONFIGS)], **drawn_settings(draw))
    operator = Operator(drone, draw)
    drone.takeoff(timeout=LONGEST)
    drone.sleep(0.2)
    operator.set_obstacles()
    moves = [operator.go_to, operator.fly_rows, operator.fly_shape, operator.replan]
    others = [operator.hold, operator.teleop, operator.set_obstacles]
    for call in draw.choices(moves + others, [2, 3, 1, 3, 1, 1, 1], k=CALLS):
        call()
    drone.land(timeout=LONGEST)
    assert operator.world.drone.position[2] < 0.1
