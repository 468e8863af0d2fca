"""How `schema` declares a setting or a group of settings, and the order in which they are shown."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

LARGE = 1e6  # The upper limit of a setting that needs none.


@dataclass(frozen=True)
class Setting:
    """What the schema declares about one setting.

    Attributes:
        key: The dotted name, such as "arena.max".
        kind: The type annotation as text, such as "float" or "Triple | None".
        default: The value in the `bebop2` profile.
        doc: The description that users see.
        topic: The heading under which it is shown. By default, that of the setting before it.
        within: The smallest and the largest value allowed for each number in the setting.
        choices: The values allowed for a text setting. Empty allows any text.
        only: The profiles that use the setting. Empty means all of them.
        advanced: Whether no user should need to change it. It is then shown last.
    """

    key: str
    kind: str
    default: Any
    doc: str
    topic: str
    within: tuple[float, float] = (0, LARGE)
    choices: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    advanced: bool = False

    def serves(self, profile: str) -> bool:
        """Return whether this profile uses the setting."""
        return not self.only or profile in self.only


def setting(default: Any, doc: str, **details: Any) -> Any:
    """Declare a setting as a dataclass field. `details` are further attributes of `Setting`."""
    return field(default=default, metadata={"doc": doc, **details})


def group(kind: type, **details: Any) -> Any:
    """Declare the dataclass `kind` as a group, whose settings have these `details` by default."""
    return field(default_factory=kind, metadata=details)


def internal(default: Any) -> Any:
    """Declare a field that is no setting, so that no user sees it, sets it or stores it."""
    return field(default=default, repr=False)


def declared(defaults: Any, prefix: str = "", **shared: Any) -> list[Setting]:
    """Return the settings of a dataclass as they are declared, but with the advanced ones last.

    A group stays in one piece, because YAML allows its name only once. So its advanced settings
    come last within it, and the whole group moves to the end only if it has no others.
    """
    pieces = []
    for entry in fields(defaults):
        if not entry.repr:
            continue
        value = getattr(defaults, entry.name)
        details = {**shared, **entry.metadata}
        shared["topic"] = details["topic"]
        if is_dataclass(value):
            pieces.append(declared(value, f"{entry.name}.", **details))
        else:
            pieces.append([Setting(prefix + entry.name, str(entry.type), value, **details)])
    pieces.sort(key=lambda piece: all(each.advanced for each in piece))
    return [each for piece in pieces for each in piece]
