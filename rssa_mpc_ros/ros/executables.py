"""The nodes' executables, which say what is not installed before they import their node."""

from __future__ import annotations

import importlib
import sys
from functools import partial

from ..dependencies import require_dependencies
from ..errors import SetupError


def _start(node: str) -> int:
    """Run the node in the module of this name, and return its exit status, or 2 if it cannot."""
    try:
        require_dependencies()
        from .base.environment import require_ros  # It needs those dependencies itself.

        require_ros()
    except SetupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return int(importlib.import_module(f"{__package__}.{node}").main())


controller = partial(_start, "controller")
disturbance = partial(_start, "disturbance")
feeder = partial(_start, "feeder")
guard = partial(_start, "guard")
recorder = partial(_start, "recorder")
replay = partial(_start, "replay")
simulator = partial(_start, "simulator")
viewer = partial(_start, "viewer")
