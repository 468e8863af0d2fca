"""The web server of the view, and the page that it serves."""

from __future__ import annotations

import contextlib
import errno
import io
import ipaddress
import socket
import time
from dataclasses import replace

import viser

from ..errors import SetupError
from . import colours
from .event_list import EventList
from .frame import Frame
from .panel import legend_html, status_html, tab_html
from .process import LAST_PORT
from .scene import Scene

_LAST_MESSAGE_SECONDS = 0.2
_PORTS_TRIED = 100
_STATUS_ORDER = 1e6


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel to viser's public relay. A browser can ask for one without the button."""


class Page:
    """A context manager that serves the view to browsers.

    Args:
        host: The address or name of this computer to listen on.
        port: The port to listen on. If it is taken, the next free one is used. With 0, the system
            chooses one.

    Attributes:
        url: The address at which the page is really served.
        notes: Lines to print for the user, on a port that was taken or a host that others reach.
        gui: viser's interface for adding controls to the panel.

    Raises:
        SetupError: The host is not this computer's, or no port can be had.
    """

    def __init__(self, host: str, port: int) -> None:
        address, free = _free_address(host, port)
        with contextlib.redirect_stdout(io.StringIO()):  # viser prints a banner in any case.
            self._server = _Server(address, free, label="rssa-mpc view", verbose=False)
        used = self._server.get_port()
        where = ipaddress.ip_address(address.partition("%")[0])
        name = "localhost" if where.is_unspecified else address
        self.url = f"http://[{name}]:{used}" if ":" in name else f"http://{name}:{used}"
        self.notes = []
        if port not in (0, used):
            self.notes.append(f"port {port} is taken, so the view uses {used}")
        if not where.is_loopback:
            self.notes.append(f"anyone who can reach port {used} of this computer can watch")
        self.gui = self._server.gui
        self.gui.configure_theme(show_logo=False, show_share_button=False, brand_color=colours.PLAN)
        self.gui.main_panel.dock_right()
        # Controls that are added later come first, so that a longer text does not move them.
        self._status = self.gui.add_html("", order=_STATUS_ORDER)
        self._legend = self.gui.add_html("", order=3 * _STATUS_ORDER)
        self._tab = self.gui.add_html("", order=4 * _STATUS_ORDER)
        self._events: EventList | None = None
        self._scene = Scene(self._server)
        self._frame = Frame("")

    def __enter__(self) -> Page:
        return self

    def __exit__(self, *_: object) -> None:
        # A browser keeps its last picture, which must not look like a drone that still hovers.
        alert = "The view has stopped, so this picture is out of date."
        self.draw(replace(self._frame, alert=alert, stale=True, step=None, event=None, warning=""))
        self._server.flush()
        if self.watched:
            time.sleep(_LAST_MESSAGE_SECONDS)
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()

    @property
    def watched(self) -> bool:
        """Whether a browser is connected."""
        return bool(self._server.get_clients())

    def draw(self, frame: Frame) -> None:
        """Show this frame in every browser."""
        self._frame = frame
        if self._events is None:
            # A log's list is clicked on, so it lies above the status, whose height changes.
            order = _STATUS_ORDER / 2 if frame.timeline.recorded else 2 * _STATUS_ORDER
            self._events = EventList(self.gui, order)
        with self._server.atomic():
            self._scene.draw(frame)
            self._status.content = status_html(frame)
            self._events.draw(frame)
            self._legend.content = legend_html(frame, self._scene.drawn)
            self._tab.content = tab_html(frame)


def _free_address(host: str, port: int) -> tuple[str, int]:
    """Return the host's numeric address, and the first free port from `port` on.

    viser looks for a free port too, but it waits for ever if it cannot listen at all.
    """
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        family, *_, (address, *_) = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        for tried in range(port, min(port + _PORTS_TRIED, LAST_PORT + 1)):
            try:
                socket.create_server((address, tried), family=family).close()
                return str(address), tried
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
    except (OSError, UnicodeError) as error:
        raise SetupError(f"cannot listen on '{host}', port {port}: {error}") from error
    raise SetupError(f"port {port} and those after it are taken: choose another with --port")
