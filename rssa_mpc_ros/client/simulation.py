"""A script's connection to a simulated flight, in which time passes only while the script waits."""

from __future__ import annotations

import json
import threading
import weakref
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ..errors import FlightError, RssaError
from ..flight.modes import Mode
from ..flight.orders import Orders
from ..flight.safety.bounds import on_ground
from ..flight.status import Status
from ..flight.watch import Watch
from ..flight.worker import finish
from ..settings.schema import Config
from ..sim.world import Tick, World
from .exits import signals_put_off

_WARM_UP_SECONDS = 0.5
# As in a lab, time passes for every drone while a script waits for one of them. They tick in the
# order in which they were opened.
_OPEN: weakref.WeakKeyDictionary[Simulation, None] = weakref.WeakKeyDictionary()
_LOCK = threading.RLock()


class Simulation:
    """Passes orders to a `World`, and ticks it.

    Args:
        config: The settings of the flight.
        record: A new folder for a bag of the flight, or None.
        on_status: Called with the status after each tick.
    """

    def __init__(
        self, config: Config, record: Path | None, on_status: Callable[[Status], None]
    ) -> None:
        # The nodes and the replay use one BLAS thread, and a replay must round as its flight did.
        self._blas = ThreadpoolController()
        with self._blas.limit(limits=1):
            world = self._world = World(config, journalled=record is not None)
        self._orders = Orders(world.journal, lambda: world.time, world.call)
        self._watch = Watch(world.loop)
        self._on_status = on_status
        self._ticks: Any = _forever(world)
        if record is not None:
            from ..sim.recorder import recorded

            self._ticks = recorded(self._ticks, config, record)
        self._owed = self._polled = 0.0
        with _LOCK:
            self._advance(_WARM_UP_SECONDS)
            _OPEN[self] = None

    def send(self, order: Mapping[str, Any]) -> tuple[Status, list[str]]:
        """Carry out an order, and return the status just after it with its warnings."""
        with _LOCK:
            try:
                # The order takes the same form as over ROS, so that the same ones are refused.
                warnings = finish(self._orders.carry_out(json.loads(json.dumps(order))))
            except RssaError as error:
                raise FlightError(str(error)) from error
            return self._status(), warnings

    def idle(self) -> None:
        """Let one of this flight's ticks pass, for every simulated drone."""
        # Half a tick would spoil the landing that follows Ctrl-C, and the bag.
        with _LOCK, signals_put_off():
            for simulation in list(_OPEN):
                simulation._advance(self._world.config.timing.tick)

    def check(self) -> None:
        """Do nothing, because a simulated controller cannot fall silent."""

    def poll(self) -> None:
        """Let a tick pass if none has since the last poll, so that a loop of polls ends."""
        if self._polled == self._world.time:
            self.idle()
        self._polled = self._world.time

    def close(self) -> None:
        """End the simulation, and finish its bag."""
        with _LOCK:
            _OPEN.pop(self, None)
            self._ticks.close()

    def _advance(self, seconds: float) -> None:
        tick = self._world.config.timing.tick
        self._owed += seconds
        while self._owed > tick / 2:
            self._owed -= tick
            with self._blas.limit(limits=1):
                # An error, such as a full disk, ends a generator. The landing must still go on.
                if next(self._ticks, None) is None:
                    self._ticks = _forever(self._world)
            self._on_status(self._status())

    def _status(self) -> Status:
        now = self._world.time
        loop = self._world.loop
        problems = []
        if loop.mode is Mode.IDLE:
            takeoff = on_ground(loop.config, loop.tracker.state(now).position)
            problems = loop.preflight(now, takeoff=takeoff)
        return self._watch.status(now, problems)


def _forever(world: World) -> Generator[Tick, None, None]:
    while True:
        yield world.tick()
