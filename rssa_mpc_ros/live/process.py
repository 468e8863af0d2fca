"""What the view's process needs before it starts. Imports nothing that is slow to load."""

from __future__ import annotations

import importlib.metadata
import importlib.util
import os
import re
import signal
from collections.abc import Callable, Iterable

from ..errors import SetupError

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8080
LAST_PORT = 65535
_OLDEST_VISER = (1, 1)
# At this niceness, Linux gives a node of the flight nine times the view's share of a busy core.
_NICENESS = 10


def require_viser() -> None:
    """Raise SetupError, with the command that installs it, unless a recent viser is installed."""
    try:
        version = importlib.util.find_spec("viser") and importlib.metadata.version("viser")
    except importlib.metadata.PackageNotFoundError:
        version = None
    if tuple(map(int, re.findall(r"\d+", version or ""))) < _OLDEST_VISER:
        raise SetupError(
            "the view needs viser 1.1 or later: in this package's folder, run `make install-view` "
            "or `pip install '.[view]'`"
        )


def lower_priority() -> None:
    """Let the flight's nodes run before this thread, and before the threads that it starts."""
    if hasattr(os, "nice"):
        os.nice(max(_NICENESS - os.nice(0), 0))


def until_signalled(numbers: Iterable[int]) -> Callable[[], bool]:
    """Catch these signals, and return a function that is true until one of them has arrived."""
    caught: list[int] = []
    for number in numbers:
        signal.signal(number, lambda got, _: caught.append(got))
    return lambda: not caught
