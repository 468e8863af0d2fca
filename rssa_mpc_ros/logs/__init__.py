"""Reads bags and tables, and presents each of them as a `Recording`."""

import importlib
from typing import TYPE_CHECKING

__all__ = ["Choice", "Inputs", "NothingToReadError", "Poses", "Recording", "find_flights"]

if TYPE_CHECKING:
    from .discovery import find_flights
    from .recording import Recording
    from .tracks.choice import Choice, NothingToReadError
    from .tracks.track import Inputs, Poses
else:
    _MODULES = {
        "Choice": ".tracks.choice",
        "Inputs": ".tracks.track",
        "NothingToReadError": ".tracks.choice",
        "Poses": ".tracks.track",
        "Recording": ".recording",
        "find_flights": ".discovery",
    }

    def __getattr__(name: str) -> object:
        """Import the readers on first use, so that the recorder node starts without them."""
        if name not in _MODULES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
