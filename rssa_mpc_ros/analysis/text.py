"""Values and tables as text, for the terminal and the reports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..terminal import CONTROLS


def printable(text: str, substitute: str = "?") -> str:
    """Return a text from outside as one line for a table or a figure, without its controls."""
    return CONTROLS.sub(substitute, text).replace("\n", substitute).replace("\t", substitute)


def cell_text(value: object) -> str:
    """Return a value for a table, with a float to four significant digits."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def triple_text(values: Sequence[float]) -> str:
    """Return three numbers as text, such as "(1.000, 0.000, 1.500)"."""
    return "({:.3f}, {:.3f}, {:.3f})".format(*values)


def table_lines(rows: Iterable[Sequence[object]]) -> list[str]:
    """Return the rows as aligned columns. A text stays as it is, even if it looks like a number."""
    from tabulate import tabulate  # Many commands print no table, and start sooner without it.

    cells = [[printable(cell_text(value)) for value in row] for row in rows]
    table = tabulate(cells, tablefmt="plain", disable_numparse=True, preserve_whitespace=True)
    return table.splitlines()


def html_template(path: Path) -> Any:
    """Return the Jinja2 template in this file, which escapes every value that it shows."""
    from jinja2 import StrictUndefined, Template  # Only a report and the view need it.

    source = path.read_text(encoding="utf-8")
    return Template(
        source, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
