"""The released name of `vehicles.bebop.drone`."""

from ..vehicles.bebop.drone import Bebop

__all__ = ["Bebop"]
