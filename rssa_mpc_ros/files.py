"""Reading users' text files, and finding the files that the package installs."""

from __future__ import annotations

import codecs
from pathlib import Path

from .errors import SetupError


def encoding_of(start: bytes) -> str:
    """Return the encoding (UTF-8, -16 or -32) of a text, judged by its first four bytes.

    UTF-16 without a byte order mark is recognised by the zero byte of an ASCII first character.
    """
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start[:2].find(0), "utf-8")


def decode(raw: bytes) -> str:
    """Return a file's bytes as text, with Unix line endings and ordinary spaces.

    The encoding may be UTF-8, -16 or -32. Bytes of a legacy code page become the replacement
    character U+FFFD, because a guess at the code page could be wrong.
    """
    text = raw.decode(encoding_of(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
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
