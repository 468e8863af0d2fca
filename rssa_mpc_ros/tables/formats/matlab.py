"""A MATLAB file as columns: its vectors, its structs' fields, and the rows of its matrices."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...errors import LogError
from .. import columns
from ..delimited import Line, sane
from ..mat_file import OBJECT, load_variables
from ..table import Table, listed

MAX_NUMBERS = 2**27
SUFFIXES = (".mat",)
# NAME[2], NAME[2,:] and NAME[:,2] count from 0. NAME(3,:) and NAME(:,3) count from 1.
_PICK = re.compile(r"(.+?)([\[(])(:,)?(\d{1,9})(,:)?[\])]")


class Matlab(Table):
    """A MATLAB file as named columns.

    Time is taken to run along the longer side of a matrix.

    Args:
        path: The `.mat` file, which is loaded whole.
    """

    row_word = "sample"

    def __init__(self, path: Path) -> None:
        loaded = load_variables(path, MAX_NUMBERS)
        # If one struct holds all the time series, the user may leave out the struct's name.
        long = [name for name, v in loaded.items() if _is_numeric(v) and v.size > 3]
        owners = {name.partition(".")[0] + "." for name in long}
        self._struct_prefix = owners.pop() if len(owners) == 1 else ""
        self._variables = {k.removeprefix(self._struct_prefix): v for k, v in loaded.items()}
        self._series: dict[str, Array] = {}
        for name, value in self._variables.items():
            if not _is_numeric(value) or value.size < 2:
                continue
            rows = value if value.shape[0] <= value.shape[1] else value.T
            if len(rows) == 1:
                self._series[name] = rows[0]
            elif len(rows) == 3 and columns.bare_words(name)[-1:] in (["p"], ["pos"], ["position"]):
                self._series |= {f"{name}.{a}": row for a, row in zip("xyz", rows, strict=True)}
        super().__init__(list(self._series))

    def listing(self) -> str:
        """Return a sentence that lists the variables and their sizes, for an error message."""
        found = [f"{name} ({_describe(value)})" for name, value in self._variables.items()]
        return (
            f"Its variables are {listed(found) or 'none'}; a matrix's first row is picked as in "
            "--column x=NAME[0]"
        )

    def find(self, wanted: str) -> str | None:
        """Return the column's name for a vector or an index like `SS[0]`, or None.

        A row or column that is picked by an index is stored, so that `read` accepts its name.
        """
        wanted = wanted.removeprefix(self._struct_prefix)
        if picked := _PICK.fullmatch(wanted.replace(" ", "")):
            name, bracket, column, number, row = picked.groups()
            value = self._variables.get(_match(name, list(self._variables)) or "")
            if value is None or not _is_numeric(value):
                return None
            by_column = column or (not row and value.shape[0] > value.shape[1])
            rows = value.T if by_column else value
            index = int(number) - 1 if bracket == "(" else int(number)
            if not 0 <= index < len(rows):
                return None
            self._series[wanted] = rows[index]
        return _match(wanted, list(self._series))

    def load(self, wanted: Sequence[str]) -> tuple[Array, Array]:
        """Return the number of each sample, counted from 1, and a table of the `wanted` columns.

        The first name in `wanted` is the time, which may be one sample longer than the others.
        """
        time, *rest = (self._series[name] for name in wanted)
        table = np.full((len(time), len(wanted)), np.nan)
        for k, (name, values) in enumerate(zip(wanted, (time, *rest), strict=True)):
            if len(time) - len(values) not in (0, 1):
                raise LogError(
                    f"'{name}' has {len(values)} samples, but the time '{wanted[0]}' has "
                    f"{len(time)}. {self.listing()}"
                )
            table[: len(values), k] = sane(values)
        # A preallocated array that was not filled ends in zeros.
        table = table[: len(np.trim_zeros(time, "b"))]
        return np.arange(1, len(table) + 1, dtype=float), table


def _match(wanted: str, known: list[str]) -> str | None:
    if wanted in known:
        return wanted
    alike = [name for name in known if name.lower() == wanted.lower()]
    return alike[0] if len(alike) == 1 else None


def open_table(path: Path, top: Sequence[Line]) -> Table:
    """Return the variables of a MATLAB file."""
    return Matlab(path)


def _is_numeric(value: Any) -> bool:
    return type(value) is np.ndarray and value.ndim == 2 and value.dtype.kind in "fiu"


def _describe(value: Any) -> str:
    if _is_numeric(value):
        return "{} by {}".format(*value.shape)
    if value is OBJECT:
        return "an object, such as a table: save its columns instead"
    return "no real matrix"
