"""The paper's simulation studies, on its own linear model with w uniform in W."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from ... import mpc
from ...core.arrays import Array
from ...core.state import POSITION, VELOCITY
from ...flight.control.design import build_problem
from ...load import load_config
from ...terminal import unescaped
from . import attraction

REFERENCE = np.array([1.0, 2.0, 1.5])
WALL = 1.8
PROFILE_BETAS = (0.015, 0.035)
INDEX_BETAS = (0.015, 0.02, 0.025, 0.03, 0.035)
REGION_BETA = 0.02
REGION_HORIZON = 10
HORIZONS = range(1, 21)
_STEPS = {"profile": 75, "index": 150}
# The number of runs in one task. It is fixed, so that runs are seeded and grouped in the same way
# for any number of workers.
_CHUNK = 125
_CONTROLLERS = ("rssa", "no_tube")

Key = tuple[str, str, float]


@dataclass(frozen=True)
class Runs:
    """The simulated runs of one controller at one β. Each field has an entry for each run.

    Attributes:
        y: The position along y at each step, in m.
        index: The paper's performance index.
        violated: The number of steps that broke a state or input constraint.
        infeasible: The number of steps at which the QP was infeasible.
    """

    y: Array
    index: Array
    violated: Array
    infeasible: Array


@dataclass(frozen=True)
class Results:
    """The results of all studies.

    Attributes:
        runs: The simulations, keyed by (study, controller, β). The study "profile" records the
            position over time from one start. The study "index" measures the performance index from
            random starts.
        regions: For each horizon, the corners of the region of attraction of RSSA-MPC and of
            Mayne's tube MPC.
    """

    runs: dict[Key, Runs]
    regions: dict[int, tuple[Array, Array]]


def run_studies(runs: int = 1000, seed: int = 0, jobs: int = -1, progress: bool = True) -> Results:
    """Run every study in parallel, on whichever joblib back end is active.

    Args:
        runs: The number of simulated runs for each study, controller and β.
        seed: The seed of the random starts and disturbances.
        jobs: The number of workers, or -1 for one on each core. The results do not depend on it.
        progress: Whether to show a progress bar.
    """
    keys: list[Key] = [("profile", c, beta) for c in _CONTROLLERS for beta in PROFILE_BETAS]
    keys += [("index", "rssa", beta) for beta in INDEX_BETAS]
    chunks = [range(runs)[k : k + _CHUNK] for k in range(0, runs, _CHUNK)]
    tasks = [delayed(_regions)(N) for N in HORIZONS]
    tasks += [delayed(_simulate)(key, seed, chunk) for key in keys for chunk in chunks]
    work = Parallel(jobs, return_as="generator", batch_size=1)(tasks)
    stream = unescaped(sys.stderr)
    done = iter(list(tqdm(work, "studies", len(tasks), file=stream, disable=not progress)))
    regions = {N: next(done) for N in HORIZONS}
    parts = {key: zip(*(next(done) for _ in chunks), strict=True) for key in keys}
    return Results({key: Runs(*map(np.concatenate, parts[key])) for key in keys}, regions)


@lru_cache(maxsize=4)
def _problem(controller: str, beta: float) -> mpc.Problem:
    return build_problem(load_config("paper", {"beta": beta, "controller": controller}))


@lru_cache(maxsize=4)
def _design(controller: str, beta: float) -> mpc.Design:
    return mpc.design(_problem(controller, beta))


def _regions(horizon: int) -> tuple[Array, Array]:
    design = mpc.design(attraction.y_axis(_problem("rssa", REGION_BETA)).replace(N=horizon))
    ours, mayne = (
        attraction.region(mpc.Controller(design, fixed_steady_state=fixed), REFERENCE[1:2])
        for fixed in (False, True)
    )
    return ours, mayne


def _simulate(key: Key, seed: int, numbers: range) -> tuple[Any, ...]:
    """Return the fields of `Runs` for these runs."""
    study, name, beta = key
    controller = mpc.Controller(_design(name, beta))
    problem = controller.design.problem
    steps = _STEPS[study]
    states = np.zeros((len(numbers), steps + 1, 6))
    inputs = np.zeros((len(numbers), steps, 3))
    infeasible = np.zeros(len(numbers))
    for run, number in enumerate(numbers):
        # A run draws the same random numbers for every β and controller, so results compare.
        random = np.random.default_rng([seed, number])
        x = states[run]
        start = random.uniform([-0.5, 0, 0.5], [0, 0.5, 1])
        x[0, POSITION] = (-1, 0, 0.5) if study == "profile" else start
        x[1:, VELOCITY] = beta * random.uniform(-1, 1, (steps, 3))
        for k, (state, following) in enumerate(pairwise(x)):
            answer = controller.step(state, REFERENCE)
            inputs[run, k] = answer.u
            following += problem.A.dot(state) + problem.B.dot(answer.u)
            if not answer.feasible:
                infeasible[run] += 1
    broke = (states[:, 1:] @ problem.X.H.T > problem.X.h).any(axis=2)
    broke |= (inputs @ problem.U.H.T > problem.U.h).any(axis=2)
    y = states[:, :, 2].copy()
    states[:, :, POSITION] -= REFERENCE
    return y, (states**2).sum(axis=(1, 2)) / steps, broke.sum(axis=1), infeasible
