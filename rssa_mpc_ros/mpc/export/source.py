"""Writes numbers, tables and linear maps as C, and fills in the templates."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...errors import DesignError

DEFAULT_NAME = "rssa_mpc"
# The solver squares some numbers, so they must keep well inside float32's 1e38.
LARGEST = 1e30
_WIDTH = 100


def number(value: float) -> str:
    """Return the shortest C literal of this value in float32."""
    if not abs(value) <= LARGEST:
        raise DesignError(f"float32 cannot hold this problem: it needs the number {value:.3g}")
    rounded = np.float32(value if abs(value) > 1e-37 else 0.0)
    return np.format_float_scientific(rounded, unique=True, trim="0").replace("e+00", "") + "f"


def table(name: str, values: ArrayLike) -> str:
    """Return the definition of a constant array. C has no empty array, so that gets one zero."""
    flat = np.ravel(np.asarray(values, dtype=float))
    return array("float", name, map(number, flat if len(flat) else [0.0]))


def array(kind: str, name: str, entries: Iterable[str]) -> str:
    """Return the definition of a constant array from the text of its entries."""
    return _wrapped(f"static const {kind} {name}[] = {{{', '.join(entries)}}};", "")


def defines(**values: int | str) -> str:
    """Return a macro for each value."""
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def assignments(
    targets: Sequence[str], matrix: Array, sources: Sequence[str], indent: int = 4
) -> str:
    """Return statements that set the targets to `matrix` times the sources, without zero terms.

    The source "1" stands for a constant term.
    """
    lines = []
    for target, row in zip(targets, matrix, strict=True):
        terms = [_term(v, name) for v, name in zip(row, sources, strict=True) if v]
        total = " ".join(terms).removeprefix("+ ") or "0.0f"
        lines.append(_wrapped(f"{target} = {re.sub('^- ', '-', total)};", " " * indent))
    return "".join(lines)


def function(signature: str, body: str) -> str:
    """Return a static function. Its body need not read every argument."""
    arguments = re.findall(r"\*(\w+)", signature)
    unread = "".join(f"    (void){a};\n" for a in arguments if not re.search(rf"\b{a}\b", body))
    return f"static void {signature}\n{{\n{unread}{body}}}\n\n"


def entries(name: str, indices: Iterable[int]) -> list[str]:
    """Return the expressions name[i]."""
    return [f"{name}[{i}]" for i in indices]


def comment(text: str) -> str:
    """Return the lines of a block comment. Only harmless characters of the text are kept."""
    harmless = re.sub(r"[^A-Za-z0-9 \n_.,:;()\[\]=+<>'-]", "_", text)
    lines = [part for line in harmless.split("\n") for part in textwrap.wrap(line, 96) or [""]]
    return "\n".join(f" * {line}".rstrip() for line in lines)


def filled(template: Path, name: str, values: Mapping[str, object]) -> str:
    """Return the template with `name` as the prefix of its public names, and each @KEY@ filled."""
    return re.sub(r"@([A-Z]+)@", lambda key: str(values[key[1]]), renamed(template, name))


def renamed(template: Path, name: str) -> str:
    """Return the template with `name` as the prefix of its public names."""
    prefixes = {DEFAULT_NAME: name, DEFAULT_NAME.upper(): name.upper()}
    return re.sub("|".join(prefixes), lambda old: prefixes[old[0]], template.read_text("ascii"))


def _term(value: float, name: str) -> str:
    size = number(abs(value))
    sign = "-" if value < 0 else "+"
    if name == "1":
        return f"{sign} {size}"
    return f"{sign} {name}" if size == "1.0f" else f"{sign} {size}*{name}"


def _wrapped(line: str, indent: str) -> str:
    options = {"break_long_words": False, "break_on_hyphens": False}
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "    ", **options)  # type: ignore[arg-type]
    return wrapper.fill(line) + "\n"
