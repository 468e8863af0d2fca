"""Trajectories: how they are made or read, and how the drone's progress along one is tracked.

A trajectory is a sequence of references with times. Many names in the code call it a `path`.
Nothing here depends on ROS or on the type of drone.
"""

import lazy_loader

# The names in __init__.pyi are imported on first use, so importing this package loads no numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
