"""The one way in which a command writes its results, so that it never destroys a file."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import io
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from .errors import RssaError

# This file has a line "CHECKSUM  NAME" for each file that we wrote into its folder. Lines are only
# ever appended, so that commands which run at the same time cannot undo each other's.
RECORD = ".rssa-mpc-written"


@dataclass(frozen=True)
class Destination:
    """A folder that a command writes its results into.

    A file in it is replaced only if it is empty, or if we wrote it and nobody has changed it since.

    Attributes:
        folder: The folder, which is created when it is needed.
        inputs: What the command reads, which is never replaced. A folder, such as a bag, stands for
            the files in it that we did not write.
        force: Whether to replace any other file too.
        mark: How every such result begins, if it has a fixed beginning. That identifies a file
            which was copied here without the record.
    """

    folder: Path
    inputs: Collection[Path] = ()
    force: bool = False
    mark: bytes = b""

    def check(self, names: Iterable[str]) -> None:
        """Raise RssaError, with the cause, unless the files of these names may be replaced."""
        nearest = next(p for p in (self.folder, *self.folder.absolute().parents) if p.exists())
        if not nearest.is_dir():
            raise RssaError(f"{nearest} is a file, but the output needs a folder there")
        foreign = []
        for path in (self.folder / name for name in names):
            if path.is_dir():
                raise RssaError(f"{path} is a folder, but the output needs a file there")
            if not path.is_file():
                continue
            ours = self._is_ours(path)
            if self._reads(path, in_folders=not ours):
                raise RssaError(f"{path} is an input of this command: choose another output")
            if not (ours or self.force):
                foreign.append(str(path))
        if foreign:
            them = "it" if len(foreign) == 1 else "them"
            raise RssaError(
                f"{', '.join(foreign)} would be lost: rssa-mpc has no record of writing {them}, or "
                f"somebody has changed {them} since. Choose another output, or add --force"
            )

    def write(self, files: Mapping[str, bytes], outdated: Collection[str] = ()) -> None:
        """Write these files and remove the `outdated` ones, or else change nothing.

        Raises:
            RssaError: `check` refuses one of the names.
            OSError: The files cannot be written, as on a full disk.
        """
        self.check([*files, *outdated])
        with contextlib.ExitStack() as undo:
            for folder in reversed((self.folder, *self.folder.parents)):
                if not folder.is_dir():
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, folder)
            stored = {}
            for name, data in files.items():
                path = self.folder / name
                if path.exists() and not path.is_file():
                    path.write_bytes(data)  # A pipe or a device, such as /dev/stdout.
                else:
                    stored[name] = data
            if stored:
                change = Change(undo)
                for name, data in stored.items():
                    change.stage(self.folder / name, data)
                self._add_to_record(stored, undo)
                change.commit([self.folder / name for name in outdated])

    def has_written(self, name: str) -> bool:
        """Return whether we ever wrote a file of this name here. It may have changed since."""
        return any(line.endswith(b"  " + os.fsencode(name)) for line in self._record())

    def adopt(self, name: str) -> None:
        """Record a file as ours in its present state, after the command has added to it."""
        with contextlib.ExitStack() as undo:
            self._add_to_record({name: (self.folder / name).read_bytes()}, undo)
            undo.pop_all()

    def _reads(self, path: Path, *, in_folders: bool) -> bool:
        read = list(self.inputs)
        if in_folders:
            read += [file for given in self.inputs if given.is_dir() for file in given.iterdir()]
        return any(file.exists() and path.samefile(file) for file in read)

    def _is_ours(self, path: Path) -> bool:
        if not path.stat().st_size:
            return True
        if not path.stat().st_mode & 0o200:  # Somebody has made it read-only.
            return False
        if self.has_written(path.name):
            return _line(path.name, path.read_bytes()) in self._record()
        with path.open("rb") as file:
            # A full disk may have cut the file short, even within the mark.
            return bool(self.mark) and self.mark.startswith(file.read(len(self.mark)))

    def _record(self) -> list[bytes]:
        record = self.folder / RECORD
        return record.read_bytes().splitlines() if record.is_file() else []

    def _add_to_record(self, files: Mapping[str, bytes], undo: contextlib.ExitStack) -> None:
        record = self.folder / RECORD
        lines = {_line(name, data) for name, data in files.items()} - {*self._record()}
        if not record.exists():
            undo.callback(record.unlink, missing_ok=True)
        with _named(record), record.open("ab") as file:
            # A line break comes first, because a full disk may have cut the last line short.
            file.write(b"".join(b"\n" + line for line in sorted(lines)))


class Change:
    """Replaces several files as one step. It does not ask whose they are.

    Args:
        undo: Unless `commit` succeeds, leaving this stack puts everything back as it was.
    """

    def __init__(self, undo: contextlib.ExitStack) -> None:
        self._undo = undo
        self._staged: dict[Path, Path] = {}

    def stage(self, path: Path, data: bytes) -> None:
        """Write a file's new content beside it. A symbolic link is followed, and stays."""
        real = Path(os.path.realpath(path))
        new = _hidden_beside(real)
        self._undo.callback(new.unlink, missing_ok=True)
        with _named(path):
            new.write_bytes(data)
            if real.exists():
                shutil.copymode(real, new)
        self._staged[real] = new

    def commit(self, removed: Iterable[Path] = ()) -> None:
        """Put the staged files into their places, and remove these others."""
        backups = []
        for path in (*removed, *self._staged):
            with _named(path):
                if path.exists():
                    backups.append(_hidden_beside(path))
                    self._undo.callback(_restore, backups[-1], path)
                    path.rename(backups[-1])
                if path in self._staged:
                    self._staged[path].rename(path)
                    self._undo.callback(path.unlink)
        self._undo.pop_all()
        for backup in backups:
            backup.unlink()


def csv_bytes(header: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Return the content of a CSV file."""
    file = io.BytesIO()
    text = io.TextIOWrapper(file, "utf-8", "replace", newline="")
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    text.flush()
    return file.getvalue()


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    """Let an OSError name the user's file, and not the hidden one beside it."""
    try:
        yield
    except OSError as error:
        reason = f"{error.strerror}, so nothing was written"
        raise OSError(error.errno, reason, str(path)) from error


def _line(name: str, data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode() + b"  " + os.fsencode(name)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".rssa-mpc-{uuid.uuid4().hex}")


def _restore(backup: Path, path: Path) -> None:
    if backup.exists():
        backup.rename(path)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
