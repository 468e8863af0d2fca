"""Robust Steady-State-Aware MPC for drones under mocap. Importing this package imports no ROS."""

from .version import __version__ as __version__


def __getattr__(name: str) -> object:
    """Return a name that __init__.pyi lists.

    Even lazy_loader is imported only here, so that a program can say which packages are missing.
    """
    import lazy_loader

    load, _, names = lazy_loader.attach_stub(__name__, __file__)
    globals()[name] = names if name == "__all__" else load(name)
    return globals()[name]


def __dir__() -> object:
    return __getattr__("__all__")
