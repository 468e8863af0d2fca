"""Tells a file that is still being recorded from one whose recorder has died.

Both end early, and both may have changed a moment ago. But the system releases a process's locks
and closes its files when it dies, so only a running recorder holds either.
"""

from __future__ import annotations

import contextlib
import os
import stat
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

if sys.platform != "win32":
    import fcntl


def lock(file: IO[bytes]) -> None:
    """Mark a new file as being recorded until it is closed, if its file system has locks."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_locked(path: Path) -> bool:
    """Return whether a running process has called `lock` on this file."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError), path.open("rb") as file:
            try:
                # The lock is shared, so that two readers do not take each other for a recorder.
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return False


def open_for_writing(paths: Collection[Path]) -> set[Path]:
    """Return those of the files that a process has open for writing.

    This finds recorders that take no lock, such as `ros2 bag record`. It works on Linux only, and
    sees only the processes that this user may inspect.
    """
    named = {path.resolve().name: path for path in paths}
    found = set()
    for link in _descriptors():
        with contextlib.suppress(OSError):
            # The name is compared first, because looking at a file on a dead network drive hangs.
            path = named.get(link.readlink().name)
            if path and link.lstat().st_mode & stat.S_IWUSR and link.samefile(path):
                found.add(path)
    return found


def _descriptors() -> Iterator[Path]:
    """Yield the link under /proc for each open file of each process."""
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # The process has ended, or is another user's.
            yield from (folder / "fd" / name for name in os.listdir(folder / "fd"))
