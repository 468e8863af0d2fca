"""Reads the argument `record`, and chooses the folder of a flight's bag. Imports no ROS."""

from __future__ import annotations

import itertools
import os
import time
from pathlib import Path

from ...errors import LogError
from ...logs.rosbag.writer import require_free

_YES = ("true", "yes", "on")
_NO = ("", "false", "no", "off")


def wants_bag(record: object) -> bool:
    """Return whether this value of `record` asks for a bag."""
    return str(record).lower() not in _NO


def bag_folder(record: object, namespace: str) -> Path | None:
    """Return the folder that `record` names, a new one under flights/ for true, or None for false.

    Raises LogError if the folder holds anything, or cannot be written to.
    """
    if not wants_bag(record):
        return None
    if str(record).lower() not in _YES:
        folder = Path(os.path.expanduser(str(record))).absolute()
        require_free(folder)
        return folder
    try:
        folder = _unused(namespace)
        require_free(folder)
    except (LogError, OSError) as error:
        raise LogError(
            f"{error}. A real flight is recorded under flights/ in the current folder: start it "
            "from another one, or add record:=FOLDER, or record:=false for no bag"
        ) from error
    return folder


def _unused(namespace: str) -> Path:
    name = "_".join([time.strftime("%Y%m%d_%H%M%S"), *filter(None, namespace.split("/"))])
    names = itertools.chain([name], (f"{name}_{count}" for count in itertools.count(2)))
    folders = (Path.cwd() / "flights" / each for each in names)
    return next(folder for folder in folders if not os.path.lexists(folder))
