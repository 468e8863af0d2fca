"""Reading users' text files, and finding the files that the package installs."""

from __future__ import annotations

import math
from pathlib import Path

from .errors import SetupError

SAMPLE_BYTES = 2048
_ENCODINGS = ["utf_8", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
# The library rules an encoding out for one stray byte, so it is shown "0" for any byte over 127.
_ASCII_ONLY = bytes(range(128)).ljust(256, b"0")


def encoding_of(start: bytes) -> str:
    """Return the encoding (UTF-8, -16 or -32) of a text, judged by its first `SAMPLE_BYTES`."""
    from charset_normalizer import from_bytes  # Imported here so that `--help` starts quickly.

    sample = start[:SAMPLE_BYTES].rstrip(b"\0").translate(_ASCII_ONLY)  # A crash can leave zeros.
    whole_characters = sample[: len(sample) // 4 * 4]
    # Rows of numbers look like noise to the library, so it must not give up on a noisy text.
    return from_bytes(whole_characters, cp_isolation=_ENCODINGS, threshold=math.inf)[0].encoding


def decode(raw: bytes) -> str:
    """Return a file's bytes as text, with Unix line endings and ordinary spaces.

    The encoding may be UTF-8, -16 or -32. Bytes of a legacy code page become the replacement
    character U+FFFD, because a guess at the code page would garble UTF-8 that has a stray byte.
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
