import pytest

from rssa_mpc_ros.client import Drone, simulation
from rssa_mpc_ros.sim.world import World
from support import worlds


@pytest.fixture
def make(monkeypatch):
    """Return a maker of simulated drones, which borrow their controllers to save time."""
    made = []

    def world(config, **options):
        return World(config, worlds.controller_for(config), **options)

    def make(config="bebop2", record=None, **changes):
        settings = worlds.settings(config, **worlds.SPARSE | changes)
        made.append(Drone.simulated(settings, record=record))
        return made[-1]

    monkeypatch.setattr(simulation, "World", world)
    yield make
    for drone in made:
        drone.close()
