"""Flies a scenario with many seeds, on every core or on a cluster."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ... import mpc
from ...errors import ConfigError
from ...flight.control.controller import DroneController
from ...flight.control.design import design_drone
from ...flight.guidance.trajectory_setup import configured_path
from ...settings.schema import Config
from ...terminal import unescaped
from .scenario import Scenario

# Flies with a seed and a controller, and returns the flight's figures.
Fly = Callable[[int, DroneController], dict[str, Any]]

# A batch shares one controller, which takes about as long to build as a flight takes to simulate.
_LARGEST_BATCH = 20
_FEWEST_BATCHES = 16
_CONNECT_SECONDS = 10


def sweep(
    scenario: Scenario, flights: int, *, jobs: int = -1, progress: bool = False
) -> list[dict[str, Any]]:
    """Fly a scenario once for each of `flights` seeds, which count up from the config's `seed`.

    The flights are distributed by joblib, so `joblib.parallel_config` can send them to a cluster.
    The result does not depend on the number of workers.

    Args:
        scenario: The task. For a different drone in each flight, its config's `simulator.plant`
            must be "family".
        flights: The number of flights.
        jobs: The number of processes. With -1, every core is used.
        progress: Whether to show a progress bar.

    Returns:
        The result of `Scenario.fly` for each flight, with its "seed" added, in the seeds' order.

    Raises:
        RssaError: No controller exists for the config, its trajectory cannot be loaded, or a
            take-off is refused.

    Examples:
        >>> from rssa_mpc_ros.analysis.sweep import Scenario, statistics, sweep
        >>> from rssa_mpc_ros.load import load_config
        >>> config = load_config("bebop2", {"reference": [0, 1, 1], "simulator.plant": "family"})
        >>> results = sweep(Scenario(config, seconds=2, random=("heading",)), flights=3, jobs=1)
        >>> statistics(results)["crossings"]
        0
    """
    # A cluster's workers may not have the trajectory's file, so it is read here.
    scenario = replace(scenario, path=scenario.path or configured_path(scenario.config))
    return in_parallel(scenario.fly, scenario.config, flights, jobs=jobs, progress=progress)


def in_parallel(
    fly: Fly, config: Config, flights: int, *, jobs: int = -1, progress: bool = False
) -> list[dict[str, Any]]:
    """Like `sweep`, but with any function that flies a seed with a controller for this config."""
    if flights < 1:
        raise ConfigError(f"the number of flights must be at least 1, not {flights}")
    # The design is made once, because its search could end differently on another computer.
    with threadpool_limits(1):
        design = design_drone(config)
    seeds = range(config.seed, config.seed + flights)
    size = min(_LARGEST_BATCH, math.ceil(flights / _FEWEST_BATCHES))
    batches = Parallel(jobs, return_as="generator", batch_size=1)(
        delayed(_fly_batch)(fly, config, design, seeds[k : k + size])
        for k in range(0, flights, size)
    )
    results: list[dict[str, Any]] = []
    stream = unescaped(sys.stderr)
    with tqdm(total=flights, unit="flight", file=stream, disable=not progress) as bar:
        for batch in batches:
            results += batch
            bar.update(len(batch))
    return results


@contextlib.contextmanager
def on_dask(address: str) -> Iterator[None]:
    """Send the sweeps inside this block to the Dask scheduler at `address`.

    Raises ConfigError if Dask is not installed, or the scheduler does not answer or has no worker.
    """
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError("a cluster needs Dask: pip install 'rssa_mpc_ros[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ConfigError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise ConfigError(f"the Dask scheduler at {address} has no worker") from None
        with parallel_config(backend="dask"):
            yield


def _fly_batch(
    fly: Fly, config: Config, design: mpc.Design, seeds: Sequence[int]
) -> list[dict[str, Any]]:
    # The rounding of a matrix product depends on the number of threads that compute it.
    with threadpool_limits(1):
        controller = DroneController(config, design)
        return [{"seed": seed, **fly(seed, controller)} for seed in seeds]
