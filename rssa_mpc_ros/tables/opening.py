"""Recognises a file's format among those in `formats/`, and opens the file as a table."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path

from . import formats
from .delimited import head, numbered, open_delimited
from .table import Table
from .tum import as_tum

_FORMATS = [
    importlib.import_module(f"{formats.__name__}.{module.name}")
    for module in pkgutil.iter_modules(formats.__path__)
]
_BINARY = {suffix: module for module in _FORMATS for suffix in getattr(module, "SUFFIXES", ())}
BINARY_SUFFIXES = tuple(_BINARY)


def open_file(path: str | Path, suffix: str = "", named: Mapping[str, str] | None = None) -> Table:
    """Return the file as a table. It is read as text unless `suffix` is a binary format's.

    `named` holds the names that the user gave with `--column`, which help to find the header.

    Raises:
        LogError: The file is no table, or is damaged or too large.
        OSError: The file cannot be opened.
    """
    path = Path(path)
    if suffix in _BINARY:
        return _BINARY[suffix].open_table(path, [])
    top = list(head(path))
    for module in _FORMATS:
        if module not in _BINARY.values() and (table := module.open_table(path, top)):
            return table
    bare = numbered(path, top)
    if bare and (tum := as_tum(bare, top)):
        return tum
    return open_delimited(path, named or {}, top, bare)
