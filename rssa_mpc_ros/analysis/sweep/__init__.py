"""Many seeded simulated flights, and their statistics."""

import lazy_loader

# Imported at once, or else a later import of the module `statistics` would hide this function.
from .statistics import statistics as statistics

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
