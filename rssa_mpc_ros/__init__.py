"""Robust Steady-State-Aware MPC for drones under mocap. Importing this package imports no ROS."""

import lazy_loader

from .version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
