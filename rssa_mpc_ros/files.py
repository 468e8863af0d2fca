"""Reading users' text files, and finding the files that the package installs."""

from __future__ import annotations

from json import detect_encoding
from pathlib import Path

from .errors import SetupError


def decode(raw: bytes) -> str:
    """Return a file's bytes as text, with Unix line endings and ordinary spaces.

    The encoding may be UTF-8, -16 or -32. Bytes of a legacy code page become the replacement
    character U+FFFD, because a guess at the code page could be wrong.
    """
    text = raw.decode(detect_encoding(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def config_folder() -> Path:
    """Return the folder of the shipped configs, in a checkout or under an install prefix."""
    package = Path(__file__).resolve().parent
    candidates = [package.parent / "config"] if (package.parent / "package.xml").exists() else []
    candidates += [prefix / "share" / "rssa_mpc_ros" / "config" for prefix in package.parents]
    for folder in candidates:
        if (folder / "paper.yaml").exists():
            return folder
    raise SetupError("the package's config folder is missing: install rssa_mpc_ros again")
