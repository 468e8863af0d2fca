"""The `viewer` node, which `view:=true` starts. It serves the view until the launch ends."""

from __future__ import annotations

import signal
import sys

from ..errors import RssaError
from ..live import process
from .base.environment import orphaned


def main() -> int:
    """Serve the view until a signal comes or the launcher dies. Return 1 if it cannot start."""
    stops = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP
    unsignalled = process.until_signalled(stops)
    # The imports take seconds, during which the flight's nodes are starting too.
    process.lower_priority()
    try:
        process.require_viser()
        from threadpoolctl import threadpool_limits

        from ..live.page import Page
        from .inputs.watched_flight import follow

        with threadpool_limits(1), Page(process.DEFAULT_HOST, process.DEFAULT_PORT) as page:
            print(*page.notes, f"Open {page.url} in a browser to watch.", sep="\n", flush=True)
            follow(page, lambda: unsignalled() and not orphaned(), ros_args=sys.argv)
    except RssaError as error:
        print(f"error: {error}. The flight goes on without the view", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
