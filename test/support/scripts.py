"""Looks behind a script's simulated drone."""


def world_of(drone):
    """Return the drone's world, which knows the truth."""
    return drone._session._connection._world
