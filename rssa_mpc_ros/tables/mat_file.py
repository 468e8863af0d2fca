"""Loads the variables of a MATLAB file, once its size is known to be within the limit."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from ..errors import LogError

# What stands in for the value of an object, such as a table or a datetime.
OBJECT = object()
_DEEPEST = 5
# Each variable, field or cell takes about as much memory as this many numbers.
_OVERHEAD = 128
# The types of element in a file of version 5 to 7, and the bytes in each of their numbers.
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
# Matrices of these classes hold cells or fields, for which scipy reserves memory by their shape.
_CONTAINERS = (1, 2, 3)
_OBJECT = 17  # This class has a name where the others have a shape.
# The number of elements with which a cell array, struct, object, sparse matrix or function begins.
# Any other matrix has four, and a complex one has one more.
_PARTS = {1: 3, 2: 5, 3: 6, 5: 6, 16: 3}
_COMPLEX = 0x800
_CHUNK = 2**20
_NUMERIC = ("double", "single", "logical", "int", "uint")


def load_variables(path: Path, most: int) -> dict[str, Any]:
    """Return the variables by name, and the fields of a struct as `struct.field`.

    Raises:
        LogError: The file is damaged, or holds over `most` numbers in all.
    """
    with path.open("rb") as file:
        start = file.read(128)
        if start.startswith((b"#", b"Octave")):
            raise LogError(
                "it is in Octave's own format, which cannot be read: in Octave, load it and save "
                "it again with save(FILE, '-v7')"
            )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if start.startswith((b"MATLAB 7.3", b"\x89HDF")) or start[124:] == b"\0\2IM":
                    return _from_hdf5(path, most)
                order = {b"IM": "<", b"MI": ">"}.get(start[126:]) if 0 not in start[:4] else None
                sizes = _sizes(file, order) if order else (math.prod(v[1]) for v in whosmat(file))
                _require_within(sizes, most)
                loaded = {k: v for k, v in loadmat(file).items() if not k.startswith("__")}
                return dict(_flattened(loaded, "", 0))
        except LogError:
            raise
        except Exception as error:  # scipy and h5py raise many types of error for a damaged file.
            raise LogError(f"it is cut short, damaged, or no MATLAB file ({error})") from error


def _require_within(sizes: Iterator[int], most: int) -> None:
    if any(total > most for total in accumulate(sizes)):
        raise LogError(
            f"it holds over {most:,} numbers, which is the limit: save only the variables "
            "of the flight"
        )


class _Inflated(io.RawIOBase):
    """The next `size` bytes of a file, decompressed piece by piece."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self._left = size
        self._zlib = zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._zlib.eof:
            if not (packed := self._zlib.unconsumed_tail):
                packed = self._file.read(min(self._left, _CHUNK // 16))
                self._left -= len(packed)
            data = self._zlib.decompress(packed, len(buffer))
            if data or not packed:
                buffer[: len(data)] = data
                return len(data)
        return 0


def _sizes(file: BinaryIO, order: str, *, inflated: bool = False) -> Iterator[int]:
    """Yield how many numbers each element holds, without keeping any of them.

    scipy's `whosmat` would not look inside structs and cells, and fails on objects. A matrix's
    elements simply follow its tag: the class, the shape, the name, and then the contents.
    """
    place = needed = matrix_class = 0
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        small = kind >> 16  # Up to four bytes are stored in the tag itself.
        kind &= 0xFFFF
        size = small or size
        place += 1
        if kind in (_MATRIX, _COMPRESSED) and place <= needed:
            # scipy would take this element for numbers, and crash.
            raise ValueError("a matrix lacks a part")
        if kind == _MATRIX and not small:
            place = 0
            needed = min(size, 1)
            yield _OVERHEAD
        elif kind == _COMPRESSED and not small and not inflated:
            end = file.tell() + size
            yield from _sizes(io.BufferedReader(_Inflated(file, size)), order, inflated=True)
            file.seek(end)
        elif kind not in _ITEM_BYTES:
            raise ValueError(f"an element has the unknown type {kind}")
        else:
            yield 1 + size // _ITEM_BYTES[kind]
            data = tag[4:] if small else _skipped(file, size + -size % 8)
            if place == 1 and needed:
                if small or size != 8:
                    raise ValueError("a matrix has no class")
                (flags,) = struct.unpack(f"{order}I", data[:4])
                matrix_class = flags & 0xFF
                needed = _PARTS.get(matrix_class, 4) + bool(flags & _COMPLEX)
            elif place == 2 and size < 4 and matrix_class != _OBJECT:
                raise ValueError("a matrix has no shape")
            elif place == 2 and matrix_class in _CONTAINERS:
                yield abs(math.prod(struct.unpack_from(f"{order}{size // 4}i", data)))


def _skipped(file: BinaryIO, size: int) -> bytes:
    """Read `size` bytes, and return the first of them."""
    first = file.read(min(size, _CHUNK))
    for done in range(_CHUNK, size, _CHUNK):
        file.read(min(size - done, _CHUNK))
    return first


def _flattened(variables: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        is_struct = type(value) is np.ndarray and value.dtype.names and value.size == 1
        if is_struct and depth < _DEEPEST:
            fields = {field: value.flat[0][field] for field in value.dtype.names}
            yield from _flattened(fields, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, OBJECT if type(value).__name__.startswith("Matlab") else value


def _from_hdf5(path: Path, most: int) -> dict[str, Any]:
    """Load a file of version 7.3. HDF5 stores each matrix transposed, and a struct as a group."""
    try:
        import h5py
    except ImportError:
        raise LogError(
            "a MATLAB file of version 7.3 needs h5py: pip install 'rssa_mpc_ros[matlab]'"
        ) from None
    with h5py.File(path, "r") as file:
        found: dict[str, Any] = {}
        # This visits each item once, and follows no link to another file.
        file.visititems(found.__setitem__)
        data = {name: item for name, item in found.items() if isinstance(item, h5py.Dataset)}
        _require_within((_OVERHEAD + (item.size or 0) for item in data.values()), most)
        shown = {name: item for name, item in data.items() if not name.startswith("#")}
        return {name.replace("/", "."): _hdf5_value(item) for name, item in shown.items()}


def _hdf5_value(item: Any) -> Any:
    if "MATLAB_object_decode" in item.attrs:
        return OBJECT
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    is_matrix = kind.startswith(_NUMERIC) and item.dtype.kind in "fiu" and item.ndim in (1, 2)
    if not is_matrix or "MATLAB_empty" in item.attrs or item.is_virtual or item.external:
        return None
    return np.atleast_2d(item[()]).T
