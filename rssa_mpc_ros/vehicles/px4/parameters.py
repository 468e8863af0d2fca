"""Reads the parameters that the package ships for PX4's firmware."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from ...files import config_folder


@cache
def shipped_parameters() -> Mapping[str, float]:
    """Return the values in config/px4.params, by PX4's names and in PX4's units."""
    lines = (config_folder() / "px4.params").read_text(encoding="utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    return {name: float(value) for _, _, name, value, _ in rows}
