"""Reads bags and tables, and presents each of them as a `Recording`."""

import lazy_loader

# The names in __init__.pyi are imported on first use, so the recorder node starts without them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
