"""Reads YAML into lists, mappings and text, with limits on its size and depth.

Values stay text, because each setting knows its own type. YAML would guess it, and read `010` as a
number.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import yaml

from ..errors import ConfigError

MAX_DEPTH = 12
MAX_NODES = 20_000
# A running node reads a single value between two ticks, so it must give up on one sooner.
_MAX_NODES_IN_VALUE = 4_000
MAX_KEY_LENGTH = 200
# A text counts as one more value for each this many characters, since an alias can repeat it.
_CHARACTERS_PER_NODE = 100
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@lru_cache(maxsize=16)
def yaml_tree(text: str, most_nodes: int = MAX_NODES) -> yaml.Node | None:
    """Return the tree of a YAML text. It is cached, as every config reads its profile again."""
    try:
        depth = nodes = 0
        for event in yaml.parse(text, _LOADER):
            if isinstance(event, yaml.NodeEvent):
                nodes += 1
            if nodes > most_nodes:
                raise ConfigError(f"it holds over {most_nodes} values")
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            if depth > MAX_DEPTH:
                raise ConfigError(f"it nests deeper than {MAX_DEPTH} levels")
        return yaml.compose(text, _LOADER)
    except (yaml.YAMLError, UnicodeError) as error:
        raise ConfigError(f"not valid YAML: {' '.join(str(error).split())}") from error


def parse_value(text: str) -> Any:
    """Return the value of one setting that a YAML text holds, which may contain mappings."""
    root = yaml_tree(text, _MAX_NODES_IN_VALUE)
    return root and value_of(root, iter(range(MAX_NODES)), mappings=True)


def entries(node: yaml.Node, allowance: Iterator[int]) -> Iterator[tuple[str, int, yaml.Node]]:
    """Yield the key, the line number and the value's node for each entry of a mapping."""
    seen = set()
    for key, value in node.value:
        name = str(value_of(key, allowance)).strip()
        line = key.start_mark.line + 1
        if len(name) > MAX_KEY_LENGTH:
            raise ConfigError(f"line {line}: a key has over {MAX_KEY_LENGTH} characters")
        if name in seen:
            raise ConfigError(f"line {line}: duplicate key '{name}'")
        seen.add(name)
        yield name, line, value


def value_of(
    node: yaml.Node, allowance: Iterator[int], depth: int = 0, *, mappings: bool = False
) -> Any:
    """Return a node as text, None, a list or, if `mappings` allows that, a dict.

    Each node uses up one item of `allowance`, and a long text more.
    """
    extra = len(node.value) // _CHARACTERS_PER_NODE if isinstance(node, yaml.ScalarNode) else 0
    # YAML aliases let a small file expand without end, so both size and depth are limited here.
    if next(islice(allowance, extra, None), None) is None or depth > MAX_DEPTH:
        raise ConfigError(f"it expands to over {MAX_NODES} values or {MAX_DEPTH} levels")
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in ("", "~", "null") else node.value
    if not isinstance(node, yaml.MappingNode):
        return [value_of(item, allowance, depth + 1, mappings=mappings) for item in node.value]
    if not mappings:
        raise ConfigError(f"line {node.start_mark.line + 1}: expected a value or a list of values")
    return {
        name: value_of(item, allowance, depth + 1, mappings=True)
        for name, _, item in entries(node, allowance)
    }
