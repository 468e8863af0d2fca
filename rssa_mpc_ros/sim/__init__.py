"""Whole flights with a simulated drone and mocap. The drone does not use the MPC's model."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
