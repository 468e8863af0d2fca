"""Keeps the control characters in files, names and messages from the terminal, which obeys them.

The rest of the package passes text on as it is. It is escaped where it leaves the program: in the
standard streams, in a log, and in the message of an error.
"""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

CONTROLS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f"  # C0 and C1, but for the tab and the newline.
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # These turn the direction of writing.
    r"\u2028\u2029"  # These break a line.
    r"\u200b\u2060\ufeff\ufffe\uffff"  # These are invisible, so two names would look the same.
    r"\ud800-\udfff]"  # These stand for the bytes of a file's name that are not UTF-8.
)


def escaped(text: str) -> str:
    r"""Return the text with each control character spelt out as Python and YAML do, as in \x1b."""
    return CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


class _EscapingStream:
    """Escapes all that is written to `stream`, and is like it in every other way."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(escaped(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Escape all that is written to stdout and stderr meanwhile. It also serves as a decorator."""
    with redirect_stdout(_escaping(sys.stdout)), redirect_stderr(_escaping(sys.stderr)):
        yield


def _escaping(stream: TextIO | None) -> TextIO | None:
    # A stream is None if it was closed before the program began.
    return stream and cast(TextIO, _EscapingStream(stream))


def unescaped(stream: TextIO) -> TextIO:
    """Return the stream without its escaping, for our own codes that move the cursor."""
    while isinstance(stream, _EscapingStream):
        stream = stream.stream
    return stream


def escaping_logger(name: str) -> logging.Logger:
    """Return Python's logger of this name, whose messages are escaped in a user's program too."""
    logger = logging.getLogger(name)
    logger.addFilter(_escape_record)
    return logger


def _escape_record(record: logging.LogRecord) -> bool:
    record.msg = escaped(record.getMessage())
    record.args = ()
    return True
