"""A node's log. ROS writes it from C, so the escaping of Python's streams does not reach it."""

from __future__ import annotations

from typing import Any

from ...terminal import escaped

_REMINDER_SECONDS = 10.0


class NodeLog:
    """Escapes the control characters in our messages, and passes them to rclpy's `logger`.

    rclpy raises an error if one line of code logs with two severities or two sets of options. So
    each method has a call of its own, and takes no options.
    """

    def __init__(self, logger: Any) -> None:
        self._logger = logger

    def info(self, text: str) -> None:
        """Log news."""
        self._logger.info(escaped(text))

    def warning(self, text: str) -> None:
        """Log a warning."""
        self._logger.warning(escaped(text))

    def reminder(self, text: str) -> None:
        """Log a warning, unless a reminder was logged in the last ten seconds."""
        self._logger.warning(escaped(text), throttle_duration_sec=_REMINDER_SECONDS)

    def error(self, text: str) -> None:
        """Log an error."""
        self._logger.error(escaped(text))

    def __getattr__(self, name: str) -> Any:
        """Return any other member of the logger, which rclpy's own code may ask for."""
        return getattr(self._logger, name)
